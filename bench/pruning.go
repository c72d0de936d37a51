package main

import (
	"errors"
	"fmt"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

// withArrays returns a Tidal that has many items and no saved ranking, and the loop that it is compared with.
func (b *bench) withArrays() ([]*live, error) {
	if b.fixture == nil {
		w := b.generate(b.size.wide)
		if err := b.newFixture(w, w.Count, openWithCosts); err != nil {
			return nil, err
		}
		b.fixture.peers["arrays"] = newLive(system.NewArrays(w), w, 0)
		if err := b.fixture.peers["arrays"].load(w.Count, bulkEvents); err != nil {
			return nil, err
		}
	}
	systems, err := b.fixtureSystems()
	return append(systems, b.fixture.peers["arrays"]), err
}

func openWithCosts(dir string, w *workload.Workload) (*system.Tidal, error) {
	t, err := system.OpenTidal(dir, w, w.Start)
	if err != nil {
		return nil, err
	}
	if err := t.CreateItems(true); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

// besideLoop adds a row for a warm ranking. The loop is a yardstick and not a peer: it stores nothing.
func (b *bench) besideLoop(systems []*live, ranking workload.Ranking, measure string, target float64) error {
	figures, err := b.warm(ranking, b.size.steps, systems...)
	if err != nil {
		return err
	}
	b.add(report.Row{Measure: measure, Unit: report.Seconds, Tidal: figures[0].Value, Baselines: aimAt(figures[1:], "Go loop", target)})
	return nil
}

func (b *bench) pruning() error {
	systems, err := b.withArrays()
	if err != nil {
		return err
	}
	// The first query after opening fills its features from the events.
	first, err := systems[0].take(workload.Personal, 1)
	if err == nil {
		err = systems[0].workload.Check(first.Question, first.Count, false, first.Answer)
	}
	if err != nil {
		return fmt.Errorf("the first query: %w", err)
	}
	return each(
		func() error { return b.besideLoop(systems, workload.Decay, "Decay", 10) },
		func() error { return b.besideLoop(systems, workload.Window, "Window", 10) },
		func() error { return b.besideLoop(systems, workload.Blend, "Blend", 10) },
		func() error { return b.besideLoop(systems, workload.InCategory, "Decay in a 5% category", 10) },
		func() error { return b.besideLoop(systems, workload.Personal, "Personal", 0) },
		func() error {
			b.add(report.Row{Measure: "Personal, as the first query after opening", Unit: report.Seconds, Tidal: first.Seconds[0]})
			return nil
		},
	)
}

func (b *bench) unpruned() error {
	systems, err := b.withArrays()
	if err != nil {
		return err
	}
	return b.besideLoop(systems, workload.Margin, "`decay(view, 6h) + 1000*(price - cost)`, which bounds cannot prune", 0.5)
}
