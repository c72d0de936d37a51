package cluster

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"iter"
	"slices"

	"github.com/tidaldb/tidal/internal/engine/catalog"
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

// refuseMerged is called while a write is prepared. A write that it lets pass comes before the merge in the partition's log.
func (n *Node) refuseMerged(count int, mentions func(int) (entity, actor keys.EntityID)) error {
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

// redeliver sends the events of an outdated share to the survivors. Another partition
// may have taken its own share of the write already, so there they are a write of their own.
func (n *Node) redeliver(ctx context.Context, refusedBy int, s *share) (int, error) {
	names, err := n.names(ctx)
	if err != nil {
		return 0, err
	}
	events := slices.Clone(s.Events)
	for i := range events {
		events[i].Entity, events[i].Actor = names.Survivor(events[i].Entity), names.Survivor(events[i].Actor)
	}
	sum := sha256.Sum256(binary.AppendUvarint(slices.Clone(s.Write[:]), uint64(refusedBy)))
	return n.deliverShares(ctx, events, s.Arrival, func(partition int) history.Fingerprint {
		if partition == refusedBy {
			return s.Write
		}
		return history.Fingerprint(sum[:len(history.Fingerprint{})])
	})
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
