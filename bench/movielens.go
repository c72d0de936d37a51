package main

import (
	"fmt"
	"os"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

var movieRows = []queryRow{
	{workload.Decay, report.Row{Measure: "Top 10 by one decayed score"}},
	{workload.Window, report.Row{Measure: "Top 10 by the last 30 days (peers: approximate)"}},
	{workload.Blend, report.Row{Measure: "Top 10 by a blend of two decayed scores"}},
	{workload.Ratio, report.Row{Measure: "Top 10 by likes / (views + 20)"}},
}

func (b *bench) movieLens() (err error) {
	file, err := os.Open(b.options.ratings)
	if err != nil {
		return err
	}
	defer system.CloseInto(&err, file)
	w, err := workload.ReadRatings(file)
	if err != nil {
		return fmt.Errorf("%s: %w", file.Name(), err)
	}
	// The newest ratings are the writes between the queries.
	heldBack := len(movieRows) * b.size.rounds * b.size.steps * stepEvents
	if w.Count <= heldBack {
		return fmt.Errorf("%s has %d ratings; give a file with more than %d", file.Name(), w.Count, heldBack)
	}
	embedded := ingester("Tidal", w, w.Count, func(dir string) (system.System, error) { return openWithJob(dir, w) })
	rates, err := b.race(embedded, b.redisIngest(w, w.Count), sqliteIngest(w, w.Count))
	if err != nil {
		return err
	}
	b.compare(report.Row{
		Measure: fmt.Sprintf("Ingest, embedded, %s ratings of %s films", report.Count(w.Count), report.Count(w.Items)),
		Unit:    report.EventsPerSecond,
	}, rates...)
	_, err = b.compareQueries(w, w.Count-heldBack, movieRows)
	return err
}
