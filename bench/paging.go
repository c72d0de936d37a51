package main

import (
	"fmt"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

const (
	pages         = 20
	walksPerRound = 3
)

// paging follows cursors down the blend, with a thousandth of the week written before each page.
func (b *bench) paging() error {
	systems, err := b.loaded(b.size.base)
	if err != nil {
		return err
	}
	var first, last []float64
	for range walksPerRound * b.size.rounds {
		times, err := b.walkPages(systems[0])
		if err != nil {
			return err
		}
		first, last = append(first, times[0]), append(last, times[pages-1])
	}
	b.against(fmt.Sprintf("Page %d of the blend by cursor, with %s events written before each page", pages, report.Count(b.size.base.Count/1000)),
		report.Seconds, median(last), report.Figure{Name: "page 1", Value: median(first), Target: 1.0 / 3})
	return nil
}

// walkPages returns each page's time. Together the pages must be the ranking as it stood at the first.
func (b *bench) walkPages(l *live) (times []float64, err error) {
	w, step := l.workload, l.workload.Count/1000
	count := l.written + step
	q := workload.Question{Ranking: workload.Blend, At: w.TimeAfter(count), Size: pages * workload.TopSize}
	query := system.TidalQuery(w, q)
	var all []workload.Ranked
	for page := 1; page <= pages; page++ {
		if err := l.load(l.written+step, step); err != nil {
			return nil, err
		}
		var answer api.Answer
		elapsed, err := seconds(func() (err error) { answer, err = b.fixture.db().DB.Top(b.ctx, query); return err })
		lines, err := system.Lines(answer, err)
		if err != nil {
			return nil, fmt.Errorf("page %d: %w", page, err)
		}
		times, all, query.After = append(times, elapsed), append(all, lines...), answer.Next
	}
	return times, w.Check(q, count, false, all)
}
