package history

import (
	"context"
	"iter"

	"github.com/tidwall/btree"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
)

// View is the history at one point of the log. It never changes, and is safe
// for concurrent use for as long as its disk stays open.
type View struct {
	disk           storage.Reader
	levels         map[signal.Series]uint32 // bit n is set if the timeline on disk may have chunks of level n
	frozen, active tail
	extents        *btree.Map[uint64, Extent] // by chunk.SeriesOrder; a series stays when it loses its events
}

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
func (v *View) Pending() int { return v.frozen.events.count + v.active.events.count }

func (v *View) hasEdits() bool { return v.frozen.index != nil || v.active.index != nil }

// edit makes the pending edits to the event at a position, and reports whether it is still there.
func (v *View) edit(e *signal.Event, position int64) bool {
	return !v.hasEdits() || v.frozen.apply(e, position) && v.active.apply(e, position)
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
