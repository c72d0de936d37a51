package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

const (
	// otherWriteEvents is the size of the writes that go on beside a long operation.
	otherWriteEvents = 100
	// usualWrites are timed before it starts, and mostOtherWrites bounds those after.
	usualWrites, mostOtherWrites = 200, 100_000

	bot      = "user:bot"
	pingRank = "count(ping) + decay(ping, 6h)"
)

// removals drops a signal, and erases the actor of all its events, while another client writes.
func (b *bench) removals() error {
	w := b.generate(b.size.base)
	return b.inDir(func(dir string) error {
		original := filepath.Join(dir, "original")
		if err := b.fillWithPings(original, w); err != nil {
			return err
		}
		for _, removal := range []struct {
			name   string
			remove func(*system.Tidal) error
		}{
			{"a drop", func(t *system.Tidal) error { return t.DB.DropSignal(b.ctx, "ping", time.Time{}) }},
			{"an erasure", func(t *system.Tidal) error { return t.DB.Erase(b.ctx, bot) }},
		} {
			measure := fmt.Sprintf("The longest write during %s of %s events", removal.name, report.Count(b.size.removedEvents))
			if err := b.inDir(func(dir string) error { return b.removeFromCopy(dir, original, w, measure, removal.remove) }); err != nil {
				return fmt.Errorf("%s: %w", removal.name, err)
			}
		}
		return nil
	})
}

// fillWithPings gives the items events of one signal, all by one actor, in the day before the workload starts.
func (b *bench) fillWithPings(dir string, w *workload.Workload) (err error) {
	t, err := b.openWithItems(dir, w)
	if err != nil {
		return err
	}
	defer system.CloseInto(&err, t)
	if err := t.DB.SaveRanking(b.ctx, "pings", api.Query{Kind: "item", By: pingRank}); err != nil {
		return err
	}
	count := b.size.removedEvents
	for batch := range w.Batches(0, count, bulkEvents) {
		pings := make([]api.Event, len(batch))
		for i, e := range batch {
			age := 24 * time.Hour / time.Duration(count) * time.Duration(count-int(e.Number))
			pings[i] = api.Event{Signal: "ping", Entity: system.ItemRef(e.Item), Actor: bot, Time: time.UnixMicro(w.Start).Add(-age)}
		}
		if _, err := t.DB.Send(b.ctx, pings...); err != nil {
			return err
		}
	}
	return system.ExpectEvents(t, count)
}

func (b *bench) removeFromCopy(dir, original string, w *workload.Workload, measure string, remove func(*system.Tidal) error) (err error) {
	if err := os.CopyFS(dir, os.DirFS(original)); err != nil {
		return err
	}
	t, err := system.OpenTidal(dir, w, w.Start)
	if err != nil {
		return err
	}
	defer system.CloseInto(&err, t)
	writer := newLive(t, w, 0)
	err = b.longestWrite(measure, writer, func() error {
		if err := remove(t); err != nil {
			return err
		}
		left, err := system.Lines(t.DB.RankingTop(b.ctx, api.RankingQuery{Name: "pings", Limit: 1}))
		if err == nil && (len(left) != 1 || left[0].Score != 0) {
			return fmt.Errorf("the pings still rank %v", left)
		}
		return errors.Join(err, t.DB.Checkpoint(b.ctx))
	})
	if err != nil {
		return err
	}
	return system.Verify(t, w, writer.written)
}

// longestWrite adds a row for how long an operation holds up a client that writes with pauses of a millisecond.
func (b *bench) longestWrite(measure string, writer *live, operation func() error) error {
	var times []float64
	write := func() error {
		time.Sleep(time.Millisecond)
		send := writer.Write(slices.Collect(writer.workload.Events(writer.written, writer.written+otherWriteEvents)))
		elapsed, err := seconds(send)
		times, writer.written = append(times, elapsed), writer.written+otherWriteEvents
		return err
	}
	for range min(usualWrites, 10*b.size.steps) {
		if err := write(); err != nil {
			return err
		}
	}
	usual, done := median(times), make(chan error, 1)
	times = nil
	go func() { done <- operation() }()
	for range mostOtherWrites {
		if err := write(); err != nil {
			return errors.Join(err, <-done)
		} else if len(done) > 0 {
			break
		}
	}
	if err := <-done; err != nil {
		return err
	}
	b.against(measure, report.Seconds, slices.Max(times), report.Figure{Name: "usual", Value: usual, Target: 1.0 / 20})
	return nil
}
