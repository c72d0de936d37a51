package column

import (
	"slices"

	"github.com/tidaldb/tidal/internal/engine/column/filter"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// selector turns events into a feature's credits. It keeps scratch memory, so each goroutine needs its own.
type selector struct {
	feature *Feature
	shard   Shard
	actors  *actorSet                // nil for anyone
	passes  func(*signal.Event) bool // nil without a filter
	targets func(uint32) field.Value // nil unless a ref field gives the credit
	credits []credit
}

func (c *featureColumn) newSelector() *selector {
	s := &selector{feature: &c.Feature, shard: c.owned(), actors: c.actors}
	if c.condition != nil {
		s.passes = filter.Context{At: c.filledAt, Field: c.fields.reader}.Decider(c.condition)
	}
	if c.Credit.Field.ID != 0 {
		s.targets = c.fields.reader(c.Credit.Field, false)
	}
	return s
}

// creditBatch is how many events are selected at a time, so that their credits stay in the processor's cache.
const creditBatch = 512

// each visits the credits of those events that lie in a span. A batch is only lent, and may be changed.
func (s *selector) each(events []signal.Event, span signal.Span, visit func([]credit)) {
	for batch := range slices.Chunk(events, creditBatch) {
		if s.credits = s.append(s.credits[:0], batch, span); len(s.credits) > 0 {
			visit(s.credits)
		}
	}
}

func (s *selector) append(credits []credit, events []signal.Event, span signal.Span) []credit {
	wanted, owners := s.feature.Series, s.feature.Credit.Kind
	if owners == 0 && s.passes == nil {
		return s.appendOwn(credits, events, span)
	}
	for i := range events {
		switch e := &events[i]; {
		case e.Signal != wanted.Signal || wanted.Kind != 0 && e.Entity.Type() != wanted.Kind || !span.Contains(e.Time):
		case s.actors != nil && !s.actors.has(e.Actor) || s.passes != nil && !s.passes(e):
		case owners == 0:
			credits = append(credits, credit{slot: s.shard.Slot(e.Entity.Ordinal()), time: e.Time, value: e.Value, other: e.Actor})
		case s.targets != nil:
			for _, ref := range s.targets(e.Entity.Ordinal()).Items {
				if target := keys.EntityID(ref.Int); target.Type() == owners {
					credits = append(credits, credit{slot: int(target.Ordinal()), time: e.Time, value: e.Value, other: e.Actor})
				}
			}
		case e.Actor.Type() == owners:
			credits = append(credits, credit{slot: int(e.Actor.Ordinal()), time: e.Time, value: e.Value, other: e.Entity})
		}
	}
	return credits
}

// appendOwn is append for a plain signal, with nothing in its loop that it does not need.
func (s *selector) appendOwn(credits []credit, events []signal.Event, span signal.Span) []credit {
	wanted, shard, count := s.feature.Series, s.shard, len(credits)
	credits = slices.Grow(credits, len(events))[:count+len(events)]
	for i := range events {
		if e := &events[i]; e.Signal == wanted.Signal && e.Entity.Type() == wanted.Kind && span.Contains(e.Time) {
			c := &credits[count]
			c.slot, c.time, c.value, c.other = shard.Slot(e.Entity.Ordinal()), e.Time, e.Value, e.Actor
			count++
		}
	}
	return credits[:count]
}

// actorSet is the few actors to whom a filter is limited.
type actorSet struct {
	sorted []keys.EntityID
	// sieve has a bit for the low bits of each actor, which rules most others out in one step.
	sieve [64]uint64
}

// maxSoughtActors is how many actors are still few.
const maxSoughtActors = 4096

// newActorSet returns nil unless the condition is limited to a few actors.
func newActorSet(condition *filter.Node) *actorSet {
	actors, limited := condition.Actors()
	if !limited || len(actors) > maxSoughtActors {
		return nil
	}
	s := &actorSet{sorted: actors}
	for _, actor := range actors {
		s.sieve[actor/64%64] |= 1 << (actor % 64)
	}
	return s
}

func (s *actorSet) has(actor keys.EntityID) bool {
	if s.sieve[actor/64%64]>>(actor%64)&1 == 0 {
		return false
	}
	_, found := slices.BinarySearch(s.sorted, actor)
	return found
}
