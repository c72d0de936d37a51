package backtest

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/internal/schema/suggest"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// trial is an actor in one step.
type trial struct {
	actor  keys.EntityID
	viewer string
	// wanted has the entities of the actor's events in the step, in order.
	wanted []keys.EntityID
	events int
}

// schedule is the steps of a backtest.
type schedule struct {
	view   node.View
	series signal.Series
	span   signal.Span
	every  int64
	// events has the number of events with an actor in each step, and total their sum.
	events []int
	total  int
}

func newSchedule(ctx context.Context, view node.View, b *api.Backtest) (*schedule, error) {
	s := &schedule{view: view}
	every, err := syntax.Parse(syntax.Source{Place: "every", Text: cmp.Or(b.Every, "1d")})
	if err != nil || every.Kind != syntax.Duration || every.Micros <= 0 || every.Offset != 0 {
		return nil, api.Errorf(api.ErrInvalid, "every", "%.40q is not the length of a step; write a number and one of s, m, h, d and w, such as 1d", b.Every)
	}
	s.every = every.Micros
	if err := s.findSeries(b); err != nil {
		return nil, err
	}
	if err := s.findSpan(ctx, b); err != nil {
		return nil, err
	}
	steps := (s.span.Until-s.span.After-1)/s.every + 1
	if steps > api.MaxBacktestSteps {
		return nil, api.Errorf(api.ErrTooLarge, "every", "that makes %d steps, and the limit is %d; take longer steps, or a later from", steps, api.MaxBacktestSteps)
	}
	s.events = make([]int, steps)
	err = s.scan(ctx, s.span, func(step int, _ *signal.Event) {
		s.events[step]++
		s.total++
	})
	switch most := slices.Max(s.events); {
	case err != nil:
		return nil, err
	case most > api.MaxStepEvents:
		return nil, api.Errorf(api.ErrTooLarge, "every", "one step has %d events, and the limit is %d; take shorter steps", most, api.MaxStepEvents)
	case most == 0:
		return nil, s.noTrials()
	}
	return s, nil
}

func (s *schedule) findSeries(b *api.Backtest) error {
	if err := name.CheckLabel(b.Signal); err != nil {
		return errclass.At("signal", err)
	}
	var known bool
	if s.series.Kind, known = s.view.Catalog.KindID(b.Kind); !known {
		return api.Errorf(api.ErrInvalid, "kind", "there are no trials: the kind %q was never written", b.Kind)
	}
	if s.series.Signal, known = s.view.Catalog.SignalID(b.Signal); known {
		return nil
	}
	if closest, ok := suggest.Closest(b.Signal, s.view.Catalog.Signals()); ok {
		return api.Errorf(api.ErrInvalid, "signal", "there are no trials: the signal %q was never written; the closest known one is %q", b.Signal, closest)
	}
	return api.Errorf(api.ErrInvalid, "signal", "there are no trials: the signal %q was never written", b.Signal)
}

func (s *schedule) findSpan(ctx context.Context, b *api.Backtest) error {
	from, hasFrom := b.From.Time()
	to, hasTo := b.To.Time()
	switch {
	case !hasFrom || from.Year() < 1 || from.Year() > 9999:
		return api.Errorf(api.ErrInvalid, "from", "give the time of the first step, in the years 1 to 9999")
	case hasTo && (!to.After(from) || to.Year() > 9999):
		return api.Errorf(api.ErrInvalid, "to", "there are no trials: it must be after from, and before the year 10000")
	}
	extents, err := s.view.Events.Extents(ctx)
	if err != nil {
		return err
	}
	s.span = signal.Span{After: from.UnixMicro(), Until: signal.Beginning}
	for _, extent := range extents {
		if extent.Series == s.series && extent.Count > 0 {
			s.span.Until = max(s.span.Until, extent.Last)
		}
	}
	if s.span.Until == signal.Beginning {
		return api.Errorf(api.ErrInvalid, "signal", "there are no trials: the kind %q has no %q events", b.Kind, b.Signal)
	} else if s.span.Until <= s.span.After {
		return api.Errorf(api.ErrInvalid, "from", "there are no trials: it must be before the newest %q event, which is from %s", b.Signal, timeText(s.span.Until))
	}
	if hasTo { // steps after the newest event have no trials
		s.span.Until = min(s.span.Until, to.UnixMicro())
	}
	return nil
}

func timeText(t int64) string { return time.UnixMicro(t).UTC().Format(time.RFC3339Nano) }

func (s *schedule) noTrials() error {
	return api.Errorf(api.ErrInvalid, "", "there are no trials: no %q event after %s and up to %s has an actor",
		s.view.Catalog.SignalName(s.series.Signal), timeText(s.span.After), timeText(s.span.Until))
}

func (s *schedule) timeOf(step int) int64 { return min(s.span.After+int64(step)*s.every, s.span.Until) }

// scan visits the events that have an actor.
func (s *schedule) scan(ctx context.Context, span signal.Span, visit func(step int, e *signal.Event)) error {
	selection := history.Of(s.series, span)
	selection.Skip = history.Values | history.Labels
	return s.view.Events.Scan(ctx, selection, func(events []signal.Event) {
		for i := range events {
			if e := &events[i]; e.Actor != 0 {
				visit(int((e.Time-s.span.After-1)/s.every), e)
			}
		}
	})
}

type deed struct{ actor, entity keys.EntityID }

// eachStep visits the steps that have trials, in order. It reads several small ones at a time.
func (s *schedule) eachStep(ctx context.Context, visit func(at int64, trials []trial) error) error {
	const eventsPerRead = 1 << 18
	for first, end := 0, 0; first < len(s.events); first = end {
		var deeds [][]deed
		for events := 0; end < len(s.events) && (end == first || events+s.events[end] <= eventsPerRead); end++ {
			deeds, events = append(deeds, make([]deed, 0, s.events[end])), events+s.events[end]
		}
		err := s.scan(ctx, signal.Span{After: s.timeOf(first), Until: s.timeOf(end)}, func(step int, e *signal.Event) {
			deeds[step-first] = append(deeds[step-first], deed{e.Actor, e.Entity})
		})
		for i := 0; err == nil && i < len(deeds); i++ {
			if len(deeds[i]) > 0 {
				err = visit(s.timeOf(first+i), s.trialsOf(deeds[i]))
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *schedule) trialsOf(deeds []deed) (trials []trial) {
	slices.SortFunc(deeds, func(a, b deed) int { return cmp.Or(cmp.Compare(a.actor, b.actor), cmp.Compare(a.entity, b.entity)) })
	for i, d := range deeds {
		if i == 0 || d.actor != deeds[i-1].actor {
			viewer, _ := s.view.Catalog.Ref(d.actor)
			trials = append(trials, trial{actor: d.actor, viewer: viewer})
		}
		t := &trials[len(trials)-1]
		if t.events++; i == 0 || d != deeds[i-1] {
			t.wanted = append(t.wanted, d.entity)
		}
	}
	// In a cluster, an actor may be newer than the view.
	return slices.DeleteFunc(trials, func(t trial) bool { return t.viewer == "" })
}
