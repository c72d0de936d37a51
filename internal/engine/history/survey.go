package history

import (
	"context"
	"runtime"
	"slices"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
)

// Survey is removals with what they will find. Finding that reads whole histories, so it is
// done on a view while writes go on, and applying the removals reads only what has changed since.
// It makes no difference to the result whether, or on which view, a Survey has been run.
//
// A Survey is for one goroutine at a time, and is applied at most once.
type Survey struct {
	removals []Removal
	steps    []*step
	count    int
}

// step is removals that are carried out as one edit: a merge, some by id, or some others.
type step struct {
	removals []Removal
	// matcher compares ids by their tags.
	matcher *matcher
	byID    bool
	findings
}

// findings is the events that a step matches as of a position. With byID those are only candidates.
type findings struct {
	surveyed bool
	position Position
	// events is nil once there are too many.
	events []signal.Event
	total  int
	losses map[signal.Series]*loss
}

type loss struct {
	count int64
	span  signal.Span
	// remaining holds the times of all events that stay. It is worked out for a step without a list.
	remaining signal.Span
}

// NewSurvey returns a survey that has not been run.
func NewSurvey(removals ...Removal) *Survey {
	s := &Survey{removals: removals}
	for rest := removals; len(rest) > 0; {
		// Removals may be made in any order, but not across a merge.
		count := slices.IndexFunc(rest, func(r Removal) bool { return r.Op == Merge })
		if count < 0 {
			count = len(rest)
		}
		together := rest[:max(count, 1)]
		for _, byID := range [...]bool{true, false} {
			if some := slices.DeleteFunc(slices.Clone(together), func(r Removal) bool { return (r.ID != "") != byID }); len(some) > 0 {
				s.steps = append(s.steps, &step{removals: some, matcher: newMatcher(some, chunk.Tag), byID: byID})
			}
		}
		rest = rest[len(together):]
	}
	return s
}

// For returns s if it is a survey of just these removals, or else a new one. s may be nil.
func (s *Survey) For(removals ...Removal) *Survey {
	if s != nil && slices.Equal(s.removals, removals) {
		return s
	}
	other := NewSurvey(removals...)
	// What a merge finds does not depend on its survivor, whose ID is not known before the write if it is new.
	if s != nil && len(s.removals) == 1 && len(removals) == 1 && s.steps[0].isMerge() && removals[0].Op == Merge && removals[0].Entity == s.removals[0].Entity {
		other.steps[0].findings = s.steps[0].findings
	}
	return other
}

// Count returns the number of events that applying the survey removed or moved.
func (s *Survey) Count() int { return s.count }

// Run brings the survey up to a view, which may not be older than that of its last run.
func (s *Survey) Run(ctx context.Context, v *View) error {
	for _, st := range s.steps {
		if err := st.run(ctx, v); err != nil {
			return err
		}
	}
	return nil
}

func (s *Survey) changesNothing() bool {
	return !slices.ContainsFunc(s.steps, func(st *step) bool { return st.total > 0 || st.isMerge() })
}

func (st *step) isMerge() bool  { return st.removals[0].Op == Merge }
func (st *step) isListed() bool { return st.byID || st.total == len(st.events) }

func (st *step) run(ctx context.Context, v *View) error {
	if st.surveyed && st.catchUp(v) {
		return nil
	}
	st.findings = findings{position: v.Position(), losses: map[signal.Series]*loss{}}
	if err := st.find(ctx, v); err != nil {
		return err
	}
	if !st.isListed() && !st.isMerge() {
		if err := st.findRemaining(ctx, v); err != nil {
			return err
		}
	}
	st.surveyed = true
	return nil
}

