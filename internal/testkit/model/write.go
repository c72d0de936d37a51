package model

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// Write is one atomic request.
type Write interface {
	// apply may leave m half changed when it returns a refusal.
	apply(m *Model, now time.Time) Outcome
	send(ctx context.Context, db service.Database) (Outcome, error)
}

// Outcome is what a write answers. Outcomes compare with ==.
type Outcome struct {
	// Refusal is api.ErrInvalid, api.ErrNotFound or api.ErrConflict if the write changed nothing for that reason.
	Refusal error
	api.Receipt
	Retracted int
}

// Apply performs a write that arrives at now.
func (m *Model) Apply(w Write, now time.Time) Outcome {
	next := m.Clone()
	outcome := w.apply(next, now)
	if outcome.Refusal == nil {
		next.derived = sync.OnceValue(next.derive)
		*m = *next
	}
	return outcome
}

// Send performs a write on a database. A refusal is an outcome; an error is any other failure.
func Send(ctx context.Context, db service.Database, w Write) (Outcome, error) {
	outcome, err := w.send(ctx, db)
	for _, class := range []error{api.ErrInvalid, api.ErrNotFound, api.ErrConflict} {
		if errors.Is(err, class) {
			return Outcome{Refusal: class}, nil
		}
	}
	return outcome, err
}

// Describe shows a write in a failure's message.
func Describe(w Write) string {
	text, err := json.Marshal(w)
	if err != nil {
		return fmt.Sprintf("%T %+v", w, w)
	}
	return fmt.Sprintf("%T %.2000s", w, text)
}

// Events sends events. It takes an id for a retry however old it is, so a
// history must not reuse one after 24 hours.
type Events []api.Event

func (w Events) send(ctx context.Context, db service.Database) (Outcome, error) {
	receipt, err := db.Send(ctx, w...)
	return Outcome{Receipt: receipt}, err
}

func (w Events) apply(m *Model, now time.Time) (outcome Outcome) {
	for _, e := range w {
		if e.Time.After(now.Add(10 * time.Minute)) {
			return Outcome{Refusal: api.ErrInvalid}
		}
		if e.Time.IsZero() || e.Time.After(now) {
			e.Time = now
		}
		if e.Replace && e.Actor == "" {
			return Outcome{Refusal: api.ErrInvalid}
		}
		entity := m.mention(e.Entity)
		if e.ID != "" {
			if m.retries[retry{entity, e.Signal, e.ID}] {
				outcome.Duplicates++
				continue
			}
			m.retries[retry{entity, e.Signal, e.ID}] = true
		}
		if actor := m.lookup(e.Actor); e.Replace && actor != 0 {
			theirs := func(old event) bool { return old.signal == e.Signal && old.entity == entity && old.actor == actor }
			if slices.ContainsFunc(where(m.events, theirs), func(old event) bool { return old.micros > e.Time.UnixMicro() }) {
				outcome.Duplicates++
				continue
			}
			m.events = slices.DeleteFunc(m.events, theirs)
		}
		outcome.Accepted++
		m.events = append(m.events, event{e.Signal, entity, m.mention(e.Actor), valueOr(e.Value, 1), e.Time.UnixMicro(), e.ID, e.Labels})
	}
	return outcome
}

type retraction api.Retraction

func (w retraction) send(ctx context.Context, db service.Database) (Outcome, error) {
	count, err := db.Retract(ctx, api.Retraction(w))
	return Outcome{Retracted: count}, err
}

func (w retraction) apply(m *Model, _ time.Time) Outcome {
	before, entity, actor := len(m.events), m.lookup(w.Entity), m.lookup(w.Actor)
	m.events = slices.DeleteFunc(m.events, func(e event) bool {
		return e.signal == w.Signal && (w.Entity == "" || e.entity == entity) &&
			(w.Actor == "" || actor != 0 && e.actor == actor) && (w.ID == "" || e.id == w.ID)
	})
	return Outcome{Retracted: before - len(m.events)}
}

type retractions []api.Retraction

func (w retractions) send(ctx context.Context, db service.Database) (Outcome, error) {
	count, err := db.RetractMany(ctx, w...)
	return Outcome{Retracted: count}, err
}

