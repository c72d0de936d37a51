package cluster

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/signal"
)

// A merge is a task. Every partition gives the events by the merged entity to the survivor. Where the
// two lie in different partitions, the events on it move from the one, the source, to the other, the target:
//
//  1. The source stores a fence. It refuses writes that name the merged entity, so none comes after that.
//  2. The target reads the events from the source, a piece at a time. It adds the last in the entry that records the task as done.
//  3. The source hears that the target is done, and removes them.
//
// Neither serves anything else meanwhile, and after a failure any step can be repeated by a new owner.
// A step waits only for an earlier step, or for earlier tasks, so no two partitions wait for each other.

// Merge implements node.Node. It succeeds once the task is recorded, since no reader can miss it from then on.
func (n *Node) Merge(ctx context.Context, prepare func(*catalog.Tx) (catalog.Merger, error)) error {
	if err := n.checkRoom(); err != nil {
		return err
	} else if err := n.holds.await(ctx); err != nil {
		return err
	}
	var name string
	err := n.writeCatalog(ctx, func(tx *fold.Tx) error {
		merger, err := prepare(tx.Catalog)
		if name = ""; err == nil && merger != (catalog.Merger{}) {
			name, err = recordTask(tx, &history.Record{Removals: node.Moving(merger)})
		}
		return err
	})
	if err != nil || name == "" {
		return err
	}
	if _, err := n.finishTask(context.WithoutCancel(ctx), name); err != nil {
		n.logger.Warn("a merge is recorded, and will reach the remaining partitions when they are back", zap.Error(err))
	}
	return nil
}

// mergeShare returns what a partition has to add and remove for a merge, once the other has done its part.
func (n *Node) mergeShare(ctx context.Context, p *partition, t *task, merge history.Removal) (events []signal.Event, removals []history.Removal, err error) {
	source, target := n.partitionOf(merge.Entity), n.partitionOf(merge.Into)
	switch {
	case source == target:
	case p.number == target:
		events, err = n.receive(ctx, p, t, merge)
	case p.number == source:
		if err = fence(ctx, p, t); err != nil {
			return nil, nil, err
		}
		var totals map[uint32]signal.Totals
		if totals, err = totalsIn(ctx, p, merge); len(totals) > 0 && err == nil {
			err = askOutOfTurn(ctx, n, takeOverMethod, target, &taskPlace{target, t.name}, keep(new(none)))
			removals = []history.Removal{{Op: history.Retract, Entity: merge.Entity}}
		}
	}
	return events, append(removals, merge), err
}

// moveEvents is the length of a piece, which bounds the memory that a merge takes.
const moveEvents = 1 << 16

// receive stores the whole pieces of the events that a merge moves to a partition, and returns the rest.
// After the fence those events do not change, so every attempt cuts the same pieces, and stores each once.
func (n *Node) receive(ctx context.Context, p *partition, t *task, merge history.Removal) (events eventList, err error) {
	content, err := t.content()
	if err != nil {
		return nil, err
	}
	question := &pieceQuestion{Place: taskPlace{n.partitionOf(merge.Entity), t.name}}
	for piece := 0; ; piece++ {
		events = nil // which it stays if the task has been struck off
		if err := askOutOfTurn(ctx, n, handOverMethod, question.Place.Partition, question, keep(&events)); err != nil {
			return nil, err
		}
		question.After = question.After.Past(events)
		for i := range events {
			events[i].Entity = merge.Into
		}
		if len(events) < moveEvents {
			return events, nil
		}
		raise(&p.receiving, t.version)
		err := p.Write(ctx, func(tx *fold.Tx) error {
			done, err := wasCarriedOut(tx, fmt.Sprint(t.name, "/", piece), content.arrival)
			if !done && err == nil {
				_, err = n.add(tx, events, max(content.arrival, events[0].Time), false)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
}

func totalsIn(ctx context.Context, p *partition, merge history.Removal) (map[uint32]signal.Totals, error) {
	snap, err := p.Snapshot()
	if err != nil {
		return nil, err
	}
	defer snap.Release()
	return snap.History.Totals(ctx, merge.Entity)
}

// fence returns once every write that was prepared before the task was recorded is applied, or never will be.
// It takes an entry of its own for that, since a write whose outcome is unknown may be on its way to the stream.
func fence(ctx context.Context, p *partition, t *task) error {
	sum := sha256.Sum256([]byte(t.name + "/fence"))
	return p.Write(ctx, func(tx *fold.Tx) error {
		_, err := tx.Once(history.Fingerprint(sum[:len(history.Fingerprint{})]))
		return err
	})
}

// taskPlace names a task in a partition.
type taskPlace struct {
	Partition int
	Task      string
}

type pieceQuestion struct {
	Place taskPlace
	After history.Cursor
}

var (
	// handOverMethod answers with a piece of the events on the merged entity, newest first.
	handOverMethod *method[pieceQuestion, eventList]
	// takeOverMethod ends once the target has them.
	takeOverMethod *method[taskPlace, none]
)

func init() { //nolint:gochecknoinits // serving either may call both, which an initialiser cannot say
	handOverMethod = streaming("hand over", func(ctx context.Context, n *Node, _ *partition, asked *pieceQuestion, answer func(eventList) error) error {
		return n.atTask(ctx, &asked.Place, func(p *partition, t *task) error {
			content, err := t.content()
			if err == nil {
				err = fence(ctx, p, t)
			}
			if err != nil {
				return err
			}
			return newestMethod.serve(ctx, n, p, &newestQuestion{history.On(content.Removals[0].Entity, 0, signal.Always), asked.After, moveEvents}, answer)
		})
	})
	takeOverMethod = streaming("take over", func(ctx context.Context, n *Node, _ *partition, place *taskPlace, _ func(none) error) error {
		return n.atTask(ctx, place, func(p *partition, t *task) error { return n.carryOutOnce(ctx, p, t) })
	})
}

// atTask calls do when a partition has carried out the tasks before one. If that one has been struck off, nothing is left to do.
func (n *Node) atTask(ctx context.Context, place *taskPlace, do func(*partition, *task) error) error {
	p, control, err := n.claimed(place.Partition)
	if err != nil {
		return err
	}
	position := slices.IndexFunc(control.tasks, func(t *task) bool { return t.name == place.Task })
	if position < 0 {
		return nil
	}
	for _, earlier := range control.tasks[:position] {
		if err := n.carryOutOnce(ctx, p, earlier); err != nil {
			return err
		}
	}
	return do(p, control.tasks[position])
}

// askOutOfTurn asks a partition's owner without having it settle first. The method has one answer at most.
func askOutOfTurn[Question, Answer any](ctx context.Context, n *Node, m *method[Question, Answer], partition int, question *Question, visit func(Answer) error) error {
	return n.retryOwner(ctx, partition, time.Now(), func(address string) (bool, error) {
		return true, m.call(ctx, n, address, wholeNode, question, visit)
	})
}
