package main

import (
	"errors"
	"fmt"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

// mergeItem merges the hot item into another, and waits for a checkpoint, while another client writes.
func (b *bench) mergeItem() error {
	writer, err := b.withVotes()
	if err != nil {
		return err
	}
	t, survivor := b.fixture.db(), system.ItemRef(0) // on which each busy actor has voted
	measure := fmt.Sprintf("The longest write during the merge of an item with %s events", report.Count(b.size.itemVotes))
	err = b.longestWrite(measure, writer, func() error {
		if err := t.DB.Merge(b.ctx, hotItem, survivor); err != nil {
			return err
		}
		return errors.Join(b.expectVotes(t, survivor, b.size.itemVotes+busyActors), t.DB.Checkpoint(b.ctx))
	})
	if err != nil {
		return err
	}
	return system.VerifyRankings(t, writer.workload, writer.written, system.JobRankings...)
}

const visitorEvents = 20

// visitors is a quick stand-in for that row of scale, at the base size.
func (b *bench) visitors() error {
	if _, err := b.loaded(b.size.base); err != nil {
		return err
	}
	row, err := b.mergeVisitors(b.fixture.db(), "Merging a visitor")
	if err == nil {
		b.add(row)
	}
	return err
}

// mergeVisitors merges visitors into users of the workload, in turn with writes of one event. Each pair
// has browsed the same items, so each merge takes one from those items' distinct actors.
func (b *bench) mergeVisitors(t *system.Tidal, measure string) (row report.Row, err error) {
	count := int32(b.size.rounds * min(b.size.steps, 10))
	visitor := func(number int32) string { return "user:anon:" + workload.Name(number) }
	var events []api.Event
	for number := range count {
		for item := range int32(visitorEvents) {
			events = append(events, api.Event{Signal: "browse", Entity: system.ItemRef(item), Actor: visitor(number)},
				api.Event{Signal: "browse", Entity: system.ItemRef(item), Actor: system.UserRef(number)})
		}
	}
	// fills returns how many features have been filled from the events so far.
	fills := func(wantActors int32) (int64, error) {
		lines, err := system.Lines(t.DB.Top(b.ctx, api.Query{Kind: "item", By: "uniq(browse)", Limit: visitorEvents}))
		if err == nil && (len(lines) != visitorEvents || lines[0].Score != float64(wantActors) || lines[visitorEvents-1].Score != lines[0].Score) {
			err = fmt.Errorf("the browsed items rank %v, want %d actors on each", lines, wantActors)
		}
		_, jobErr := t.Top(workload.Question{Ranking: workload.Blend})()
		stats, statsErr := t.DB.Stats(b.ctx)
		return stats.Cache.Misses, errors.Join(err, jobErr, statsErr)
	}
	if _, err := t.DB.Send(b.ctx, events...); err != nil {
		return row, err
	}
	before, err := fills(2 * count)
	if err = errors.Join(err, t.DB.Checkpoint(b.ctx)); err != nil {
		return row, err
	}
	var merges, writes []float64
	after := before
	for number := range count {
		merge, mergeErr := seconds(func() error { return t.DB.Merge(b.ctx, visitor(number), system.UserRef(number)) })
		after, err = fills(2*count - number - 1)
		write, writeErr := seconds(func() error { _, err := t.DB.Send(b.ctx, events[1]); return err })
		if err := errors.Join(mergeErr, err, writeErr); err != nil {
			return row, err
		}
		merges, writes = append(merges, merge), append(writes, write)
	}
	if after != before {
		return row, fmt.Errorf("%d merges made Tidal fill %d features again", count, after-before)
	}
	return report.Row{
		Measure: fmt.Sprintf("%s with %d events", measure, visitorEvents), Unit: report.Seconds, Tidal: median(merges),
		Baselines: []report.Figure{{Name: "one write", Value: median(writes), Target: 1.0 / 5}},
	}, nil
}
