package history

import (
	"context"

	"github.com/tidwall/btree"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Store folds records into the history. Its methods are for one goroutine at a time.
type Store struct {
	view    View
	extents btree.Map[uint64, Extent]
	// extentsChanged says that view.extents is an outdated copy.
	extentsChanged bool
	changes        changes
	frozen         *Frozen
	stored         header
	day            int64 // of the last arrival
}

// changes is what a checkpoint needs to know beside the tail. No View reads it.
type changes struct {
	fingerprints map[Fingerprint]int64 // to the day of arrival
	// rewriteSpans are the times at which each owner's runs have lost events.
	rewriteSpans map[ownerRun]signal.Span
	// weight is the memory that removals hold, counted in events.
	weight int
}

type ownerRun struct {
	owner  keys.EntityID
	role   chunk.Role
	signal uint32
}

func newChanges() changes {
	return changes{fingerprints: map[Fingerprint]int64{}, rewriteSpans: map[ownerRun]signal.Span{}}
}

// Open returns the store that a checkpoint on disk describes.
func Open(disk storage.Reader) (*Store, error) {
	s := &Store{changes: newChanges(), extentsChanged: true}
	s.view = View{disk: disk, levels: map[signal.Series]uint32{}, active: tail{generation: &generation{}}}
	var err error
	s.stored, err = loadSummary(disk, func(series signal.Series, extent Extent, levels uint32) {
		s.extents.Set(chunk.SeriesOrder(series), extent)
		s.view.levels[series] = levels
	})
	s.day = s.stored.day
	return s, err
}

// View returns the history as of the last Apply.
func (s *Store) View() *View {
	if s.extentsChanged {
		s.view.extents, s.extentsChanged = s.extents.Copy(), false
	}
	view := s.view
	return &view
}

// removalWeight counts a pending removal as this many events, since every read has to consider it.
const removalWeight = 128

// Dirty measures the changes since the last Freeze, in events.
func (s *Store) Dirty() int {
	return len(s.view.active.events) + len(s.changes.fingerprints) + s.changes.weight
}

// Apply adds a record that arrived at the given time. It keeps the events' ids, but not the slices.
// After an error the store is unusable.
func (s *Store) Apply(record *Record, arrival int64) error {
	s.day = dayOf(arrival)
	s.view.active.append(record.Events)
	s.extend(record.Events)
	for i := range record.Events {
		if e := &record.Events[i]; e.ID != "" {
			s.changes.fingerprints[FingerprintOf(e)] = s.day
		}
	}
	for _, fingerprint := range record.Fingerprints {
		s.changes.fingerprints[fingerprint] = s.day
	}
	for _, removal := range record.Removals {
		if err := s.remove(removal); err != nil {
			return err
		}
	}
	return nil
}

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

func (s *Store) remove(removal Removal) error {
	active := &s.view.active
	removed := &Removed{Removal: removal, Spans: map[signal.Series]signal.Span{}, position: active.base + int64(len(active.events))}
	lost, total := map[signal.Series]int64{}, 0
	err := s.View().Matching(context.Background(), removal, func(e *signal.Event) {
		instant := signal.Instant(e.Time)
		removed.Spans[e.Series()] = removed.Spans[e.Series()].Hull(instant)
		lost[e.Series()]++
		for role := chunk.AsEntity; role <= chunk.AsActor; role++ {
			if run := (ownerRun{owner: role.OwnerOf(e), role: role, signal: e.Signal}); run.owner != 0 {
				s.changes.rewriteSpans[run] = s.changes.rewriteSpans[run].Hull(instant)
			}
		}
		if total++; total <= maxListedEvents {
			removed.Events = append(removed.Events, *e)
		}
	})
	if err != nil || total == 0 {
		return err
	}
	if total > maxListedEvents {
		removed.Events = nil
	}
	active.removals = append(active.removals, removed)
	s.changes.weight += removalWeight + total
	for series, count := range lost {
		if err := s.shrink(series, count, removed.Spans[series]); err != nil {
			return err
		}
	}
	return nil
}

// shrink corrects the extent of a series that has lost count events within span.
func (s *Store) shrink(series signal.Series, count int64, span signal.Span) (err error) {
	extent, _ := s.extents.Get(chunk.SeriesOrder(series))
	extent.Count -= count
	if extent.Count > 0 && span.Contains(extent.First) {
		extent.First, err = s.View().nearest(series, extent.First, extent.Last)
	}
	if err == nil && extent.Count > 0 && span.Contains(extent.Last) {
		extent.Last, err = s.View().nearest(series, extent.Last, extent.First)
	}
	s.setExtent(series, extent)
	return err
}

// nearest returns the time of the series' event that is closest to from, on the
// way to limit. It reads ever wider spans, so it stops soon where events are dense.
func (v *View) nearest(series signal.Series, from, limit int64) (int64, error) {
	distance := func(t int64) int64 { return max(t-from, from-t) }
	best := limit
	for reach := int64(1e6); ; reach *= 4 {
		span := signal.Span{After: from - reach - 1, Until: from + reach}
		err := v.Scan(context.Background(), Of(series, span), func(events []signal.Event) {
			for i := range events {
				if distance(events[i].Time) < distance(best) {
					best = events[i].Time
				}
			}
		})
		if err != nil || span.Contains(best) {
			return best, err
		}
	}
}

// Freeze hands the changes so far to a checkpoint. Call Settle before the next Freeze.
func (s *Store) Freeze() *Frozen {
	old := s.view.active
	next := &generation{base: old.base + int64(len(old.events))}
	old.sealed.Store(&sealedTail{events: old.events, removals: old.removals, next: next})
	s.view.frozen, s.view.active = old, tail{generation: next, events: make([]signal.Event, 0, len(old.events)+len(old.events)/8)}
	s.frozen = &Frozen{view: s.View(), changes: s.changes, before: s.stored, header: header{checkpoint: s.stored.checkpoint + 1, day: s.day}}
	s.changes = newChanges()
	return s.frozen
}

// Settle drops the frozen changes, which disk now includes.
func (s *Store) Settle(disk storage.Reader) {
	s.view.disk, s.view.levels, s.view.frozen = disk, s.frozen.levels, tail{}
	s.stored, s.frozen = s.frozen.header, nil
}
