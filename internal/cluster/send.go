package cluster

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// share is the part of a write that falls to one partition.
type share struct {
	// Write stands for the whole write, so that a partition takes its share once however often it is sent.
	Write   history.Fingerprint
	Arrival int64
	Events  eventList
}

// Send implements node.Node. Names are settled in the catalog, and then each partition takes its share.
func (n *Node) Send(ctx context.Context, batch api.ImportBatch, premises ...node.Premise) (api.Receipt, error) {
	resolved, err := n.resolve(ctx, &batch, premises...)
	if err != nil {
		return api.Receipt{}, err
	}
	// From here on, stopping would leave the write half done.
	ctx = context.WithoutCancel(ctx)
	var duplicates int
	if resolved.task != "" {
		if duplicates, err = n.finishTask(ctx, resolved.task); err != nil {
			err = errclass.Caused(api.ErrUnavailable, err, "the events are stored, but %v", err)
		}
	} else {
		duplicates, err = n.deliver(ctx, batch.Events, resolved)
	}
	if err != nil {
		return api.Receipt{}, err
	}
	receipt := api.Receipt{Accepted: len(resolved.events) - duplicates}
	receipt.Duplicates = len(batch.Events) - receipt.Accepted
	n.accepted.Add(int64(receipt.Accepted))
	n.duplicates.Add(int64(receipt.Duplicates))
	return receipt, nil
}

func (n *Node) split(events []signal.Event) [][]signal.Event {
	shares := make([][]signal.Event, n.Partitions)
	for i := range events {
		number := n.partitionOf(events[i].Entity)
		if shares[number] == nil {
			shares[number] = make([]signal.Event, 0, 1+len(events)/n.Partitions*5/4)
		}
		shares[number] = append(shares[number], events[i])
	}
	return shares
}

func (n *Node) deliver(ctx context.Context, sent []api.Event, resolved *resolution) (int, error) {
	write := n.unfinished.adopt(sent, resolved.merged)
	duplicates, err := n.deliverShares(ctx, resolved.events, resolved.arrival, func(int) history.Fingerprint { return write })
	if err != nil {
		n.unfinished.remember(sent, resolved.merged, write)
		if slices.ContainsFunc(sent, func(e api.Event) bool { return e.ID == "" }) {
			return 0, errclass.Caused(api.ErrUnavailable, err, "%v. Some of the events may be stored, and not all have an id: "+
				"send the same request to this node again, and none is counted twice", err)
		}
		return 0, errclass.Caused(api.ErrUnavailable, err, "%v. Some of the events may be stored; sending them again counts none twice", err)
	}
	return duplicates, nil
}

func (n *Node) deliverShares(ctx context.Context, events []signal.Event, arrival int64, writeFor func(partition int) history.Fingerprint) (int, error) {
	var duplicates atomic.Int64
	var group errgroup.Group
	for number, events := range n.split(events) {
		if len(events) > 0 {
			group.Go(func() error {
				s := &share{Write: writeFor(number), Arrival: arrival, Events: events}
				count, err := storeMethod.ask(ctx, n, number, s)
				if count == outdated && err == nil {
					count, err = n.redeliver(ctx, number, s)
				}
				duplicates.Add(int64(count))
				return err
			})
		}
	}
	err := group.Wait()
	return int(duplicates.Load()), err
}

// storeMethod answers with the number of duplicates, which is 0 for a share that was taken before, or outdated.
var storeMethod = single("store", func(ctx context.Context, n *Node, p *partition, s *share) (duplicates int, err error) {
	if err := n.checkRoom(); err != nil {
		return 0, err
	}
	err = p.Write(ctx, func(tx *fold.Tx) error {
		if taken, err := tx.Once(s.Write); taken || err != nil {
			duplicates = 0
			return err
		}
		if err := n.refuseMerged(len(s.Events), func(i int) (_, _ keys.EntityID) { return s.Events[i].Entity, s.Events[i].Actor }); err != nil {
			return err
		}
		duplicates, err = n.add(tx, s.Events, s.Arrival, true)
		return err
	})
	return orOutdated(duplicates, err)
})

// add leaves out events whose entity or actor has been erased on their way here. An erasure
// reaches a partition only after its catalog, so one that this misses is yet to come.
func (n *Node) add(tx *fold.Tx, events []signal.Event, arrival int64, refuseRetries bool) (duplicates int, err error) {
	snap, err := n.catalog.Snapshot()
	if err != nil {
		return 0, err
	}
	defer snap.Release()
	tx.Arrival = max(tx.Arrival, arrival) // the sender's clock may be ahead of this one
	for i := range events {
		e, isRetry := &events[i], false
		if e.ID != "" && refuseRetries {
			if isRetry, err = tx.IsRetry(e); err != nil {
				return 0, err
			}
		}
		stored := !isRetry
		if stored && isWhole(snap.Catalog, e) {
			if stored, err = tx.Add(e); err != nil {
				return 0, err
			}
		}
		if !stored {
			duplicates++
		}
	}
	return duplicates, nil
}

var errOnlyLooking = errors.New("nothing is to be written")

// seenMethod answers with those events whose ids have arrived here before, also on an entity that has since been merged into theirs.
var seenMethod = single("seen", func(ctx context.Context, n *Node, p *partition, events *eventList) (seen eventList, err error) {
	names, err := n.names(ctx)
	if err != nil {
		return nil, err
	}
	err = p.Write(ctx, func(tx *fold.Tx) error {
		seen = nil
		for _, e := range *events {
			for earlier := range underEachID(names, e) {
				if n.partitionOf(earlier.Entity) != p.number {
					continue
				}
				if isRetry, err := tx.IsRetry(&earlier); err != nil {
					return err
				} else if isRetry {
					seen = append(seen, e)
					break
				}
			}
		}
		return errOnlyLooking
	})
	if errors.Is(err, errOnlyLooking) {
		err = nil
	}
	return seen, err
})
