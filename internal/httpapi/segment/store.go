package segment

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
)

// Database takes what messages become. Each call is atomic.
type Database interface {
	Send(ctx context.Context, events ...api.Event) (api.Receipt, error)
	MergeFields(ctx context.Context, entities ...api.EntityFields) error
}

// Outcome says what became of a request.
type Outcome struct {
	Success    bool   `json:"success" doc:"Always true, as Segment answers."`
	Accepted   int    `json:"accepted" doc:"Events stored."`
	Duplicates int    `json:"duplicates" doc:"Events that an earlier call had stored."`
	Identified int    `json:"identified" doc:"Identify messages whose traits were stored."`
	Skipped    int    `json:"skipped" doc:"Messages of which nothing was stored: invalid and unmapped together."`
	Invalid    int    `json:"invalid" doc:"Messages skipped for a fault."`
	Unmapped   int    `json:"unmapped" doc:"Messages skipped because the mapping has no use for them."`
	Skips      []Skip `json:"skips,omitempty" doc:"Up to 20 skipped messages, the invalid ones first."`
}

// Skip says why one message was left out.
type Skip struct {
	Index  int    `json:"index" doc:"The message's place in the batch, from 0."`
	Reason string `json:"reason" enum:"invalid,unmapped"`
	Detail string `json:"detail"`
}

// The reasons for a Skip.
const (
	ReasonInvalid  = "invalid"
	ReasonUnmapped = "unmapped"
)

const maxSkipsListed = 20

// Store writes the messages of a request that arrived at received.
func (m Mapping) Store(ctx context.Context, db Database, request Request, received time.Time) (Outcome, error) {
	m = m.withDefaults()
	outcome := Outcome{Success: true}
	var tracks, identifies []change
	eventCount := 0
	for index := range request.messages {
		switch change, err := m.translate(request, index, received); {
		case err != nil:
			outcome.skip(index, err)
		case change.events == nil:
			identifies = append(identifies, change)
		default:
			tracks = append(tracks, change)
			if eventCount += len(change.events); eventCount > api.MaxItems {
				return Outcome{}, errTooManyItems
			}
		}
	}
	// Traits go first: they can be written twice without harm, while events without ids cannot.
	err := outcome.sift(identifies, func(changes []change) error { return outcome.identify(ctx, db, changes) })
	if err == nil {
		err = outcome.sift(tracks, func(changes []change) error { return outcome.track(ctx, db, changes) })
	}
	slices.SortFunc(outcome.Skips, func(a, b Skip) int { return cmp.Or(cmp.Compare(a.Reason, b.Reason), a.Index-b.Index) })
	outcome.Skips = outcome.Skips[:min(len(outcome.Skips), maxSkipsListed)]
	return outcome, err
}

// sift writes changes together if it can, and otherwise halves them until those
// that the database refuses stand alone. Their order is kept.
func (o *Outcome) sift(changes []change, write func([]change) error) error {
	if len(changes) == 0 {
		return nil
	}
	err := write(changes)
	if !errors.Is(err, api.ErrInvalid) && !errors.Is(err, api.ErrTooLarge) && !errors.Is(err, api.ErrConflict) {
		return err
	}
	if len(changes) == 1 {
		o.skip(changes[0].index, err)
		return nil
	}
	half := len(changes) / 2
	if err := o.sift(changes[:half], write); err != nil {
		return err
	}
	return o.sift(changes[half:], write)
}

func (o *Outcome) identify(ctx context.Context, db Database, changes []change) error {
	entities := make([]api.EntityFields, len(changes))
	for i, change := range changes {
		entities[i] = change.traits
	}
	if err := db.MergeFields(ctx, entities...); err != nil {
		return err
	}
	o.Identified += len(changes)
	return nil
}

func (o *Outcome) track(ctx context.Context, db Database, changes []change) error {
	var events []api.Event
	for _, change := range changes {
		events = append(events, change.events...)
	}
	receipt, err := db.Send(ctx, events...)
	if err != nil {
		return err
	}
	o.Accepted += receipt.Accepted
	o.Duplicates += receipt.Duplicates
	return nil
}

func (o *Outcome) skip(index int, cause error) {
	skip := Skip{Index: index, Reason: ReasonInvalid, Detail: cause.Error()}
	if errors.Is(cause, errUnmapped) {
		skip.Reason = ReasonUnmapped
		o.Unmapped++
	} else {
		o.Invalid++
	}
	// The database's events[0] or entities[0] is no place in the message.
	if refusal, ok := errors.AsType[*api.Error](cause); ok {
		if _, key, indexed := strings.Cut(refusal.Place, "]."); indexed {
			skip.Detail = key + ": " + refusal.Message
		}
	}
	o.Skipped++
	o.Skips = append(o.Skips, skip)
}
