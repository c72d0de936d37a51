package segment

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
)

// Database takes what messages become. Each call is atomic.
type Database interface {
	Send(ctx context.Context, events ...api.Event) (api.Receipt, error)
	MergeFields(ctx context.Context, entities ...api.EntityFields) error
	MergeVisitor(ctx context.Context, visitor, into string) (merged bool, err error)
}

// storing is one request on its way into the database.
type storing struct {
	db                         Database
	identifies, merges, tracks []change
	events                     int
	fates                      []fate
	outcome                    Outcome
}

// Store writes the messages of a request that arrived at received.
func (m Mapping) Store(ctx context.Context, db Database, request Request, received time.Time) (Outcome, error) {
	m = m.withDefaults()
	s := storing{db: db, fates: make([]fate, len(request.messages)), outcome: Outcome{Success: true}}
	for index := range request.messages {
		change, err := m.translate(request, index, received)
		if s.add(index, change, err); s.events > api.MaxItems {
			return Outcome{}, errTooManyItems
		}
	}
	if request.Admit != nil {
		// Each message counts once, and once more for each further event in it.
		if err := request.Admit(len(request.messages) + s.events - len(s.tracks)); err != nil {
			return Outcome{}, err
		}
	}
	// Events go last: the others can be written twice without harm, while events without ids cannot.
	err := s.sift(ctx, s.identifies, s.identify)
	if err == nil {
		err = s.merge(ctx)
	}
	if err == nil {
		err = s.sift(ctx, s.tracks, s.track)
	}
	s.outcome.count(s.fates)
	return s.outcome, err
}

func (s *storing) add(index int, c change, fault error) {
	s.fates[index].fault = cmp.Or(fault, c.dropped)
	if c.visitor != "" && (fault == nil || errors.Is(fault, errUnmapped)) {
		s.merges = append(s.merges, c)
	}
	switch {
	case fault != nil:
	case len(c.events) > 0:
		s.tracks, s.events = append(s.tracks, c), s.events+len(c.events)
	case len(c.traits) > 0:
		s.identifies = append(s.identifies, c)
	}
}

// blamesMessages reports whether sending the same again would fail again.
func blamesMessages(err error) bool {
	return errors.Is(err, api.ErrInvalid) || errors.Is(err, api.ErrTooLarge) || errors.Is(err, api.ErrConflict) || errors.Is(err, api.ErrForbidden)
}

// sift writes changes together if it can, and otherwise halves them until the messages,
// or the traits, that the database refuses stand alone. Their order is kept.
func (s *storing) sift(ctx context.Context, changes []change, write func(context.Context, []change) error) error {
	if len(changes) == 0 {
		return nil
	}
	err := write(ctx, changes)
	if !blamesMessages(err) {
		return err
	}
	if len(changes) == 1 {
		only := changes[0]
		if refusal, ok := errors.AsType[*api.Error](err); !ok || len(only.traits) < 2 || !strings.Contains(refusal.Place, "].fields") {
			s.blame(only.index, err)
			return nil
		}
		changes = only.halves()
	}
	half := len(changes) / 2
	if err := s.sift(ctx, changes[:half], write); err != nil {
		return err
	}
	return s.sift(ctx, changes[half:], write)
}

func (s *storing) blame(index int, fault error) {
	s.fates[index].fault = cmp.Or(s.fates[index].fault, fault)
}

// halves divides a change's traits between two.
func (c change) halves() []change {
	halves := []change{c, c}
	halves[0].traits, halves[1].traits = api.Fields{}, api.Fields{}
	for i, name := range slices.Sorted(maps.Keys(c.traits)) {
		halves[2*i/len(c.traits)].traits[name] = c.traits[name]
	}
	return halves
}

func (s *storing) identify(ctx context.Context, changes []change) error {
	entities := make([]api.EntityFields, len(changes))
	for i, change := range changes {
		entities[i] = api.EntityFields{Entity: change.actor, Fields: change.traits}
	}
	if err := s.db.MergeFields(ctx, entities...); err != nil {
		return err
	}
	for _, change := range changes {
		if fate := &s.fates[change.index]; !fate.stored {
			fate.stored = true
			s.outcome.Identified++
		}
	}
	return nil
}

// merge gives each visitor to the first user that it can be merged with.
func (s *storing) merge(ctx context.Context) error {
	settled := map[string]bool{}
	for _, change := range s.merges {
		if settled[change.visitor] {
			continue
		}
		switch merged, err := s.db.MergeVisitor(ctx, change.visitor, change.actor); {
		case blamesMessages(err):
			s.blame(change.index, err)
			continue
		case err != nil:
			return err
		case merged:
			s.outcome.Merged++
		}
		settled[change.visitor] = true
	}
	return nil
}

func (s *storing) track(ctx context.Context, changes []change) error {
	var events []api.Event
	for _, change := range changes {
		events = append(events, change.events...)
	}
	receipt, err := s.db.Send(ctx, events...)
	if err != nil {
		return err
	}
	for _, change := range changes {
		s.fates[change.index].stored = true
	}
	s.outcome.Accepted += receipt.Accepted
	s.outcome.Duplicates += receipt.Duplicates
	s.outcome.Unmapped += receipt.Skipped
	return nil
}
