package column

import (
	"context"
	"math"

	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/internal/engine/history"
)

// tally counts in one byte for each slot, so that it stays in the processor's cache where the column would not.
type tally struct {
	counts []uint8
	// carries has a slot for each time that its byte overflowed.
	carries []int
}

func (t *tally) add(shard Shard, ordinals []uint32) {
	counts := t.counts
	for _, ordinal := range ordinals {
		slot := shard.Slot(ordinal)
		if counts[slot]++; counts[slot] == 0 {
			t.carries = append(t.carries, slot)
		}
	}
}

// fillCounts fills a plain count, which needs nothing of an event but its entity.
func (c *featureColumn) fillCounts(ctx context.Context, stored *history.View, events int) error {
	tallies, selection := make([]tally, sharesFor(events, c.numbers.Slots()/16)), history.Of(c.Series, c.span)
	group, ctx := errgroup.WithContext(ctx)
	for share := range tallies {
		group.Go(func() error {
			t := &tallies[share]
			t.counts = make([]uint8, c.numbers.Slots())
			return eachStretch(share, len(tallies), func(stretch, stretches int) error {
				return stored.ScanOrdinals(ctx, selection, stretch, stretches, func(ordinals []uint32) { t.add(c.shard, ordinals) })
			})
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	values := c.numbers.Values // every block of a new dense column is dirty
	for _, t := range tallies {
		for slot, count := range t.counts {
			values[slot] += float64(count)
		}
		for _, slot := range t.carries {
			values[slot] += math.MaxUint8 + 1
		}
	}
	return nil
}
