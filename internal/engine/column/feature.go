package column

import (
	"cmp"
	"context"
	"slices"

	"github.com/tidaldb/tidal/internal/engine/column/filter"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// featureColumn holds the aggregate of exactly those events, as of position, whose times are
// in span, each filtered and credited as its own copy of the fields says.
type featureColumn struct {
	Feature
	// shard is the entities whose events are at hand.
	shard Shard
	// limitBytes is the size at which a fill gives up.
	limitBytes int64

	condition *filter.Node
	actors    *actorSet
	skip      chunk.Parts
	// filledAt is the query time of the fill. It matters only to a condition that is timed, as one with age() is.
	filledAt int64
	timed    bool
	fields   fieldTables
	selector *selector

	numbers    *Numbers
	aggregator aggregator
	position   history.Position
	span       signal.Span
	expiries   expiryQueue
	// stale are the slots that were emptied, and must be added up again before anyone reads them.
	stale map[int]bool
	// unsaved says that the series has changed since the column was last checkpointed.
	unsaved bool
	// encodedBytes is the size that it had then.
	encodedBytes int
}

// start makes the column empty. A filter often leaves most entities without events, so its column is sparse.
func (c *featureColumn) start(snap *snapshot.Snapshot, span signal.Span, slots int) (err error) {
	if c.condition, err = c.Filter.Unpack(); err != nil {
		return err
	}
	c.actors, c.timed, c.skip = newActorSet(c.condition), c.condition.Has(filter.Age), c.unneeded()
	c.fields.lazy = c.actors != nil
	c.selector = c.newSelector()
	c.numbers, c.aggregator = newNumbers(slots, c.Aggregate.Empty(), c.Filter != ""), newAggregator(c.Aggregate, c.HalfLife)
	if c.Graph {
		c.aggregator = &graphAggregator{pairs: &distinct{}, graph: &Graph{}}
	}
	c.position, c.span, c.stale = snap.History.Position(), span, map[int]bool{}
	c.expiries.forget(span.After)
	return nil
}

// owned returns the entities that have slots. A shard's events may give credit to those of any shard.
func (c *featureColumn) owned() Shard {
	if c.Credit.isOwn() {
		return c.shard
	}
	return Shard{}
}

func (c *featureColumn) slots(snap *snapshot.Snapshot) int {
	return c.owned().Slots(snap.Catalog.Ordinals(c.Owners()))
}

func (c *featureColumn) add(credits []credit) {
	if len(c.stale) > 0 {
		credits = slices.DeleteFunc(credits, func(each credit) bool { return c.stale[each.slot] })
	}
	c.numbers = c.numbers.writable()
	c.aggregator.add(c.numbers, credits)
}

func (c *featureColumn) remove(each *credit) {
	if len(c.stale) == 0 || !c.stale[each.slot] {
		c.numbers = c.numbers.writable()
		if !c.aggregator.remove(c.numbers, each) {
			c.stale[each.slot] = true
		}
	}
}

func (c *featureColumn) removeAll(credits []credit) {
	for i := range credits {
		c.remove(&credits[i])
	}
}

// follow takes the events first, under the old fields. The column then agrees with
// the snapshot's history, in which it can look up the events that a new field affects.
func (c *featureColumn) follow(ctx context.Context, snap *snapshot.Snapshot) error {
	if slots := c.slots(snap); slots > c.numbers.Slots() {
		c.numbers = c.numbers.writable()
		c.numbers.grow(slots, c.Aggregate.Empty())
	}
	c.fields.names = snap.Catalog
	if position := snap.History.Position(); position != c.position {
		lost := false
		snap.History.Since(c.position, c.takeNew, func(removed *history.Removed) { lost = lost || !c.takeRemoval(removed) })
		if c.position = position; lost {
			return errRefill
		}
	}
	if err := c.followFields(ctx, snap); err != nil {
		return err
	}
	return c.finish(ctx, snap)
}

// backlog returns the number of events that the column has yet to follow.
func (c *featureColumn) backlog(stored *history.View) int { return stored.AddedSince(c.position) }

func (c *featureColumn) takeNew(events []signal.Event) {
	c.unsaved = c.unsaved || slices.ContainsFunc(events, func(e signal.Event) bool { return c.reads(e.Series()) })
	c.selector.each(events, c.span, func(credits []credit) {
		for i := range credits {
			c.expiries.offer(&credits[i])
		}
		c.add(credits)
	})
}

// takeRemoval fails if the column lost more events than the removal lists.
func (c *featureColumn) takeRemoval(removed *history.Removed) bool {
	var times signal.Span
	for series, span := range removed.Spans {
		if c.reads(series) {
			times, c.unsaved = times.Hull(span), true
		}
	}
	if !times.Overlaps(c.span) {
		return true
	}
	c.selector.each(removed.Events, c.span, c.withdraw)
	return removed.Events != nil
}

// withdraw removes credits that may be waiting to expire.
func (c *featureColumn) withdraw(credits []credit) {
	c.forgetExpiriesOf(credits)
	c.removeAll(credits)
}

func (c *featureColumn) forgetExpiriesOf(credits []credit) {
	if slices.ContainsFunc(credits, func(each credit) bool { return each.time <= c.expiries.horizon }) {
		c.expiries.forget(c.span.After)
	}
}

func (c *featureColumn) followFields(ctx context.Context, snap *snapshot.Snapshot) error {
	changes, err := c.fields.changes(snap.Catalog)
	if len(changes) > 0 && len(changes) > c.seekAllowance(snap.History)+int(c.fields.bytes()/seekCostEvents) {
		return errRefill
	}
	for i := 0; err == nil && i < len(changes); i++ {
		err = c.recredit(ctx, snap.History, changes[i])
	}
	return err
}

// recredit takes a new value of a field. It selects the entity's events under both values, and applies the difference.
func (c *featureColumn) recredit(ctx context.Context, stored *history.View, change fieldChange) (err error) {
	t, ordinal := change.table, change.entity.Ordinal()
	oldCode, known := t.code(ordinal)
	if !known || t.values[oldCode].Equal(change.value) {
		return nil
	}
	newCode := t.codeOf(change.value)
	if oldCode != 0 {
		t.replaced++
	}
	var before, after []credit
	compare := func(events []signal.Event) {
		t.setCode(ordinal, oldCode)
		before = c.selector.append(before[:0], events, c.span)
		t.setCode(ordinal, newCode)
		if after = c.selector.append(after[:0], events, c.span); !slices.Equal(before, after) {
			c.withdraw(before)
			c.forgetExpiriesOf(after)
			c.add(after)
		}
	}
	if t.ofEntity {
		err = stored.Scan(ctx, history.On(change.entity, c.Signal, c.span), compare)
	}
	if t.ofActor && err == nil {
		err = stored.Scan(ctx, history.By(change.entity, c.Signal, c.span), func(events []signal.Event) {
			compare(slices.DeleteFunc(events, func(e signal.Event) bool { return t.ofEntity && e.Entity == change.entity }))
		})
	}
	t.setCode(ordinal, newCode)
	return err
}

// finish adds the stale slots up again.
func (c *featureColumn) finish(ctx context.Context, snap *snapshot.Snapshot) error {
	if len(c.stale) == 0 {
		return c.fields.err
	}
	seeks := c.seekAllowance(snap.History)
	// A few actors' events are read sooner than a popular entity's, and to find who holds a ref costs many seeks.
	if len(c.stale) > seeks || c.actors != nil || c.Credit.Field.ID != 0 && len(c.stale) > 4+seeks/100 {
		return errRefill
	}
	for slot := range c.stale {
		delete(c.stale, slot)
		sources, err := c.sourcesOf(ctx, snap, slot)
		if seeks -= len(sources); err != nil || seeks < 0 {
			return cmp.Or(err, errRefill)
		}
		for _, source := range sources {
			err := c.read(ctx, snap.History, source, func(credits []credit) {
				c.add(slices.DeleteFunc(credits, func(each credit) bool { return each.slot != slot }))
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// sourcesOf selects every event that may count for a slot.
func (c *featureColumn) sourcesOf(ctx context.Context, snap *snapshot.Snapshot, slot int) (sources []history.Selection, err error) {
	owner := keys.NewEntityID(c.Owners(), uint32(c.owned().Ordinal(slot)))
	switch {
	case c.Credit.isOwn():
		return []history.Selection{history.On(owner, c.Signal, c.span)}, nil
	case c.Credit.isActor():
		return []history.Selection{history.By(owner, c.Signal, c.span)}, nil
	}
	only := Only(field.Scalar{Int: int64(owner)})
	holders, err := snap.Catalog.Matching(ctx, c.Credit.Field, only.Low, only.High)
	if err != nil {
		return nil, err
	}
	for _, ordinal := range holders.ToArray() {
		if c.shard.Holds(ordinal) {
			sources = append(sources, history.On(keys.NewEntityID(c.Kind, ordinal), c.Signal, c.span))
		}
	}
	return sources, nil
}

func (c *featureColumn) data() Data {
	data := c.numbers.data()
	if c.Graph {
		data.Graph = c.aggregator.(*graphAggregator).graph
	}
	return data
}

func (c *featureColumn) bytes() int64 {
	return c.numbers.bytes() + c.aggregator.bytes() + c.expiries.bytes() + c.fields.bytes() + int64(32*cap(c.selector.credits)+8*len(c.Filter))
}
