package column

import (
	"context"

	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/signal"
)

// Every kind of window is a span for each query time, so one mover of two edges serves them all.

// spanAt leaves the span open at its new end when it can, so that later events need no moving.
func (c *featureColumn) spanAt(stored *history.View, at int64) signal.Span {
	span := c.Window.At(at)
	if extent, _ := ExtentOf(stored, c.Series); span.Until == at && (extent.Count == 0 || extent.Last <= at) {
		span.Until = signal.End
	}
	return span
}

func (c *featureColumn) move(ctx context.Context, snap *snapshot.Snapshot, at int64) error {
	want := c.spanAt(snap.History, at)
	if c.timed && at != c.filledAt || want != c.span && c.isFar(snap.History, want) {
		return errRefill
	}
	if c.Aggregate == Decay {
		if landmark := c.numbers.landmarkFor(at, c.HalfLife); landmark != c.numbers.Landmark {
			c.numbers = c.numbers.writable()
			c.numbers.moveLandmark(landmark)
		}
	}
	if err := c.moveNewEnd(ctx, snap.History, want.Until); err != nil {
		return err
	}
	if err := c.moveOldEnd(ctx, snap.History, want.After); err != nil {
		return err
	}
	return c.finish(ctx, snap)
}

// isFar reports whether a fill is the only way to another span, or likely the quicker one.
func (c *featureColumn) isFar(stored *history.View, want signal.Span) bool {
	if !want.Overlaps(c.span) {
		return true
	}
	extent, _ := ExtentOf(stored, c.Series)
	between := func(a, b int64) int { return eventsIn(extent, signal.Span{After: min(a, b), Until: max(a, b)}) }
	atNewEnd := between(want.Until, c.span.Until)
	// Taking the newest events out of these leaves many slots stale.
	if c.Aggregate >= Decay && want.Until < c.span.Until && atNewEnd > 8*c.seekAllowance(stored) {
		return true
	}
	return atNewEnd+between(want.After, c.span.After) > eventsIn(extent, want)/3+c.numbers.Slots()
}

func (c *featureColumn) moveNewEnd(ctx context.Context, stored *history.View, until int64) error {
	old := c.span.Until
	if until == old {
		return nil
	}
	if c.span.Until = until; until > old {
		return c.scan(ctx, stored, signal.Span{After: old, Until: until}, c.add)
	}
	if until < c.expiries.horizon {
		c.expiries.forget(c.span.After)
	}
	return c.scan(ctx, stored, signal.Span{After: until, Until: old}, c.removeAll)
}

func (c *featureColumn) moveOldEnd(ctx context.Context, stored *history.View, after int64) error {
	old := c.span.After
	c.span.After = after
	if after < old {
		c.expiries.forget(after)
		return c.scan(ctx, stored, signal.Span{After: after, Until: old}, c.add)
	}
	c.expiries.popThrough(after, c.remove)
	if after <= c.expiries.horizon {
		return nil
	}
	unread := signal.Span{After: c.expiries.horizon, Until: min(after+c.expiries.nextReach(c.Window.Length), c.span.Until)}
	c.expiries.horizon = unread.Until
	return c.scan(ctx, stored, unread, func(credits []credit) {
		for i := range credits {
			if credits[i].time <= after {
				c.remove(&credits[i])
			} else {
				c.expiries.offer(&credits[i])
			}
		}
	})
}
