package column

import (
	"context"

	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// featureColumn holds the aggregate of exactly those events, as of position, whose times are in span.
type featureColumn struct {
	Feature
	shard      Shard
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

func (c *featureColumn) fill(ctx context.Context, snap *snapshot.Snapshot, at int64) error {
	c.reset(snap, c.spanAt(snap.History, at), c.slots(snap))
	c.unsaved = true
	if c.Aggregate == Decay {
		c.numbers.Landmark = c.numbers.landmarkFor(at, c.Duration)
	}
	return snap.History.Scan(ctx, history.Of(c.Series, c.span), c.addAll)
}

func (c *featureColumn) reset(snap *snapshot.Snapshot, span signal.Span, slots int) {
	*c = featureColumn{
		Feature: c.Feature, shard: c.shard, numbers: newNumbers(slots, c.empty(), false), aggregator: newAggregator(c.Feature),
		position: snap.History.Position(), span: span, stale: map[int]bool{},
	}
	c.expiries.forget(span.After)
}

// spanAt leaves the span open at its new end when it can, so that later events need no moving.
func (c *featureColumn) spanAt(history *history.View, at int64) signal.Span {
	span := signal.Window(c.Window(), at)
	if extent, _ := history.Extent(c.Series); extent.Count == 0 || extent.Last <= at {
		span.Until = signal.End
	}
	return span
}

func (c *featureColumn) slots(snap *snapshot.Snapshot) int {
	return c.shard.Slots(snap.Catalog.Ordinals(c.Kind))
}

func (c *featureColumn) grow(slots int) {
	if slots > len(c.numbers.Values) {
		c.numbers = c.numbers.writable()
		c.numbers.grow(slots, c.empty())
	}
}

func (c *featureColumn) scan(ctx context.Context, stored *history.View, span signal.Span, visit func(*signal.Event)) error {
	return stored.Scan(ctx, history.Of(c.Series, span), func(events []signal.Event) {
		for i := range events {
			visit(&events[i])
		}
	})
}

func (c *featureColumn) addAll(events []signal.Event) {
	c.numbers = c.numbers.writable()
	for i := range events {
		if slot := c.shard.Slot(events[i].Entity.Ordinal()); !c.isStale(slot) {
			c.aggregator.add(c.numbers, slot, &events[i])
		}
	}
}

func (c *featureColumn) remove(e *signal.Event) {
	if slot := c.shard.Slot(e.Entity.Ordinal()); !c.isStale(slot) {
		c.numbers = c.numbers.writable()
		if !c.aggregator.remove(c.numbers, slot, e) {
			c.stale[slot] = true
		}
	}
}

func (c *featureColumn) isStale(slot int) bool { return len(c.stale) > 0 && c.stale[slot] }

func (c *featureColumn) follow(ctx context.Context, snap *snapshot.Snapshot) error {
	c.grow(c.slots(snap))
	if position := snap.History.Position(); position != c.position {
		lost := false
		snap.History.Since(c.position, c.takeNew, func(removed *history.Removed) { lost = lost || !c.takeRemoval(removed) })
		if c.position = position; lost {
			return errRefill
		}
	}
	return c.finish(ctx, snap.History)
}

func (c *featureColumn) takeNew(events []signal.Event) {
	for i := range events {
		e := &events[i]
		if e.Series() != c.Series {
			continue
		}
		if c.unsaved = true; c.span.Contains(e.Time) {
			c.addAll(events[i : i+1])
			c.expiries.offer(e)
		}
	}
}

// takeRemoval fails if the column lost more events than the removal lists.
func (c *featureColumn) takeRemoval(removed *history.Removed) bool {
	times, touched := removed.Spans[c.Series]
	c.unsaved = c.unsaved || touched
	if !times.Overlaps(c.span) {
		return true
	}
	if times.After < c.expiries.horizon {
		c.expiries.forget(c.span.After)
	}
	for i := range removed.Events {
		if e := &removed.Events[i]; e.Series() == c.Series && c.span.Contains(e.Time) {
			c.remove(e)
		}
	}
	return removed.Events != nil
}

// Reading an entity's own events costs about as much as this many events of the timeline.
const seekCostEvents = 1000

// finish adds the stale slots up again.
func (c *featureColumn) finish(ctx context.Context, stored *history.View) error {
	if len(c.stale) == 0 {
		return nil
	}
	if extent, _ := stored.Extent(c.Series); int64(len(c.stale)) > 16+extent.Count/seekCostEvents {
		return errRefill
	}
	for slot := range c.stale {
		delete(c.stale, slot)
		entity := keys.NewEntityID(c.Kind, uint32(c.shard.Ordinal(slot)))
		if err := stored.Scan(ctx, history.On(entity, c.Signal, c.span), c.addAll); err != nil {
			return err
		}
	}
	return nil
}

func (c *featureColumn) move(ctx context.Context, snap *snapshot.Snapshot, at int64) error {
	if c.Aggregate == Decay {
		if landmark := c.numbers.landmarkFor(at, c.Duration); landmark != c.numbers.Landmark {
			c.numbers = c.numbers.writable()
			c.numbers.moveLandmark(landmark)
		}
	}
	want := c.spanAt(snap.History, at)
	if !want.Overlaps(c.span) {
		return errRefill
	}
	if err := c.moveNewEnd(ctx, snap.History, want.Until); err != nil {
		return err
	}
	if err := c.moveOldEnd(ctx, snap.History, want.After); err != nil {
		return err
	}
	return c.finish(ctx, snap.History)
}

func (c *featureColumn) moveNewEnd(ctx context.Context, stored *history.View, until int64) error {
	old := c.span.Until
	if until == old {
		return nil
	}
	if c.span.Until = until; until > old {
		return stored.Scan(ctx, history.Of(c.Series, signal.Span{After: old, Until: until}), c.addAll)
	}
	if until < c.expiries.horizon {
		c.expiries.forget(c.span.After)
	}
	return c.scan(ctx, stored, signal.Span{After: until, Until: old}, c.remove)
}

func (c *featureColumn) moveOldEnd(ctx context.Context, stored *history.View, after int64) error {
	old := c.span.After
	c.span.After = after
	if after < old {
		c.expiries.forget(after)
		return stored.Scan(ctx, history.Of(c.Series, signal.Span{After: after, Until: old}), c.addAll)
	}
	c.expiries.popThrough(after, c.remove)
	if after <= c.expiries.horizon {
		return nil
	}
	unread := signal.Span{After: c.expiries.horizon, Until: min(after+c.expiries.nextReach(c.Duration), c.span.Until)}
	c.expiries.horizon = unread.Until
	return c.scan(ctx, stored, unread, func(e *signal.Event) {
		if e.Time <= after {
			c.remove(e)
		} else {
			c.expiries.offer(e)
		}
	})
}

func (c *featureColumn) data() Data { return c.numbers.data() }

func (c *featureColumn) bytes() int64 {
	return c.numbers.bytes() + c.aggregator.bytes() + c.expiries.bytes()
}
