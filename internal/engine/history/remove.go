package history

import (
	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
)

// addEdit makes an edit take effect on the events so far.
func (s *Store) addEdit(r *Removed, befores []int64) {
	s.serial++
	r.position, r.serial = s.view.active.end(), s.serial
	s.view.active.addEdit(r, befores)
	if s.changes.weight += editWeight + len(r.Events); r.Events == nil {
		s.changes.weight += maxListedEvents
	}
}

// removeListed takes events away, with their twins. Where befores is set, it has the position before which each lies.
func (s *Store) removeListed(events []signal.Event, befores []int64) error {
	if len(events) == 0 {
		return nil
	}
	r, lost := &Removed{Events: events, Spans: map[signal.Series]signal.Span{}}, map[signal.Series]int64{}
	for i := range events {
		e := &events[i]
		r.Spans[e.Series()] = r.Spans[e.Series()].Hull(signal.Instant(e.Time))
		if lost[e.Series()]++; befores == nil { // those with befores were replaced, which the index has seen to
			s.votes.remove(e)
		}
	}
	s.addEdit(r, befores)
	for series, count := range lost {
		extent, _ := s.extents.Get(chunk.SeriesOrder(series))
		extent.Count -= count
		if err := s.setTightened(series, extent, r.Spans[series]); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) removeUnlisted(st *step) error {
	s.addEdit(&Removed{Spans: st.spans(), matcher: st.matcher}, nil)
	s.changes.unlisted += st.total
	s.votes.clear()
	for series, l := range st.losses {
		if l.count == 0 {
			continue
		}
		extent, _ := s.extents.Get(chunk.SeriesOrder(series))
		extent = Extent{Count: extent.Count - l.count, First: l.remaining.After + 1, Last: l.remaining.Until}
		if err := s.setTightened(series, extent, signal.Always); err != nil {
			return err
		}
	}
	return nil
}

// removeByID reads the candidates whole. Two of the three copies cannot tell twins apart,
// so it removes all twins of an event that has one of the ids, and adds the others again.
func (s *Store) removeByID(st *step) (count int, err error) {
	exact, doomed := newMatcher(st.removals, whole), map[eventKey]bool{}
	var twins, gone, kept []signal.Event
	err = s.View().twinsOf(st.events, func(e *signal.Event) {
		if twins = append(twins, *e); exact.matches(e) {
			doomed[keyOf(e)] = true
		}
	})
	if err != nil {
		return 0, err
	}
	for _, e := range twins {
		if doomed[keyOf(&e)] {
			if !exact.matches(&e) {
				kept = append(kept, e)
			}
			e.ID = ""
			gone = append(gone, e)
		}
	}
	if err := s.removeListed(gone, nil); err != nil {
		return 0, err
	}
	if chunk.HasSide(chunk.IDs, kept) { // their ids are remembered from when they arrived, and no longer
		s.noteIDDay(dayOf(signal.Beginning))
	}
	return len(gone) - len(kept), s.add(kept)
}

func (s *Store) merge(st *step) {
	merge := &st.removals[0]
	s.retries.addMerge(merge.Entity, merge.Into, s.day)
	s.changes.merges = append(s.changes.merges, datedMerge{from: merge.Entity, into: merge.Into, day: s.day})
	if st.total == 0 {
		return
	}
	s.addEdit(&Removed{Events: st.events, Spans: st.spans(), merge: merge}, nil)
	if !st.isListed() {
		s.changes.unlisted += st.total
		s.votes.clear()
	}
	for _, e := range st.events {
		s.votes.remove(&e)
		merge.move(&e)
		s.votes.add(&e)
	}
}
