package main

import (
	"fmt"
	"slices"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

// Tidal can filter by any field, so SQLite indexes each.
const itemIndexes = `
	CREATE INDEX by_category ON items (category); CREATE INDEX by_author ON items (author); CREATE INDEX by_price ON items (price);
	CREATE INDEX by_posted ON items (posted); CREATE INDEX by_title ON items (title);`

// entities writes items with five fields, in durable batches.
func (b *bench) entities() error {
	w := b.generate(week(b.size.base.Count, b.size.entities, b.size.base.Users))
	contenders := []contender{{"Tidal", func(dir string) (rate float64, err error) {
		t, err := system.OpenTidal(dir, w, w.Start)
		if err != nil {
			return 0, err
		}
		defer system.CloseInto(&err, t)
		if err := t.DeclareItems(); err != nil {
			return 0, err
		}
		return itemRate(t, w, func(items []int32) func() error { return t.WriteItems(items, false) }, func() error { return t.DB.Checkpoint(b.ctx) })
	}}}
	for _, engine := range []system.Engine{system.SQLite, system.DuckDB} {
		contenders = append(contenders, contender{string(engine), func(dir string) (rate float64, err error) {
			s, err := system.OpenSQLEvents(engine, system.ForWrites, dir, w)
			if err != nil {
				return 0, err
			}
			defer system.CloseInto(&err, s)
			if engine == system.SQLite {
				if err := s.Script(itemIndexes); err != nil {
					return 0, err
				}
			}
			return itemRate(s, w, s.WriteItems, s.Settle)
		}})
	}
	rates, err := b.race(contenders...)
	if err != nil {
		return err
	}
	b.compare(report.Row{
		Measure: fmt.Sprintf("Writing %s items with five fields", report.Count(w.Items)), Unit: report.EventsPerSecond, Chart: "Writing items with five fields",
	}, aimAt(rates, "SQLite", 3)...)
	return nil
}

// itemRate returns items per second, and checks a ranking by their fields.
func itemRate(s system.System, w *workload.Workload, prepare func(items []int32) func() error, settle func() error) (float64, error) {
	var writes []func() error
	for items := range slices.Chunk(w.Shuffled(), batchEvents) {
		writes = append(writes, prepare(items))
	}
	elapsed, err := cleanSeconds(append(writes, settle)...)
	if err != nil {
		return 0, err
	}
	q := workload.Question{Ranking: workload.Dearest}
	got, err := s.Top(q)()
	if err != nil {
		return 0, err
	}
	return float64(w.Items) / elapsed, w.Check(q, 0, false, got)
}
