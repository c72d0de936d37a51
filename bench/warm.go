package main

import (
	"fmt"
	"slices"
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
	// turnSeconds of writes and queries are enough for one turn.
	turnSeconds = 0.2
)

// live is a system that holds the start of a workload, and goes on receiving it.
type live struct {
	system.System
	workload *workload.Workload
	// written is how many events it holds.
	written int
	// asked is how many questions of each ranking it has had, so that each gets new parameters.
	asked map[workload.Ranking]int
}

func newLive(s system.System, w *workload.Workload, written int) *live {
	return &live{System: s, workload: w, written: written, asked: map[workload.Ranking]int{}}
}

// load writes the workload's events up to count.
func (l *live) load(count, batchSize int) error {
	for batch := range l.workload.Batches(l.written, count, batchSize) {
		if err := l.Write(batch)(); err != nil {
			return fmt.Errorf("%s: %w", l.Name(), err)
		}
	}
	l.written = count
	return nil
}

func (l *live) answers(ranking workload.Ranking) bool {
	return l.Top(l.workload.Ask(ranking, l.written, 0)) != nil
}

// turn is one system's share of a round.
type turn struct {
	Seconds []float64
	// Question, asked after Count events, got Answer. They are the turn's last.
	Question workload.Question
	Count    int
	Answer   []workload.Ranked
}

// take gives the system steps until its time is up, each a small write, which moves the clock, and then a timed query.
func (l *live) take(ranking workload.Ranking, steps int) (t turn, err error) {
	for began := time.Now(); len(t.Seconds) < steps && time.Since(began).Seconds() < turnSeconds || t.Seconds == nil; {
		t.Count = l.written + stepEvents
		t.Question = l.workload.Ask(ranking, t.Count, l.asked[ranking])
		l.asked[ranking]++
		query := l.Top(t.Question)
		if err := l.load(t.Count, stepEvents); err != nil {
			return t, err
		}
		start := time.Now()
		t.Answer, err = query()
		t.Seconds = append(t.Seconds, time.Since(start).Seconds())
		if err != nil {
			return t, err
		}
	}
	return t, nil
}

// warm returns the median time of each system that can answer a ranking, and checks the last answer of every turn.
// Tidal, the first, has an untimed question beforehand, and a peer that has spent a second sits out the other rounds.
func (b *bench) warm(ranking workload.Ranking, steps int, systems ...*live) ([]report.Figure, error) {
	systems = slices.DeleteFunc(slices.Clone(systems), func(l *live) bool { return !l.answers(ranking) })
	if _, err := systems[0].take(ranking, 1); err != nil {
		return nil, fmt.Errorf("%s, %s: %w", systems[0].Name(), ranking, err)
	}
	times, spent := make([][]float64, len(systems)), make([]float64, len(systems))
	for range b.size.rounds {
		for i, l := range systems {
			if isPeer(l.Name()) && spent[i] > 1 {
				continue
			}
			t, err := l.take(ranking, steps)
			if err == nil {
				err = l.workload.Check(t.Question, t.Count, l.Bucketed(), t.Answer)
			}
			if err != nil {
				return nil, fmt.Errorf("%s, %s: %w", l.Name(), ranking, err)
			}
			times[i] = append(times[i], t.Seconds...)
			spent[i] += median(t.Seconds) * float64(len(t.Seconds))
		}
	}
	figures := make([]report.Figure, len(systems))
	for i, l := range systems {
		figures[i] = report.Figure{Name: l.Name(), Value: median(times[i])}
	}
	return figures, b.ctx.Err()
}

// queryRow is a ranking with the row that reports it.
type queryRow struct {
	ranking workload.Ranking
	row     report.Row
}

// compareQueries adds a row for each ranking.
func (b *bench) compareQueries(systems []*live, steps int, rows ...queryRow) error {
	for _, q := range rows {
		figures, err := b.warm(q.ranking, steps, systems...)
		if err != nil {
			return err
		}
		q.row.Unit = report.Seconds
		b.compare(q.row, figures...)
	}
	return nil
}