// find reads each selection once, and takes an event from the first one that holds it.
func (st *step) find(ctx context.Context, v *View) error {
	var selections []Selection
	places := map[Selection]int{}
	for i := range st.removals {
		for _, selection := range st.removals[i].selections(v) {
			span := selection.Span
			selection.Span = signal.Always
			if at, ok := places[selection]; ok {
				selections[at].Span = selections[at].Span.Hull(span)
				continue
			}
			places[selection], selection.Span = len(selections), span
			selections = append(selections, selection)
		}
	}
	cameEarlier := func(e *signal.Event, place int) bool {
		for _, other := range [...]Selection{
			On(e.Entity, 0, signal.Always), On(e.Entity, e.Signal, signal.Always),
			By(e.Actor, 0, signal.Always), By(e.Actor, e.Signal, signal.Always), Of(e.Series(), signal.Always),
		} {
			if at, ok := places[other]; ok && at < place && selections[at].holds(e) {
				return true
			}
		}
		return false
	}
	for place, selection := range selections {
		scan := v.newScan(ctx, selection, func(events []signal.Event) {
			for i := range events {
				if e := &events[i]; st.matches(e) && (place == 0 || !cameEarlier(e, place)) {
					st.include(e)
				}
			}
			if !st.isListed() { // so many take long, and writes should not wait for a preemption
				runtime.Gosched()
			}
		})
		scan.tags = st.byID
		if err := scan.run(); err != nil {
			return err
		}
	}
	return nil
}

func (st *step) matches(e *signal.Event) bool {
	if !st.byID {
		return st.matcher.matches(e)
	}
	tagged := *e
	tagged.ID = chunk.Tag(e.ID)
	return st.matcher.matches(&tagged)
}

func (st *step) lossOf(series signal.Series) *loss {
	if st.losses[series] == nil {
		st.losses[series] = &loss{}
	}
	return st.losses[series]
}

func (st *step) include(e *signal.Event) {
	l := st.lossOf(e.Series())
	l.count, l.span = l.count+1, l.span.Hull(signal.Instant(e.Time))
	if st.isListed() && (st.byID || st.total < maxListedEvents) {
		st.events = append(st.events, *e)
		st.events[st.total].ID = ""
	} else {
		st.events = nil
	}
	st.total++
}

// findRemaining spares the writer a search through all the removed events for the new ends of each series.
func (st *step) findRemaining(ctx context.Context, v *View) error {
	stays := func(e *signal.Event) bool { return !st.matcher.matches(e) }
	for series, extent := range v.AllSeries() {
		l := st.lossOf(series)
		if l.count == extent.Count {
			continue
		}
		extent, err := v.tighten(ctx, series, extent, l.span, stays)
		if err != nil {
			return err
		}
		l.remaining = signal.Span{After: extent.First - 1, Until: extent.Last}
	}
	return nil
}

// catchUp follows the changes since the step's position. It reports false if only a new search can.
func (st *step) catchUp(v *View) bool {
	ok, wasListed := true, st.isListed()
	v.Since(st.position, func(added []signal.Event) {
		for i := range added {
			if e := &added[i]; st.matches(e) {
				st.include(e)
			} else if !wasListed {
				l := st.lossOf(e.Series())
				l.remaining = l.remaining.Hull(signal.Instant(e.Time))
			}
		}
	}, func(removed *Removed) {
		if st.byID { // candidates may be gone, but those that a merge brings have no tags
			ok = ok && removed.merge == nil
			return
		}
		ok = ok && removed.Events != nil
		for i := range removed.Events {
			if e := &removed.Events[i]; st.matches(e) {
				ok = ok && !wasListed
				st.lossOf(e.Series()).count--
				st.total--
			}
		}
	})
	st.position = v.Position()
	return ok && st.isListed() == wasListed
}

// remove carries a survey out.
func (s *Store) remove(survey *Survey) error {
	for _, st := range survey.steps {
		err := st.run(context.Background(), s.View())
		count := st.total
		switch {
		case err != nil:
		case st.isMerge():
			s.merge(st)
		case st.byID:
			count, err = s.removeByID(st)
		case st.isListed():
			err = s.removeListed(st.events, nil)
		default:
			err = s.removeUnlisted(st)
		}
		if err != nil {
			return err
		}
		survey.count, st.findings = survey.count+count, findings{}
	}
	return nil
}

func (st *step) spans() map[signal.Series]signal.Span {
	spans := map[signal.Series]signal.Span{}
	for series, l := range st.losses {
		if l.count > 0 {
			spans[series] = l.span
		}
	}
	return spans
}
