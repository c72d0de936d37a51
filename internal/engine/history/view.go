package history

import (
	"context"
	"iter"
	"math/bits"

	"github.com/tidwall/btree"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// View is the history at one point of the log. It never changes, and is safe
// for concurrent use for as long as its disk stays open.
type View struct {
	disk           storage.Reader
	levels         map[signal.Series]uint32 // bit n is set if the timeline on disk may have chunks of level n
	frozen, active tail
	extents        *btree.Map[uint64, Extent] // by chunk.SeriesOrder; a series stays when it loses its events
}

// Extent is the size of a series. First and Last mean nothing while Count is 0.
type Extent struct{ Count, First, Last int64 }

// Extent returns the size of a series, and whether it ever had an event.
func (v *View) Extent(series signal.Series) (Extent, bool) {
	return v.extents.Get(chunk.SeriesOrder(series))
}

// AllSeries yields the series that have events, by kind and then signal.
func (v *View) AllSeries() iter.Seq2[signal.Series, Extent] {
	return func(yield func(signal.Series, Extent) bool) {
		v.extents.Scan(func(order uint64, extent Extent) bool {
			return extent.Count == 0 || yield(chunk.SeriesAt(order), extent)
		})
	}
}

// SeriesExtent is a series with its size.
type SeriesExtent struct {
	signal.Series
	Extent
}

// Extents returns AllSeries as a list.
func (v *View) Extents(context.Context) (extents []SeriesExtent, err error) {
	for series, extent := range v.AllSeries() {
		extents = append(extents, SeriesExtent{Series: series, Extent: extent})
	}
	return extents, nil
}

// Latest returns the time of the newest event on a kind, if it has any.
func (v *View) Latest(kind uint32) (latest int64, ok bool) {
	latest = signal.Beginning
	v.extents.Ascend(chunk.SeriesOrder(signal.Series{Kind: kind}), func(order uint64, extent Extent) bool {
		sameKind := chunk.SeriesAt(order).Kind == kind
		if sameKind && extent.Count > 0 {
			latest, ok = max(latest, extent.Last), true
		}
		return sameKind
	})
	return latest, ok
}

// Pending returns the number of events that are in memory only.
func (v *View) Pending() int { return len(v.frozen.events) + len(v.active.events) }

// Scan visits the selected events in batches, in no particular order. A batch is only lent.
func (v *View) Scan(ctx context.Context, selection Selection, visit func([]signal.Event)) error {
	return v.newScan(ctx, selection, visit).run()
}

type scan struct {
	Selection
	ctx    context.Context
	view   *View
	filter filter
	batch  []signal.Event
	visit  func([]signal.Event)
}

func (v *View) newScan(ctx context.Context, selection Selection, visit func([]signal.Event)) *scan {
	s := &scan{Selection: selection, ctx: ctx, view: v, visit: visit}
	for _, t := range [...]*tail{&v.frozen, &v.active} {
		for _, removed := range t.removals {
			if selection.mayLoseTo(removed) {
				s.filter.include(removed)
			}
		}
	}
	return s
}

func (s *scan) run() error {
	if s.Span.After >= s.Span.Until {
		return nil
	}
	s.readTails()
	if s.Role != chunk.InTimeline {
		return s.readOwner()
	}
	for levels := s.view.levels[s.Series]; levels != 0; levels &= levels - 1 {
		start, end := timelineRange(s.Series, bits.TrailingZeros32(levels), s.Span)
		if err := visitKeys(s.view.disk, start, end, s.readChunk); err != nil {
			return err
		}
	}
	return nil
}

// timelineRange returns the keys of all chunks of one level that can hold events in span.
func timelineRange(series signal.Series, level int, span signal.Span) (start, end []byte) {
	span.Until += chunk.LevelReach(level)
	return chunk.AnchorRange(chunk.TimelineRun(series, level), span)
}

func (s *scan) readOwner() error {
	start := chunk.AppendOwnerRun(nil, s.Owner, s.Role, s.Series.Signal)
	end := keys.PrefixEnd(start)
	if s.Series.Signal != 0 {
		start, end = chunk.AnchorRange(start, signal.Span{After: s.Span.After, Until: signal.End})
	}
	return visitKeys(s.view.disk, start, end, s.readChunk)
}

func (s *scan) readChunk(key, value []byte) error {
	home, err := chunk.ParseKey(key)
	if err != nil || home.Anchor <= s.Span.After {
		return err
	}
	if s.batch, err = chunk.Decode(s.batch, value, home, s.Span, s.IDs || s.filter.needsIDs); err != nil {
		return err
	}
	s.batch = s.filter.keep(s.batch)
	s.flush()
	return s.ctx.Err()
}

// keep returns the checkpointed events that f does not hide, reusing the slice.
func (f *filter) keep(events []signal.Event) []signal.Event {
	if f.isEmpty() {
		return events
	}
	kept := events[:0]
	for i := range events {
		if !f.hides(&events[i], onDisk) {
			kept = append(kept, events[i])
		}
	}
	return kept
}

func (s *scan) readTails() {
	for _, t := range [...]*tail{&s.view.active, &s.view.frozen} {
		if s.Role != chunk.InTimeline {
			t.ownedBy(s.Role, s.Owner, func(offset int) { s.take(t, offset) })
			continue
		}
		for start := 0; start < len(t.events); start += zoneEvents {
			if zone := start / zoneEvents; zone < len(t.zones) && !t.zones[zone].Overlaps(s.Span) {
				continue
			}
			for offset := start; offset < min(start+zoneEvents, len(t.events)); offset++ {
				s.take(t, offset)
			}
		}
	}
	s.flush()
}

func (s *scan) take(t *tail, offset int) {
	if e := &t.events[offset]; s.holds(e) && !s.filter.hides(e, t.base+int64(offset)) {
		if s.batch = append(s.batch, *e); len(s.batch) == zoneEvents {
			s.flush()
		}
	}
}

func (s *scan) flush() {
	if len(s.batch) > 0 {
		s.visit(s.batch)
		s.batch = s.batch[:0]
	}
}

// visitKeys is Reader.Visit for a visitor that can fail.
func visitKeys(disk storage.Reader, start, end []byte, visit func(key, value []byte) error) error {
	var visitErr error
	err := disk.Visit(start, end, func(key, value []byte) bool {
		visitErr = visit(key, value)
		return visitErr == nil
	})
	if err != nil {
		return err
	}
	return visitErr
}
