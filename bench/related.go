package main

import (
	"errors"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

var relatedRows = []queryRow{
	{workload.RelatedToMedian, report.Row{Measure: "`related`, with a median item"}},
	{workload.RelatedToTop, report.Row{Measure: "`related`, with the most popular item", Chart: "Goes with the most popular item"}},
	{workload.Kindred, report.Row{Measure: "`kindred`, unseen only", Chart: "Liked by people like me"}},
}

func sqlPairs(engine system.Engine) peer {
	return peer{string(engine) + " pairs", func(dir string, w *workload.Workload) (system.System, func() error, error) {
		s, err := system.OpenSQLPairs(engine, dir, w)
		return s, func() error { return s.IndexForQueries() }, err
	}}
}

func (b *bench) related() error {
	if _, err := b.loaded(b.size.base); err != nil {
		return err
	}
	return each(
		func() error { return b.relatedQueries(false) },
		func() error {
			shape := b.size.base
			shape.Count = b.size.ratioEvents
			return b.relatedIngest(b.generate(shape), "Ingest")
		},
	)
}

func (b *bench) relatedFilms() error {
	w, loaded, err := b.ratings(len(relatedRows))
	if err != nil {
		return err
	}
	return each(
		func() error { return b.newFixture(w, loaded, b.openWithItems) },
		func() error { return b.relatedQueries(true) },
		func() error { return b.relatedIngest(w, "Ingest of ratings") },
	)
}

// relatedQueries adds the rows for the fixture's workload.
func (b *bench) relatedQueries(films bool) error {
	systems, err := b.fixtureSystems(sqlPairs(system.SQLite), sqlPairs(system.DuckDB))
	if err != nil {
		return err
	}
	for _, q := range relatedRows {
		figures, err := b.warm(q.ranking, b.size.steps, systems...)
		if err != nil {
			return err
		}
		if q.row.Unit = report.Seconds; films {
			q.row.Measure, q.row.Chart = "Films by "+q.row.Measure, ""
		}
		b.compare(q.row, aimAt(aimAt(figures, "SQLite", 100), "DuckDB", 20)...)
	}
	return nil
}

func (b *bench) relatedIngest(w *workload.Workload, measure string) error {
	rates, err := b.race(
		contender{"Tidal", func(dir string) (rate float64, err error) {
			t, err := b.openWithItems(dir, w)
			if err != nil {
				return 0, err
			}
			defer system.CloseInto(&err, t)
			if err := t.SaveTogether(); err != nil {
				return 0, err
			}
			rate, err = ingestRate(settlingTogether{t}, w, w.Count)
			return rate, errors.Join(err, system.VerifyRankings(t, w, w.Count, workload.Kindred))
		}},
		ingester("without", w, w.Count, func(dir string) (system.System, error) { return b.openWithItems(dir, w) }),
	)
	if err != nil {
		return err
	}
	b.against(measure+" with `related` and `kindred` live", report.EventsPerSecond, rates[0].Value, rates[1].Aim(0.7))
	return nil
}

// settlingTogether is a Tidal that is not done until it has answered a question about what goes together.
type settlingTogether struct{ *system.Tidal }

func (s settlingTogether) Settle() error {
	_, err := s.Top(workload.Question{Ranking: workload.Kindred, Viewer: 1})()
	return errors.Join(err, s.Tidal.Settle())
}
