package main

import (
	"errors"
	"path/filepath"
	"time"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

// queryRow is a ranking with the row that reports it.
type queryRow struct {
	ranking workload.Ranking
	row     report.Row
}

// The novel windows come last, since Tidal keeps each of them current from then on.
var queryRows = []queryRow{
	{workload.Decay, report.Row{Measure: "One decayed score", Target: 1, Chart: "Top 10 by one decayed score"}},
	{workload.Filtered, report.Row{Measure: "The same in a 5% category", Target: 0.5, Chart: "Top 10 in a category"}},
	{workload.Window, report.Row{Measure: "Views in the last 24 h (peers: approximate)", Target: 1000, Chart: "Top 10 by a 24 h window"}},
	{workload.Blend, report.Row{Measure: "A blend of two decayed scores", Target: 500, Chart: "Top 10 by a blend"}},
	{workload.Ratio, report.Row{Measure: "Likes / (views + 20)", Target: 20, Chart: "Top 10 by a ratio"}},
	{workload.Personal, report.Row{Measure: "Personal: the blend, unseen, not blocked, two an author", Target: 50, Chart: "Personal top 10"}},
	{workload.Novel, report.Row{Measure: "A feature never asked before: views in a new window of 3 to 4 days", Target: 5, Chart: "Top 10 by a new feature"}},
}

func (b *bench) queries() error {
	w := b.generate(b.size.base)
	figures, err := b.compareQueries(w, w.Count, queryRows)
	if err != nil {
		return err
	}
	var rates []float64
	tail, err := b.race(contender{"Tidal", func(dir string) (float64, error) {
		latency, rate, err := tailDuringIngest(dir, w)
		rates = append(rates, rate)
		return latency, err
	}})
	if err != nil {
		return err
	}
	b.compare(report.Row{
		Measure: "The window's 99th percentile during ingest at half the top rate (peers: idle median)",
		Unit:    report.Seconds, Target: 10, Chart: "Window, 99th percentile under ingest",
	}, append(tail, figures[workload.Window][1:]...)...)
	b.add(report.Row{Measure: "Ingest meanwhile", Unit: report.EventsPerSecond, Tidal: median(rates)})
	return nil
}

// compareQueries loads count events into Tidal and its peers, and adds the rows.
func (b *bench) compareQueries(w *workload.Workload, count int, rows []queryRow) (map[workload.Ranking][]report.Figure, error) {
	figures := map[workload.Ranking][]report.Figure{}
	return figures, b.inDir(func(dir string) (err error) {
		t, err := openWithItems(filepath.Join(dir, "tidal"), w)
		if err != nil {
			return err
		}
		defer system.CloseInto(&err, t)
		redis, err := system.StartRedis(b.ctx, dir, w)
		if err != nil {
			return err
		}
		defer system.CloseInto(&err, redis)
		redis.ForQueries = true
		sqlite, err := system.OpenSQLite(dir, w)
		if err != nil {
			return err
		}
		defer system.CloseInto(&err, sqlite)

		l := &live{workload: w, systems: []system.System{t, redis, sqlite}}
		if err := each(func() error { return l.load(count, bulkEvents) }, t.Settle, sqlite.IndexForQueries); err != nil {
			return err
		}
		for _, q := range rows {
			steps := b.size.steps
			if q.ranking == workload.Novel {
				steps = 3
			}
			if figures[q.ranking], err = l.warm(q.ranking, b.size.rounds, steps); err != nil {
				return err
			}
			q.row.Unit = report.Seconds
			b.compare(q.row, figures[q.ranking]...)
		}
		return nil
	})
}

// openWithItems opens a Tidal that has every item, keeps the job's features, and has no events yet.
func openWithItems(dir string, w *workload.Workload) (*system.Tidal, error) {
	t, err := openWithJob(dir, w)
	if err != nil {
		return nil, err
	}
	if err := t.CreateItems(false); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

// tailDuringIngest ingests one week as quickly as it can, and a second at half that rate while it asks for
// the window's top ten every millisecond. It returns the 99th percentile, and the rate that was kept up.
func tailDuringIngest(dir string, w *workload.Workload) (latency, rate float64, err error) {
	t, err := openWithItems(dir, w)
	if err != nil {
		return 0, 0, err
	}
	defer system.CloseInto(&err, t)
	topRate, err := ingestRate(t, w, w.Count)
	if err != nil {
		return 0, 0, err
	}
	writes := prepareWrites(t, w, w.Count, 2*w.Count)
	interval := time.Duration(batchEvents / (topRate / 2) * float64(time.Second))
	query := t.Top(workload.Question{Ranking: workload.Window})

	written, start := make(chan error), time.Now()
	go func() {
		var err error
		for i := 0; i < len(writes) && err == nil; i++ {
			time.Sleep(time.Until(start.Add(time.Duration(i) * interval)))
			err = writes[i]()
		}
		written <- err
	}()
	var times []float64
	for {
		elapsed, err := seconds(func() error { _, err := query(); return err })
		if err != nil {
			return 0, 0, errors.Join(err, <-written)
		}
		times = append(times, elapsed)
		select {
		case <-time.After(time.Millisecond):
		case err := <-written:
			rate = float64(w.Count) / time.Since(start).Seconds()
			return quantile(times, 0.99), rate, errors.Join(err, system.Verify(t, w, 2*w.Count))
		}
	}
}