func (w retractions) apply(m *Model, now time.Time) (outcome Outcome) {
	for _, one := range w {
		if one.Actor == "" && one.ID == "" && !one.All {
			return Outcome{Refusal: api.ErrInvalid}
		}
		outcome.Retracted += retraction(one).apply(m, now).Retracted
	}
	return outcome
}

type dropSignal struct {
	Signal string
	Before time.Time
}

func (w dropSignal) send(ctx context.Context, db service.Database) (Outcome, error) {
	return Outcome{}, db.DropSignal(ctx, w.Signal, w.Before)
}

func (w dropSignal) apply(m *Model, _ time.Time) Outcome {
	m.events = slices.DeleteFunc(m.events, func(e event) bool {
		return e.signal == w.Signal && (w.Before.IsZero() || e.micros < w.Before.UnixMicro())
	})
	return Outcome{}
}

type rename struct{ Entity, Name string }

func (w rename) send(ctx context.Context, db service.Database) (Outcome, error) {
	return Outcome{}, db.Rename(ctx, w.Entity, w.Name)
}

func (w rename) apply(m *Model, _ time.Time) Outcome {
	entity := m.lookup(w.Entity)
	if entity == 0 {
		return Outcome{Refusal: api.ErrNotFound}
	}
	r := m.entities[entity]
	_, name := m.canonical(r.kind + ":" + w.Name)
	if holder := m.lookup(r.kind + ":" + w.Name); holder != 0 && (holder != entity || name != r.name) {
		return Outcome{Refusal: api.ErrConflict}
	}
	delete(m.ids, m.ref(entity))
	r.name = name
	m.entities[entity] = r
	m.ids[m.ref(entity)] = entity
	return Outcome{}
}

type erasure struct{ Entity string }

func (w erasure) send(ctx context.Context, db service.Database) (Outcome, error) {
	return Outcome{}, db.Erase(ctx, w.Entity)
}

func (w erasure) apply(m *Model, _ time.Time) Outcome {
	gone := m.lookup(w.Entity)
	if gone == 0 {
		return Outcome{Refusal: api.ErrNotFound}
	}
	maps.DeleteFunc(m.ids, func(_ string, entity id) bool { return entity == gone })
	delete(m.entities, gone)
	m.events = slices.DeleteFunc(m.events, func(e event) bool { return e.entity == gone || e.actor == gone })
	maps.DeleteFunc(m.edges, func(e edge, _ float64) bool { return e.from == gone || e.to == gone })
	maps.DeleteFunc(m.grants, func(g grant, _ *api.Mask) bool { return g.seeker == gone || g.scope == gone })
	maps.DeleteFunc(m.roles, func(r role, _ api.Mask) bool { return r.scope == gone })
	maps.DeleteFunc(m.facts, func(f fact, _ bool) bool { return slices.Contains(f[:], gone) })
	pointsToGone := func(i item) bool { return i.ref == gone }
	for entity, r := range m.entities {
		for name, f := range r.fields {
			if slices.ContainsFunc(f.items, pointsToGone) {
				m.setField(entity, name, field{f.list, slices.DeleteFunc(slices.Clone(f.items), pointsToGone)})
			}
		}
	}
	return Outcome{}
}

// savedRanking keeps the entities that its query named when it was saved.
type savedRanking struct {
	query Query
	bound map[string]id
}

type saveRanking struct {
	Name  string
	Query Query
}

func (w saveRanking) send(ctx context.Context, db service.Database) (Outcome, error) {
	return Outcome{}, db.SaveRanking(ctx, w.Name, w.Query.Query)
}

// apply takes it that the query names only entities and a kind that exist.
func (w saveRanking) apply(m *Model, _ time.Time) Outcome {
	m.rankings[w.Name] = savedRanking{w.Query, maps.Clone(m.ids)}
	return Outcome{}
}

type deleteRanking struct{ Name string }

func (w deleteRanking) send(ctx context.Context, db service.Database) (Outcome, error) {
	return Outcome{}, db.DeleteRanking(ctx, w.Name)
}

func (w deleteRanking) apply(m *Model, _ time.Time) Outcome {
	if _, ok := m.rankings[w.Name]; !ok {
		return Outcome{Refusal: api.ErrNotFound}
	}
	delete(m.rankings, w.Name)
	return Outcome{}
}
