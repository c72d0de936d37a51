package cluster

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/internal/cluster/placement"
	"github.com/tidaldb/tidal/internal/cluster/replica"
	"github.com/tidaldb/tidal/internal/cluster/stream"
)

const (
	upkeepInterval = 5 * time.Second
	// The owner of upkeepPartition also looks after the catalog's stream, its tasks, the bucket and the reserve.
	upkeepPartition = 0
	// theCatalog stands in for a partition's number.
	theCatalog = -1
)

// startUpkeep gives each kind of job a goroutine, so that a long snapshot holds none of the others up.
func (n *Node) startUpkeep() {
	var earlierTasks []*task
	var earlierUploads []stream.Upload
	for _, step := range []func(){
		func() {
			n.upkeep(theCatalog, "trim "+catalogLog, func(ctx context.Context) error { return n.trim(ctx, n.catalog, theCatalog) })
			for number := range n.Partitions {
				n.upkeepOwned(number, "trim ", func(ctx context.Context, p *partition) error { return n.trim(ctx, p.Replica, number) })
			}
		},
		func() {
			for number := range n.Partitions {
				n.upkeepOwned(number, "tend ", func(ctx context.Context, p *partition) error { return tend(ctx, p.Replica, &p.logBytes) })
			}
			n.upkeep(theCatalog, "tend "+catalogLog, func(ctx context.Context) error { return tend(ctx, n.catalog, &n.catalogBytes) })
			n.upkeep(theCatalog, "collect snapshots", func(ctx context.Context) error { return n.collect(ctx, &earlierUploads) })
			if n.room.reserving.TryLock() { // else a purge is under way
				defer n.room.reserving.Unlock()
				n.upkeep(theCatalog, reserveJob, n.keepReserve)
			}
		},
		n.suspectRoom,
		func() {
			n.upkeep(theCatalog, "finish tasks", func(ctx context.Context) error { return n.finishLeftTasks(ctx, &earlierTasks) })
		},
	} {
		n.background.Go(func() { n.every(upkeepInterval, nil, step) })
	}
}

// upkeep runs a job if this node has the lease that goes with it. Two nodes may both believe so for a while, which is harmless.
func (n *Node) upkeep(number int, name string, do func(context.Context) error) {
	if number == theCatalog {
		number = upkeepPartition
	}
	if control, err := n.control(); err == nil && control.leases[number].Address == n.address {
		_ = n.jobs.run(n.life, name, do) // it is reported, and tried again
	} else {
		n.jobs.forget(name)
	}
}

func (n *Node) upkeepOwned(number int, verb string, do func(context.Context, *partition) error) {
	n.upkeep(number, verb+partitionLog(number), func(ctx context.Context) error {
		p, err := n.owned(ctx, number)
		if err != nil {
			return err
		}
		return do(ctx, p)
	})
}

// finishLeftTasks finishes those that were already pending at the last call, since their node may have died.
func (n *Node) finishLeftTasks(ctx context.Context, earlier *[]*task) error {
	control, err := n.control()
	if err != nil {
		return err
	}
	defer func() { *earlier = control.tasks }()
	return n.finishTasks(ctx, *earlier)
}

// finishTasks finishes those of some tasks that are still pending.
func (n *Node) finishTasks(ctx context.Context, tasks []*task) error {
	pending, err := n.stillPending(tasks)
	for i := 0; err == nil && i < len(pending); i++ {
		_, err = n.finishTask(ctx, pending[i].name)
	}
	return err
}

func (n *Node) stillPending(tasks []*task) ([]*task, error) {
	control, err := n.control()
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Clone(tasks), func(t *task) bool {
		return !slices.ContainsFunc(control.tasks, func(pending *task) bool { return pending.name == t.name })
	}), nil
}

// tend measures a stream, and drops its old barriers.
func tend(ctx context.Context, r *replica.Replica, measured *atomic.Int64) error {
	size, err := r.Stream.Size(ctx)
	if err != nil {
		return err
	}
	measured.Store(size.Bytes)
	return r.Stream.DropBarriers(ctx, size)
}

// trim cuts the older half off a stream that has outgrown its share of the budget.
// The newer half lets a node that was away for a while catch up without a snapshot.
func (n *Node) trim(ctx context.Context, r *replica.Replica, number int) error {
	size, err := r.Stream.Size(ctx)
	if err != nil || size.Bytes <= n.local.LogBytes/int64(n.Partitions+1) || n.checkRoom() != nil {
		return err
	}
	oldest, err := r.Stream.FrameAfter(ctx, 0)
	if err != nil {
		return err
	}
	index := n.slowest(number, (oldest.First+r.Applied().Index)/2)
	if index < oldest.First {
		return nil
	}
	select {
	case n.savingTurn <- struct{}{}:
		defer func() { <-n.savingTurn }()
	default: // a purge is at work
		return nil
	}
	if _, _, err := n.saveSnapshot(ctx, r); err != nil {
		return err
	}
	n.logger.Info("trimming a stream", zap.String("stream", r.Stream.Name), zap.Uint64("index", index))
	return r.Stream.Trim(ctx, index)
}

// saveSnapshot returns the last entry that the snapshot is sure to include, and a sequence before which it replaces the stream.
// The caller has savingTurn, so that a node's own snapshots never end each other.
func (n *Node) saveSnapshot(ctx context.Context, r *replica.Replica) (index, sequence uint64, err error) {
	n.saving.Store(&r.Stream.Log)
	defer n.saving.Store(nil)
	if sequence, err = r.Mark(); err != nil {
		return 0, 0, err
	}
	index, err = r.SaveSnapshot(ctx)
	return index, sequence, err
}

// slowest lowers an index to what every live holder of a log has applied.
func (n *Node) slowest(number int, index uint64) uint64 {
	for _, member := range n.view().Members {
		if number == theCatalog {
			index = min(index, member.Catalog)
		} else if member.Holds(number) {
			index = min(index, member.Copies[number].Index)
		}
	}
	return index
}

// collect deletes what interrupted snapshots have left. An upload counts as abandoned if no live
// node was at it now or at the last call. Should that be wrong, the upload fails and is made again.
func (n *Node) collect(ctx context.Context, earlier *[]stream.Upload) error {
	snapshots, err := n.client.Inventory(ctx, 0)
	if err != nil {
		return err
	}
	members := n.view().Members
	unattended := slices.DeleteFunc(snapshots.Unfinished(), func(u stream.Upload) bool {
		return slices.ContainsFunc(members, func(m placement.Member) bool { return m.Saving == u.Log })
	})
	abandoned := slices.DeleteFunc(slices.Clone(unattended), func(u stream.Upload) bool { return !slices.Contains(*earlier, u) })
	*earlier = unattended
	return n.client.Collect(ctx, snapshots, abandoned)
}
