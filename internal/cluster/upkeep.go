package cluster

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/internal/cluster/replica"
)

const (
	upkeepInterval = 5 * time.Second
	// The owner of upkeepPartition also looks after the catalog's stream and its tasks.
	upkeepPartition = 0
	// theCatalog stands in for a partition's number.
	theCatalog = -1
)

// upkeep keeps the streams of owned partitions within their budget, and finishes the tasks of nodes that died.
func (n *Node) upkeep() {
	var earlier []*task
	n.every(upkeepInterval, nil, func() {
		control, err := n.control()
		if err != nil {
			return
		}
		for number, lease := range control.leases {
			if lease.Address == n.address {
				err = errors.Join(err, n.tendPartition(number))
			}
		}
		if control.leases[upkeepPartition].Address == n.address {
			err = errors.Join(err, n.tend(n.catalog, theCatalog, &n.catalogBytes), n.finishTasks(n.life, func(t *task) bool {
				return slices.ContainsFunc(earlier, func(old *task) bool { return old.name == t.name })
			}))
		}
		if earlier = control.tasks; err != nil && n.life.Err() == nil {
			n.logger.Warn("cannot look after the streams for now", zap.Error(err))
		}
	})
}

func (n *Node) finishTasks(ctx context.Context, isDue func(*task) bool) error {
	control, err := n.control()
	for i := 0; err == nil && i < len(control.tasks); i++ {
		if isDue(control.tasks[i]) {
			_, err = n.finishTask(ctx, control.tasks[i].name)
		}
	}
	return err
}

func (n *Node) tendPartition(number int) error {
	p, err := n.owned(n.life, number)
	if err != nil {
		return err
	}
	return n.tend(p.Replica, number, &p.logBytes)
}

// tend cuts the older half off a stream that has outgrown its share of the budget.
// The newer half lets a node that was away for a while catch up without a snapshot.
func (n *Node) tend(r *replica.Replica, number int, measured *atomic.Int64) error {
	size, err := r.Stream.Size(n.life)
	if err != nil {
		return err
	}
	measured.Store(size.Bytes)
	if err := r.Stream.DropBarriers(n.life, size); err != nil || size.Bytes <= n.local.LogBytes/int64(n.Partitions+1) {
		return err
	}
	oldest, err := r.Stream.FrameAfter(n.life, 0)
	if err != nil {
		return err
	}
	index := n.slowest(number, (oldest.First+r.Applied().Index)/2)
	if index < oldest.First {
		return nil
	}
	if err := r.Mark(); err != nil { // so that the last group can go as well
		return err
	}
	if _, err := r.SaveSnapshot(n.life); err != nil {
		return err
	}
	n.logger.Info("trimming a stream", zap.String("stream", r.Stream.Name), zap.Uint64("index", index))
	return r.Stream.Trim(n.life, index)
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
