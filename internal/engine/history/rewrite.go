package history

import (
	"bytes"
	"cmp"
	"maps"
	"math/bits"
	"slices"

	"github.com/tidaldb/tidal/internal/format/chunk"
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
	rewriteSpans := r.frozen.changes.rewriteSpans
	runs := slices.SortedFunc(maps.Keys(rewriteSpans), func(a, b ownerRun) int {
		return cmp.Or(cmp.Compare(a.owner, b.owner), cmp.Compare(a.role, b.role), cmp.Compare(a.signal, b.signal))
	})
	for i, run := range runs {
		span := signal.Span{After: rewriteSpans[run].After, Until: signal.End}
		start, end := chunk.AnchorRange(chunk.AppendOwnerRun(nil, run.owner, run.role, run.signal), span)
		if err := r.rewriteRange(start, end, rewriteSpans[run]); err != nil {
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
	rewriteSpans := r.timelineRewriteSpans()
	for _, order := range slices.Sorted(maps.Keys(rewriteSpans)) {
		series, spans := chunk.SeriesAt(order), rewriteSpans[order]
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

// timelineRewriteSpans returns the times at which each series lost events, by seriesOrder.
func (r *rewriter) timelineRewriteSpans() map[uint64][]signal.Span {
	rewriteSpans := map[uint64][]signal.Span{}
	for _, removed := range r.frozen.view.frozen.removals {
		for i := range removed.Events {
			order := chunk.SeriesOrder(removed.Events[i].Series())
			rewriteSpans[order] = append(rewriteSpans[order], signal.Instant(removed.Events[i].Time))
		}
		if removed.Events == nil {
			for series, span := range removed.Spans {
				rewriteSpans[chunk.SeriesOrder(series)] = append(rewriteSpans[chunk.SeriesOrder(series)], span)
			}
		}
	}
	return rewriteSpans
}

// rewriteRange filters the chunks in a range of keys. Those with no event in lost are left alone.
func (r *rewriter) rewriteRange(start, end []byte, lost signal.Span) error {
	return visitKeys(r.frozen.view.disk, start, end, func(key, value []byte) error {
		home, err := chunk.ParseKey(key)
		if err != nil {
			return err
		}
		if lost != signal.Always {
			if r.events, err = chunk.Decode(r.events[:0], value, home, lost, false); err != nil || len(r.events) == 0 {
				return err
			}
		}
		if r.events, err = chunk.Decode(r.events[:0], value, home, signal.Always, true); err != nil {
			return err
		}
		if kept := r.removed.keep(r.events); len(kept) < len(r.events) {
			return r.out.writeChunk(key, home, kept)
		}
		return nil
	})
}
