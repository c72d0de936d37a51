package main

import (
	"fmt"
	"time"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

const (
	// bulkEvents is the batch size where loading is not being timed.
	bulkEvents = 50_000
	// stepEvents are written before each timed query.
	stepEvents = 10
	// turnSeconds of queries are enough for one turn. A slow system then gets only the writes, and the last query.
	turnSeconds = 0.25
)

// live is a set of systems that hold the same events, and go on receiving the workload.
type live struct {
	workload *workload.Workload
	systems  []system.System
	// written is how many events each system holds.
	written int
}

// load writes the workload's events up to count to every system.
func (l *live) load(count, batchSize int) error {
	for batch := range l.workload.Batches(l.written, count, batchSize) {
		for _, s := range l.systems {
			if err := s.Write(batch)(); err != nil {
				return fmt.Errorf("%s: %w", s.Name(), err)
			}
		}
	}
	l.written = count
	return nil
}

// question returns what is asked after count events. Neither the viewer nor a novel window is the same twice running.
func (l *live) question(ranking workload.Ranking, count int) workload.Question {
	step := count / stepEvents
	return workload.Question{
		Ranking: ranking, At: l.workload.TimeAfter(count),
		Viewer: int32(step % workload.Viewers), Span: 3*l.workload.Window + time.Duration(step%1000)*time.Minute,
	}
}

// turn is one system's share of a round.
type turn struct {
	Seconds []float64
	// Question, asked after Count events, got Answer. They are the turn's last.
	Question workload.Question
	Count    int
	Answer   []workload.Ranked
}

// take gives a system the next steps, each a small write, which moves the clock, and then a timed query.
func (l *live) take(s system.System, ranking workload.Ranking, steps int) (turn, error) {
	t, end, spent := turn{Count: l.written}, l.written+steps*stepEvents, 0.0
	for batch := range l.workload.Batches(l.written, end, stepEvents) {
		t.Count += len(batch)
		t.Question = l.question(ranking, t.Count)
		query := s.Top(t.Question)
		if err := s.Write(batch)(); err != nil {
			return t, err
		}
		if query == nil || spent > turnSeconds && t.Count < end {
			continue
		}
		start := time.Now()
		answer, err := query()
		elapsed := time.Since(start).Seconds()
		if err != nil {
			return t, err
		}
		t.Seconds, t.Answer, spent = append(t.Seconds, elapsed), answer, spent+elapsed
	}
	return t, nil
}

// warm returns the median time of each system that can answer a ranking, and checks the last answer of every turn.
func (l *live) warm(ranking workload.Ranking, rounds, steps int) ([]report.Figure, error) {
	times := make([][]float64, len(l.systems))
	for range rounds {
		for i, s := range l.systems {
			t, err := l.take(s, ranking, steps)
			if err == nil && len(t.Seconds) > 0 {
				err = l.workload.Check(t.Question, t.Count, s.Bucketed(), t.Answer)
			}
			if err != nil {
				return nil, fmt.Errorf("%s: %w", s.Name(), err)
			}
			times[i] = append(times[i], t.Seconds...)
		}
		l.written += steps * stepEvents
	}
	var figures []report.Figure
	for i, s := range l.systems {
		if len(times[i]) > 0 {
			figures = append(figures, report.Figure{Name: s.Name(), Value: median(times[i])})
		}
	}
	return figures, nil
}
