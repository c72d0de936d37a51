package main

import (
	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

// newFeatureSteps is how many features a system is asked for in a round. Tidal keeps each one current from then on.
const newFeatureSteps = 3

func (b *bench) scorePeers() []peer {
	return []peer{b.redisScores(), sqlScores(system.SQLite), sqlScores(system.DuckDB)}
}

func (b *bench) queries() error {
	systems, err := b.loaded(b.size.base, b.scorePeers()...)
	if err != nil {
		return err
	}
	err = b.compareQueries(systems, b.size.steps,
		queryRow{workload.Decay, report.Row{Measure: "One decayed score", Target: 1, Chart: "Top 10 by one decayed score", Headline: true}},
		queryRow{workload.Window, report.Row{Measure: "Views in the last 24 h", Target: 1000, Chart: "Top 10 by the last 24 hours", Headline: true}},
		queryRow{workload.Blend, report.Row{Measure: "A blend of two decayed scores", Target: 500, Chart: "Top 10 by a blend of two scores", Headline: true}},
		queryRow{workload.Ratio, report.Row{Measure: "Likes / (views + 20)", Target: 20, Chart: "Top 10 by a ratio"}},
		queryRow{workload.Personal, report.Row{
			Measure: "Personal: the blend, unseen, not blocked, two an author", Target: 50, Chart: "Personal top 10", Headline: true,
		}},
	)
	if err != nil {
		return err
	}
	if window := b.rows[1]; len(window.Peers) > 0 {
		_, b.idleWindow = window.Lead()
		b.idleWindow.Name += "'s median when idle"
	}
	figures, err := b.warm(workload.NewLongCount, newFeatureSteps, systems...)
	if err != nil {
		return err
	}
	b.compare(report.Row{Measure: "Views in a window of 3 to 4 days, never asked before", Unit: report.Seconds}, aimAt(figures, "SQLite", 5)...)
	return nil
}

func (b *bench) category() error {
	systems, err := b.loaded(b.size.base, b.scorePeers()...)
	if err != nil {
		return err
	}
	return b.compareQueries(systems, b.size.steps,
		queryRow{workload.InCategory, report.Row{Measure: "One decayed score in a 5% category", Target: 1, Chart: "Top 10 in a category", Headline: true}})
}

// ranges filters by other bounds in each query.
func (b *bench) ranges() error {
	systems, err := b.loaded(b.size.base, sqlScores(system.SQLite), sqlScores(system.DuckDB))
	if err != nil {
		return err
	}
	rows := []queryRow{
		{workload.InPriceRange, report.Row{Measure: "Where `price >= a and price < b`: another tenth each time", Chart: "Top 10 in a price range"}},
		{workload.PostedSince, report.Row{Measure: "Where `posted > t`: another half to twentieth each time"}},
	}
	for _, q := range rows {
		if _, err := systems[0].take(q.ranking, 1); err != nil {
			return err
		}
	}
	before, err := b.fixture.db().DB.Stats(b.ctx)
	if err != nil {
		return err
	}
	if err := b.compareWithPlain(systems, workload.Decay, "unfiltered", rows...); err != nil {
		return err
	}
	after, err := b.fixture.db().DB.Stats(b.ctx)
	if err != nil {
		return err
	}
	// The writes meanwhile add a little.
	b.against("The cache after those queries", report.Bytes, float64(after.Cache.Bytes),
		report.Figure{Name: "after one of each", Value: float64(before.Cache.Bytes), Target: 0.95})
	return nil
}

// compareWithPlain adds rows that should be within three times of Tidal's own time for a plain ranking.
func (b *bench) compareWithPlain(systems []*live, plain workload.Ranking, plainName string, rows ...queryRow) error {
	for _, q := range rows {
		figures, err := b.warm(plain, b.size.steps, systems[0])
		if err != nil {
			return err
		}
		q.row.Baselines = []report.Figure{{Name: plainName, Value: figures[0].Value, Target: 1.0 / 3}}
		if err := b.compareQueries(systems, b.size.steps, q); err != nil {
			return err
		}
	}
	return nil
}

// duckEvents is DuckDB with only the raw events, compressed.
var duckEvents = peer{"DuckDB events", func(dir string, w *workload.Workload) (system.System, func() error, error) {
	s, err := system.OpenSQLEvents(system.DuckDB, system.ForScans, dir, w)
	return s, func() error { return s.Flush() }, err
}}

// cold asks for features that no system has seen, so that each must read the events.
func (b *bench) cold() error {
	systems, err := b.loaded(b.size.history, duckEvents)
	if err != nil {
		return err
	}
	return b.compareQueries(systems, newFeatureSteps,
		queryRow{workload.NewDecay, report.Row{Measure: "A decay with a new half-life", Target: 1, Chart: "Top 10 by a decay never asked before", Headline: true}},
		queryRow{workload.NewCount, report.Row{Measure: "A count in a new window of about a day", Target: 1}},
		queryRow{workload.NewUniq, report.Row{Measure: "Distinct users in a new window of about a day", Target: 1}},
	)
}

func (b *bench) past() error {
	systems, err := b.loaded(b.size.history, duckEvents)
	if err != nil {
		return err
	}
	return b.compareQueries(systems, b.size.steps,
		queryRow{workload.Past, report.Row{Measure: "A saved decay at a past time, another each query", Target: 1, Chart: "Top 10 at a past time"}})
}
