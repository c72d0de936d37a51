package main

import (
	"fmt"
	"time"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

// midweek ends the labelled workload, so that its calendar week is as long on every run.
var midweek = time.Date(2024, time.March, 14, 12, 0, 0, 0, time.UTC)

func sqlSelectors(engine system.Engine) peer {
	return peer{string(engine) + " selectors", func(dir string, w *workload.Workload) (system.System, func() error, error) {
		s, err := system.OpenSQLEvents(engine, system.ForScans, dir, w)
		return s, func() error { return s.PrepareSelectors() }, err
	}}
}

// labelled returns Tidal and the SQL peers, with the main workload given labels and values.
func (b *bench) labelled() ([]*live, error) {
	if b.fixture == nil {
		shape := b.size.base
		shape.Countries, shape.Values = b.size.countries, true
		w := workload.Generate(shape, midweek)
		if err := b.newFixture(w, w.Count, createWithItems); err != nil {
			return nil, err
		}
		if err := b.fixture.db().PrepareSelectors(); err != nil {
			return nil, err
		}
	}
	return b.fixtureSystems(sqlSelectors(system.SQLite), sqlSelectors(system.DuckDB))
}

const plainWindow = "plain"

func (b *bench) selectors() error {
	systems, err := b.labelled()
	if err != nil {
		return err
	}
	return b.compareWithPlain(systems, workload.Window, plainWindow,
		queryRow{workload.InOneCountry, report.Row{Measure: "`count(view{country = \"AA\"}, 24h)`", Target: 100, Chart: "Top 10 with a label filter"}},
		queryRow{workload.Authors, report.Row{Measure: "`count(view via item.author, 24h)`", Target: 100, Chart: "Top 10 authors, by their items"}},
		queryRow{workload.Actors, report.Row{Measure: "`count(view via actor, 24h)`", Target: 100}},
		queryRow{workload.ThisWeek, report.Row{Measure: "`count(view, week())`", Target: 100}},
		queryRow{workload.Highest, report.Row{Measure: "`highest(view, 24h)`", Target: 100}},
	)
}

// countries asks one saved ranking for every country in turn, after two untimed turns through them all.
func (b *bench) countries() error {
	systems, err := b.labelled()
	if err != nil {
		return err
	}
	for range 2 * b.size.countries {
		if _, err := systems[0].take(workload.InEachCountry, 1); err != nil {
			return err
		}
	}
	err = b.compareWithPlain(systems, workload.Window, plainWindow, queryRow{workload.InEachCountry, report.Row{
		Measure: fmt.Sprintf("One saved ranking, for %d countries in turn", b.size.countries), Target: 100,
	}})
	if err != nil {
		return err
	}
	stats, err := b.fixture.db().DB.Stats(b.ctx)
	if err != nil {
		return err
	}
	b.against("The cache then", report.Bytes, float64(stats.Cache.Bytes), report.Figure{Name: "limit", Value: float64(stats.Cache.BudgetBytes), Target: 1})
	return nil
}

func (b *bench) followed() error {
	systems, err := b.labelled()
	if err != nil {
		return err
	}
	return b.compareQueries(systems, b.size.steps, queryRow{workload.Followed, report.Row{
		Measure: fmt.Sprintf("Liked by the %d people I follow, for %d viewers in turn", len(b.fixture.workload.Follows(0)), workload.Viewers),
		Target:  10, Chart: "Top 10 among those I follow",
	}})
}
