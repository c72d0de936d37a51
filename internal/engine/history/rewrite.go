package history

import (
	"bytes"
	"cmp"
	"maps"
	"math/bits"
	"slices"

	"github.com/tidaldb/tidal/signal"
)

// rewriter takes removed events out of the chunks on disk, in key order. A chunk keeps its key.
type rewriter struct {
	frozen  *Frozen
	removed *filter
	put     func(key, value []byte) error
	out     ownerWriter
	events  []signal.Event
}

func (r *rewriter) run() error {
	r.out.put = r.put
	if err := r.rewriteTimeline(); err != nil {
		return err
	}
	scars := r.frozen.changes.scars
	runs := slices.SortedFunc(maps.Keys(scars), func(a, b ownerRun) int {
		return cmp.Or(cmp.Compare(a.owner, b.owner), cmp.Compare(a.role, b.role), cmp.Compare(a.signal, b.signal))
	})
	for i, run := range runs {
		span := signal.Span{After: scars[run].After, Until: signal.End}
		start, end := anchorRange(appendOwnerRun(nil, run.owner, run.role, run.signal), span)
		if err := r.rewriteRange(start, end, scars[run]); err != nil {
			return err
		}
		if i+1 == len(runs) || runs[i+1].owner != run.owner {
			if err := r.out.finishOwner(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *rewriter) rewriteTimeline() error {
	scars := r.timelineScars()
	for _, order := range slices.Sorted(maps.Keys(scars)) {
		series, spans := seriesAt(order), scars[order]
		slices.SortFunc(spans, func(a, b signal.Span) int { return cmp.Compare(b.Until, a.Until) })
		for levels := r.frozen.view.levels[series]; levels != 0; levels &= levels - 1 {
			var done []byte // the spans' ranges overlap, and each chunk must be written once
			for _, span := range spans {
				start, end := timelineRange(series, bits.TrailingZeros32(levels), span)
				if bytes.Compare(start, done) < 0 {
					start = done
				}
				if bytes.Compare(start, end) >= 0 {
					continue
				}
				if err := r.rewriteRange(start, end, signal.Always); err != nil {
					return err
				}
				done = end
			}
		}
	}
	return nil
}

// timelineScars returns the times at which each series lost events, by seriesOrder.
func (r *rewriter) timelineScars() map[uint64][]signal.Span {
	scars := map[uint64][]signal.Span{}
	for _, removed := range r.frozen.view.frozen.removals {
		for i := range removed.Events {
			order := seriesOrder(removed.Events[i].Series())
			scars[order] = append(scars[order], signal.Instant(removed.Events[i].Time))
		}
		if removed.Events == nil {
			for series, span := range removed.Spans {
				scars[seriesOrder(series)] = append(scars[seriesOrder(series)], span)
			}
		}
	}
	return scars
}

// rewriteRange filters the chunks in a range of keys. Those with no event in scar are left alone.
func (r *rewriter) rewriteRange(start, end []byte, scar signal.Span) error {
	return visitKeys(r.frozen.view.disk, start, end, func(key, value []byte) error {
		home, err := parseChunkKey(key)
		if err != nil {
			return err
		}
		if scar != signal.Always {
			if r.events, err = decodeChunk(r.events[:0], value, home, scar, false); err != nil || len(r.events) == 0 {
				return err
			}
		}
		if r.events, err = decodeChunk(r.events[:0], value, home, signal.Always, true); err != nil {
			return err
		}
		if kept := r.removed.keep(r.events); len(kept) < len(r.events) {
			return r.out.writeChunk(key, home, kept)
		}
		return nil
	})
}
