package cluster

import (
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// outdated is a partition's answer, in place of a count, to a write that names an entity which was merged on its way there.
const outdated = -1

var errOutdated = errors.New("the write names an entity that has been merged")

func orOutdated(count int, err error) (int, error) {
	if errors.Is(err, errOutdated) {
		return outdated, nil
	}
	return count, err
}

var errReceiving = api.Errorf(api.ErrUnavailable, "", "it is taking over the events of a merged entity")

// writeOnce makes a write that another node has resolved. It reports false for one that was made before, and with an error.
// errOutdated is final: neither this call nor any other with the same fingerprint has made the write, or ever will.
func (n *Node) writeOnce(ctx context.Context, p *partition, write history.Fingerprint, count int, mentions mentions, prepare func(*fold.Tx) error) (made bool, err error) {
	attempt := func(tx *fold.Tx) error {
		repeated, err := tx.Once(write)
		if made = !repeated; repeated || err != nil {
			return err
		} else if p.receiving.Load() >= p.settled.Load() {
			return errReceiving
		} else if err := n.refuseMerged(count, mentions); err != nil {
			return err
		}
		return prepare(tx)
	}
	if err = p.Write(ctx, attempt); errors.Is(err, errOutdated) {
		// An earlier call's entry may still be on its way to the stream. The merge's own entry shuts it out, or follows it.
		if _, err = n.owned(ctx, p.number); err == nil {
			err = p.Write(ctx, attempt)
		}
	}
	return made && err == nil, err
}

// mentions returns what an item of a write names.
type mentions func(item int) (entity, actor keys.EntityID)

// refuseMerged is called while a write is prepared. A write that it lets pass comes before the merge in the partition's log.
func (n *Node) refuseMerged(count int, mentions mentions) error {
	snap, err := n.catalog.Snapshot()
	if err != nil {
		return err
	}
	defer snap.Release()
	for i := range count {
		if entity, actor := mentions(i); snap.Catalog.Survivor(entity) != entity || snap.Catalog.Survivor(actor) != actor {
			return errOutdated
		}
	}
	return nil
}

// readdress returns the shares that take the place of an outdated one.
func (n *Node) readdress(ctx context.Context, s *share) ([]*share, error) {
	names, err := n.names(ctx)
	if err != nil {
		return nil, err
	}
	events := slices.Clone(s.Events)
	for i := range events {
		events[i].Entity, events[i].Actor = names.Survivor(events[i].Entity), names.Survivor(events[i].Actor)
	}
	return n.deliveryOf(events, s.Arrival).shares, nil
}

// underEachID yields an event as it is on its entity's survivor, and on each entity that was merged into that.
func underEachID(names *catalog.View, e signal.Event) iter.Seq[signal.Event] {
	return func(yield func(signal.Event) bool) {
		if e.Entity = names.Survivor(e.Entity); !yield(e) {
			return
		}
		for e.Entity = range names.Former(e.Entity) {
			if !yield(e) {
				return
			}
		}
	}
}

// splitByEachID is split that gives an event to every partition in which it may have arrived.
func (n *Node) splitByEachID(names *catalog.View, events []signal.Event) [][]signal.Event {
	shares, last := make([][]signal.Event, n.Partitions), make([]int, n.Partitions)
	for i, e := range events {
		for earlier := range underEachID(names, e) {
			if number := n.partitionOf(earlier.Entity); last[number] != i+1 {
				shares[number], last[number] = append(shares[number], e), i+1
			}
		}
	}
	return shares
}
