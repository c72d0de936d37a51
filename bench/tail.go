package main

import (
	"errors"
	"time"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

// tail ingests one week as quickly as it can, and a second at half that rate while it asks for
// the window's top ten every millisecond.
func (b *bench) tail() error {
	w := b.generate(b.size.base)
	return b.inDir(func(dir string) (err error) {
		t, err := b.openWithItems(dir, w)
		if err != nil {
			return err
		}
		defer system.CloseInto(&err, t)
		topRate, err := ingestRate(t, w, w.Count)
		if err != nil {
			return err
		}
		times, rate, err := queriesDuringIngest(t, w, topRate/2)
		if err != nil {
			return err
		}
		row := report.Row{Measure: "Views in the last 24 h, during ingest at half the top rate: 99th percentile", Unit: report.Seconds, Tidal: quantile(times, 0.99)}
		if b.idleWindow.Name != "" {
			row.Baselines = []report.Figure{b.idleWindow.Aim(10)}
		}
		b.add(row)
		b.add(report.Row{Measure: "Ingest meanwhile", Unit: report.EventsPerSecond, Tidal: rate})
		return system.Verify(t, w, 2*w.Count)
	})
}

// queriesDuringIngest returns the seconds of each query, and the rate of ingest that was kept up.
func queriesDuringIngest(t *system.Tidal, w *workload.Workload, wantedRate float64) (times []float64, rate float64, err error) {
	writes := prepareWrites(t, w, w.Count, 2*w.Count)
	interval := time.Duration(batchEvents / wantedRate * float64(time.Second))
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
	for {
		elapsed, err := seconds(func() error { _, err := query(); return err })
		if err != nil {
			return nil, 0, errors.Join(err, <-written)
		}
		times = append(times, elapsed)
		select {
		case <-time.After(time.Millisecond):
		case err := <-written:
			return times, float64(w.Count) / time.Since(start).Seconds(), err
		}
	}
}
