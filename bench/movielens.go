package main

import (
	"fmt"
	"os"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

var movieRows = []queryRow{
	{workload.Decay, report.Row{Measure: "Films by one decayed score"}},
	{workload.Window, report.Row{Measure: "Films by the last 30 days"}},
	{workload.Blend, report.Row{Measure: "Films by a blend"}},
	{workload.Ratio, report.Row{Measure: "Films by likes / (views + 20)"}},
}

// ratings reads the file of -ratings. The newest ratings are held back, as the writes between the queries of so many rows.
func (b *bench) ratings(rows int) (w *workload.Workload, loaded int, err error) {
	file, err := os.Open(b.options.ratings)
	if err != nil {
		return nil, 0, err
	}
	defer system.CloseInto(&err, file)
	if w, err = workload.ReadRatings(file); err != nil {
		return nil, 0, fmt.Errorf("%s: %w", file.Name(), err)
	}
	heldBack := rows * (1 + b.size.rounds*b.size.steps) * stepEvents
	if w.Count <= heldBack {
		return nil, 0, fmt.Errorf("%s has %d ratings; give a file with more than %d", file.Name(), w.Count, heldBack)
	}
	return w, w.Count - heldBack, nil
}

func (b *bench) movieLens() error {
	w, loaded, err := b.ratings(len(movieRows))
	if err != nil {
		return err
	}
	embedded := ingester("Tidal", w, w.Count, func(dir string) (system.System, error) { return openWithJob(dir, w) })
	rates, err := b.race(append([]contender{embedded}, b.peerIngesters(w, w.Count, false)...)...)
	if err != nil {
		return err
	}
	b.compare(report.Row{
		Measure: fmt.Sprintf("Ingest of %s ratings of %s films", report.Count(w.Count), report.Count(w.Items)),
		Unit:    report.EventsPerSecond,
	}, rates...)

	if err := b.newFixture(w, loaded, b.openWithItems); err != nil {
		return err
	}
	systems, err := b.fixtureSystems(b.scorePeers()...)
	if err != nil {
		return err
	}
	return b.compareQueries(systems, b.size.steps, movieRows...)
}
