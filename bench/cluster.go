package main

import (
	"fmt"

	"github.com/tidaldb/tidal/bench/internal/clustercost"
	"github.com/tidaldb/tidal/bench/internal/report"
)

func (b *bench) cluster() error {
	program, err := b.tidald()
	if err != nil {
		return err
	}
	base := b.size.base
	size := clustercost.Size{Events: base.Count / 2, Items: base.Items / 2, Users: base.Users, Questions: 5 * b.size.steps}
	return b.inDir(func(dir string) error {
		one, three, err := clustercost.Measure(b.ctx, program, dir, size)
		if err != nil {
			return err
		}
		within := func(times, value float64) report.Figure {
			return report.Figure{Name: "one node", Value: value}.Aim(1 / times)
		}
		b.against(fmt.Sprintf("Three nodes: ingest over HTTP, %s events with ids, %d senders of %s",
			report.Count(size.Events), clustercost.Senders, report.Count(clustercost.BatchEvents)), report.EventsPerSecond, three.Ingest, within(3, one.Ingest))
		b.against("Three nodes: a ranking over HTTP", report.Seconds, three.Ranking, within(4, one.Ranking))
		b.against("Three nodes: a personal ranking over HTTP", report.Seconds, three.Personal, within(5, one.Personal))
		return nil
	})
}
