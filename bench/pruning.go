package main

import (
	"fmt"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

var pruningRows = []queryRow{
	{workload.Decay, report.Row{Measure: "Decay", Target: 10}},
	{workload.Window, report.Row{Measure: "Window", Target: 10}},
	{workload.Blend, report.Row{Measure: "Blend", Target: 10}},
	{workload.Filtered, report.Row{Measure: "Decay in a 5% category", Target: 10}},
	{workload.Personal, report.Row{Measure: "Personal"}},
}

func (b *bench) pruning() error {
	w := b.generate(b.size.pruning)
	return b.inDir(func(dir string) error {
		written, err := b.warmPruning(dir, w)
		if err != nil {
			return err
		}
		for _, q := range pruningRows {
			question := workload.Question{Ranking: q.ranking, At: w.TimeAfter(written)}
			cold, err := b.race(contender{"Tidal", func(string) (float64, error) { return coldQuery(dir, w, written, question) }})
			if err != nil {
				return err
			}
			b.compare(report.Row{Measure: q.row.Measure + ", cold", Unit: report.Seconds}, cold...)
		}
		return nil
	})
}

// warmPruning fills a database that has no saved ranking, adds the warm rows, and returns how many events it wrote.
func (b *bench) warmPruning(dir string, w *workload.Workload) (written int, err error) {
	t, err := system.OpenTidal(dir, w, w.Start)
	if err != nil {
		return 0, err
	}
	defer system.CloseInto(&err, t)
	arrays := system.NewArrays(w)
	l := &live{workload: w, systems: []system.System{t, arrays}}
	err = each(
		func() error { return t.CreateItems(true) },
		func() error { return l.load(w.Count, bulkEvents) },
		func() error { return t.DB.Checkpoint(b.ctx) },
	)
	if err != nil {
		return 0, err
	}
	for _, q := range pruningRows {
		l.systems = []system.System{t, arrays}
		pruned, err := l.warm(q.ranking, b.size.rounds, b.size.steps)
		if err != nil {
			return 0, err
		}
		// Both forms of the query use one database, so they cannot be given the same writes side by side.
		l.systems[0] = system.Unpruned{Tidal: t}
		unpruned, err := l.warm(q.ranking, b.size.rounds, max(b.size.steps/10, 1))
		if err != nil {
			return 0, err
		}
		q.row.Measure, q.row.Unit = fmt.Sprintf("%s, warm, %s items", q.row.Measure, report.Count(w.Items)), report.Seconds
		b.compare(q.row, append(pruned, unpruned[0])...)
	}
	return l.written, nil
}

// coldQuery times the first query after opening, which fills its features from history.
func coldQuery(dir string, w *workload.Workload, written int, q workload.Question) (elapsed float64, err error) {
	t, err := system.OpenTidal(dir, w, q.At)
	if err != nil {
		return 0, err
	}
	defer system.CloseInto(&err, t)
	var answer []workload.Ranked
	elapsed, err = cleanSeconds(func() (err error) { answer, err = t.Top(q)(); return err })
	if err != nil {
		return 0, err
	}
	return elapsed, w.Check(q, written, false, answer)
}
