package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
)

// replace ingests votes of which a third change an earlier one.
func (b *bench) replace() error {
	shape := b.size.base
	shape.Count, shape.IDs, shape.Votes = b.size.ratioEvents, false, true
	plain := b.generate(shape)
	shape.Replace = true
	w := b.generate(shape)
	rates, err := b.race(
		ingester("Tidal", w, w.Count, func(dir string) (system.System, error) { return openWithJob(dir, w) }),
		ingester("without `replace`", plain, plain.Count, func(dir string) (system.System, error) { return openWithJob(dir, plain) }),
		ingester("SQLite", w, b.size.peerEvents, func(dir string) (system.System, error) { return system.OpenSQLVotes(dir) }),
	)
	if err != nil {
		return err
	}
	b.add(report.Row{
		Measure: "Ingest of votes, of which a third replace another", Unit: report.EventsPerSecond, Chart: "Ingest of changeable votes",
		Tidal: rates[0].Value, Peers: rates[2:], Target: 3, Baselines: []report.Figure{rates[1].Aim(0.5)},
	})
	return nil
}

const (
	hotItem = "item:hot"
	// busyActors have each voted on hotItem and on many others.
	busyActors = 5
)

func busyActor(number int) string { return fmt.Sprint("user:busy-", number) }

// withVotes returns a Tidal with the main workload's items and none of its events. Every vote in it is 1.
func (b *bench) withVotes() (*live, error) {
	if b.fixture == nil {
		if err := b.newFixture(b.generate(b.size.base), 0, b.openWithItems); err != nil {
			return nil, err
		}
		if err := b.castVotes(b.fixture.db(), time.UnixMicro(b.fixture.workload.Start)); err != nil {
			return nil, err
		}
	}
	return b.fixture.tidal, b.fixture.db().DB.Checkpoint(b.ctx)
}

func (b *bench) castVotes(t *system.Tidal, now time.Time) error {
	if err := t.DB.SaveRanking(b.ctx, "votes", api.Query{Kind: "item", By: "sum(vote)"}); err != nil {
		return err
	}
	var votes []api.Event
	for user := range int32(b.size.itemVotes - busyActors) {
		votes = append(votes, api.Event{Entity: hotItem, Actor: system.UserRef(user)})
	}
	for actor := range busyActors {
		votes = append(votes, api.Event{Entity: hotItem, Actor: busyActor(actor)})
		for item := range int32(b.size.actorVotes - 1) {
			votes = append(votes, api.Event{Entity: system.ItemRef(item), Actor: busyActor(actor)})
		}
	}
	for i := range votes {
		votes[i].Signal, votes[i].Replace, votes[i].Time = "vote", true, now.Add(-time.Duration(len(votes)-i)*time.Millisecond)
	}
	for some := range slices.Chunk(votes, bulkEvents) {
		if _, err := t.DB.Send(b.ctx, some...); err != nil {
			return err
		}
	}
	return b.expectVotes(t, hotItem, b.size.itemVotes)
}

// expectVotes checks an item's total, which a saved ranking keeps current.
func (b *bench) expectVotes(t *system.Tidal, item string, want int) error {
	answer, err := t.DB.Top(b.ctx, api.Query{Kind: "item", By: "sum(vote)", Among: []string{item}})
	if err == nil && (len(answer.Items) != 1 || answer.Items[0].Score != float64(want)) {
		return fmt.Errorf("the votes on %s rank as %v, want a total of %d", item, answer.Items, want)
	}
	return err
}

// revote changes single votes that are on disk: a busy actor's on the hot item, and in turn a newcomer's on a new item.
func (b *bench) revote() error {
	if _, err := b.withVotes(); err != nil {
		return err
	}
	t := b.fixture.db()
	vote := func(item, actor string, value int) (float64, error) {
		return seconds(func() error {
			_, err := t.DB.Send(b.ctx, api.Event{Signal: "vote", Entity: item, Actor: actor, Value: new(float64(value)), Replace: true})
			return err
		})
	}
	var long, short []float64
	// The first round casts the newcomers' votes, and the last puts the hot item's back to 1.
	for round := range b.size.rounds + 1 {
		value := 1 + b.size.rounds - round
		for actor := range busyActors {
			newItem := fmt.Sprint("item:new-", actor)
			onHot, hotErr := vote(hotItem, busyActor(actor), value)
			onNew, newErr := vote(newItem, fmt.Sprint("user:new-", actor), value)
			if err := errors.Join(hotErr, newErr, b.expectVotes(t, newItem, value)); err != nil {
				return err
			}
			if round > 0 {
				long, short = append(long, onHot), append(short, onNew)
			}
		}
		if err := errors.Join(b.expectVotes(t, hotItem, b.size.itemVotes+busyActors*(value-1)), t.DB.Checkpoint(b.ctx)); err != nil {
			return err
		}
	}
	b.against(fmt.Sprintf("One `replace` on an item with %s votes, by an actor with %s", report.Count(b.size.itemVotes), report.Count(b.size.actorVotes)),
		report.Seconds, median(long), report.Figure{Name: "on a new item", Value: median(short), Target: 1.0 / 3})
	return nil
}
