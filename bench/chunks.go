package main

import (
	"fmt"
	"path/filepath"
	"time"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
)

// trickleItems each get one event between checkpoints.
const trickleItems = 500

// trickle is a history in which every item has one event a minute, whose value is the minute's number from 1.
type trickle struct {
	start   time.Time
	minutes int
}

func (t trickle) event(item, minute int) api.Event {
	return api.Event{
		Signal: "view", Entity: system.ItemRef(int32(item)), Actor: system.UserRef(int32((item + minute) % 1000)),
		Value: new(float64(minute)), Time: t.start.Add(time.Duration(minute) * time.Minute),
	}
}

// chunks reads entities whose events came through many checkpoints, beside the same events from one.
func (b *bench) chunks() error {
	history := trickle{b.started.Truncate(time.Hour).Add(-24 * time.Hour).UTC(), b.size.checkpoints}
	return b.inDir(func(dir string) (err error) {
		var totals, lists []contender
		for _, every := range []int{1, history.minutes} {
			var db *tidal.DB
			if db, err = tidal.Open(filepath.Join(dir, fmt.Sprint(every)), tidal.Options{}); err != nil {
				return err
			}
			defer system.CloseInto(&err, db)
			if err := b.fillTrickle(db, history, every); err != nil {
				return err
			}
			totals = append(totals, perCall("one checkpoint", trickleItems, func(item int) error { return b.readTotals(db, history, item) }))
			lists = append(lists, perCall("one checkpoint", trickleItems, func(item int) error { return b.listEvents(db, history, item) }))
		}
		for i, readers := range [][]contender{totals, lists} {
			times, err := b.race(readers...)
			if err != nil {
				return err
			}
			measure := fmt.Sprintf("Reading an entity's %s after %d checkpoints of one event each", []string{"totals", "events"}[i], history.minutes)
			b.against(measure, report.Seconds, times[0].Value, times[1].Aim(0.5))
		}
		return nil
	})
}

// fillTrickle writes the history, with a checkpoint every so many minutes of it.
func (b *bench) fillTrickle(db *tidal.DB, history trickle, every int) error {
	for minute := 1; minute <= history.minutes; minute++ {
		events := make([]api.Event, trickleItems)
		for item := range events {
			events[item] = history.event(item, minute)
		}
		_, err := db.Send(b.ctx, events...)
		if err == nil && minute%every == 0 {
			err = db.Checkpoint(b.ctx)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) readTotals(db *tidal.DB, history trickle, item int) error {
	found, err := db.Entity(b.ctx, system.ItemRef(int32(item)))
	if got, n := found.Signals["view"], history.minutes; err == nil && (got.Count != int64(n) || got.Sum != float64(n*(n+1)/2)) {
		return fmt.Errorf("%s has the totals %+v after the values 1 to %d", found.Entity, got, n)
	}
	return err
}

func (b *bench) listEvents(db *tidal.DB, history trickle, item int) error {
	page, err := db.Events(b.ctx, api.EventFilter{Entity: system.ItemRef(int32(item)), Paging: api.Paging{Limit: history.minutes}})
	if err == nil && len(page.Items) != history.minutes {
		return fmt.Errorf("item %d lists %d events, want %d", item, len(page.Items), history.minutes)
	}
	for i, e := range page.Items {
		if *e.Value != float64(history.minutes-i) {
			return fmt.Errorf("item %d lists the value %v in place %d", item, *e.Value, i+1)
		}
	}
	return err
}
