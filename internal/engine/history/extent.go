package history

import (
	"context"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
)

// Extent is the size of a series. First and Last mean nothing while Count is 0.
type Extent struct{ Count, First, Last int64 }

// extend grows the extents. A batch has few series, so they are gathered
// in a small table, and the tree is touched about once for each.
func (s *Store) extend(events []signal.Event) {
	type gathered struct {
		series signal.Series
		Extent
	}
	var table [16]gathered
	flush := func(g *gathered) {
		if g.Count == 0 {
			return
		}
		if old, _ := s.extents.Get(chunk.SeriesOrder(g.series)); old.Count > 0 {
			g.Extent = Extent{Count: old.Count + g.Count, First: min(old.First, g.First), Last: max(old.Last, g.Last)}
		}
		s.setExtent(g.series, g.Extent)
	}
	for i := range events {
		e := &events[i]
		series := e.Series()
		g := &table[(series.Signal+5*series.Kind)%uint32(len(table))]
		if g.series != series {
			flush(g)
			*g = gathered{series: series, Extent: Extent{First: e.Time, Last: e.Time}}
		}
		g.Count, g.First, g.Last = g.Count+1, min(g.First, e.Time), max(g.Last, e.Time)
	}
	for i := range table {
		flush(&table[i])
	}
}

func (s *Store) setExtent(series signal.Series, extent Extent) {
	s.extents.Set(chunk.SeriesOrder(series), extent)
	s.extentsChanged = true
}

// setTightened sets the extent of a series that has lost events within span.
func (s *Store) setTightened(series signal.Series, extent Extent, span signal.Span) (err error) {
	if extent.Count > 0 {
		extent, err = s.View().tighten(context.Background(), series, extent, span, func(*signal.Event) bool { return true })
	}
	s.setExtent(series, extent)
	return err
}

// tighten moves those ends of an extent that lie in span inwards, to the nearest event that stays. There must be one.
func (v *View) tighten(ctx context.Context, series signal.Series, extent Extent, span signal.Span, stays func(*signal.Event) bool) (_ Extent, err error) {
	if span.Contains(extent.First) {
		extent.First, err = v.nearest(ctx, series, extent.First, extent.Last, stays)
	}
	if err == nil && span.Contains(extent.Last) {
		extent.Last, err = v.nearest(ctx, series, extent.Last, extent.First, stays)
	}
	return extent, err
}

// nearest returns the time of the event that is closest to from, on the way to limit.
// It reads ever wider spans, so it stops soon where events are dense.
func (v *View) nearest(ctx context.Context, series signal.Series, from, limit int64, stays func(*signal.Event) bool) (int64, error) {
	distance := func(t int64) int64 { return max(t-from, from-t) }
	best := limit
	for near, far := int64(0), int64(1); near <= distance(best); near, far = far, max(1e6, 4*far) {
		selection := Of(series, signal.Span{After: from + near - 1, Until: from + far - 1})
		if selection.Skip = Values | Labels; limit < from {
			selection.Span = signal.Span{After: from - far, Until: from - near}
		}
		err := v.Scan(ctx, selection, func(events []signal.Event) {
			for i := range events {
				if distance(events[i].Time) < distance(best) && stays(&events[i]) {
					best = events[i].Time
				}
			}
		})
		if err != nil {
			return 0, err
		}
	}
	return best, nil
}
