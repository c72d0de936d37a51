package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/workers"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// share is the part of a write that falls to one partition. That takes it once, however often it is sent.
type share struct {
	partition int
	Write     history.Fingerprint
	Arrival   int64
	Events    eventList
}

// delivery is a write on its way to the partitions.
type delivery struct {
	// shares are those that have yet to be confirmed.
	shares []*share
	// accepted counts the events that are not known to be duplicates.
	accepted int
}

// Send implements node.Node. Names are settled in the catalog, and then each partition takes its share.
func (n *Node) Send(ctx context.Context, batch api.ImportBatch, premises ...node.Premise) (api.Receipt, error) {
	store := n.storeEvents
	if batch.Source != "" {
		store = n.storeImport
	}
	accepted, err := store(ctx, &batch, premises)
	if err != nil {
		return api.Receipt{}, err
	}
	receipt := api.Receipt{Accepted: accepted, Duplicates: len(batch.Events) - accepted}
	n.accepted.Add(int64(receipt.Accepted))
	n.duplicates.Add(int64(receipt.Duplicates))
	return receipt, nil
}

func (n *Node) storeImport(ctx context.Context, batch *api.ImportBatch, premises []node.Premise) (accepted int, err error) {
	resolved, err := n.resolve(ctx, batch, premises...)
	if err != nil || resolved.task == "" {
		return 0, err
	}
	duplicates, err := n.finishTask(context.WithoutCancel(ctx), resolved.task)
	if err != nil {
		return 0, errclass.Caused(api.ErrUnavailable, err, "the events are stored, but %v", err)
	}
	return len(resolved.events) - duplicates, nil
}

func (n *Node) storeEvents(ctx context.Context, batch *api.ImportBatch, premises []node.Premise) (accepted int, err error) {
	d := n.unfinished.adopt(batch.Events)
	if d != nil {
		err = n.sync(ctx)
	} else if resolved, err := n.resolve(ctx, batch, premises...); err != nil {
		return 0, err
	} else {
		d = n.deliveryOf(resolved.events, resolved.arrival)
	}
	if err == nil { // from here on, stopping would leave the write half done
		err = n.deliver(context.WithoutCancel(ctx), d)
	}
	switch {
	case err == nil:
		return d.accepted, nil
	case wouldDouble(batch.Events):
		n.unfinished.remember(batch.Events, d)
		return 0, errclass.Caused(api.ErrUnavailable, err, "%v. Some of the events may be stored, and not all have an id: "+
			"send the same request to this node again, and none is counted twice", err)
	}
	return 0, errclass.Caused(api.ErrUnavailable, err, "%v. Some of the events may be stored; sending them again counts none twice", err)
}

func (n *Node) deliveryOf(events []signal.Event, arrival int64) *delivery {
	d := &delivery{accepted: len(events)}
	for number, events := range n.split(events) {
		if len(events) > 0 {
			s := &share{partition: number, Arrival: arrival, Events: events}
			rand.Read(s.Write[:])
			d.shares = append(d.shares, s)
		}
	}
	return d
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

// deliver sends a delivery's shares, and leaves in it those that fail.
func (n *Node) deliver(ctx context.Context, d *delivery) error {
	for len(d.shares) > 0 {
		sent := d.shares
		counts, errs := make([]int, len(sent)), make([]error, len(sent))
		workers.All(len(sent), func(i int) { counts[i], errs[i] = storeMethod.ask(ctx, n, sent[i].partition, sent[i]) })
		d.shares = nil
		for i, s := range sent {
			var next []*share
			if errs[i] == nil && counts[i] == outdated {
				next, errs[i] = n.readdress(ctx, s)
			} else if errs[i] == nil {
				d.accepted -= counts[i]
			}
			if errs[i] != nil {
				next = []*share{s}
			}
			d.shares = append(d.shares, next...)
		}
		if err := cmp.Or(errs...); err != nil {
			return err
		}
	}
	return nil
}

// storeMethod answers with the number of duplicates, which is 0 for a share that was taken before, or outdated.
var storeMethod = single("store", func(ctx context.Context, n *Node, p *partition, s *share) (duplicates int, err error) {
	if err := n.checkRoom(); err != nil {
		return 0, err
	}
	mentions := func(i int) (_, _ keys.EntityID) { return s.Events[i].Entity, s.Events[i].Actor }
	stored, err := n.writeOnce(ctx, p, s.Write, len(s.Events), mentions, func(tx *fold.Tx) (err error) {
		duplicates, err = n.add(tx, s.Events, s.Arrival, true)
		return err
	})
	if !stored {
		return orOutdated(0, err)
	}
	return duplicates, nil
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
