package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/replica"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/storage"
)

// blockCacheBytes is divided among the partitions' stores.
const blockCacheBytes = 128 << 20

// partition is this node's copy of one, while it is open and has caught up.
type partition struct {
	*replica.Replica
	number   int
	logBytes atomic.Int64 // in its stream, as this node last measured it

	// settled is the version of the last controlState whose tasks are all done here, plus one.
	settled atomic.Uint64
	// receiving is the version of the last controlState with a merge that has come here in pieces.
	// Until that is settled, a write that was already under way must not get between them.
	receiving atomic.Uint64
	// progress has a *taskProgress for each pending task that has been begun here, by its name.
	progress sync.Map

	replays replays
}

// partitionRunner keeps a partition open, and opens it again after a failure.
//
// Invariants:
//   - Its goroutine alone opens and closes the directory, which is free once ended is closed.
//   - ready is set only after the copy has caught up, and cleared before it closes. A request
//     that took the partition before then gets an error from it, and asks the owner again.
//   - A copy that is opened again has no epoch, so it claims its lease's anew before it serves.
type partitionRunner struct {
	ready atomic.Pointer[partition]
	// damage is set while damage keeps the partition from opening.
	damage atomic.Pointer[string]
	stop   context.CancelFunc
	ended  chan struct{}
	err    error // of closing; set before ended is closed
}

func (n *Node) partitionDir(number int) string { return filepath.Join(n.dir, partitionLog(number)) }

// copyOf returns nil unless this node could serve the partition at once.
func (n *Node) copyOf(number int) *partition {
	n.mu.Lock()
	defer n.mu.Unlock()
	if runner := n.runners[number]; runner != nil {
		return runner.ready.Load()
	}
	return nil
}

func (n *Node) copies() (ready []*partition) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, runner := range n.runners {
		if p := runner.ready.Load(); p != nil {
			ready = append(ready, p)
		}
	}
	return ready
}

func (n *Node) damagedPartitions() (problems []string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, runner := range n.runners {
		if damage := runner.damage.Load(); damage != nil {
			problems = append(problems, *damage)
		}
	}
	return problems
}

func (n *Node) catalogChanged() {
	for _, p := range n.copies() {
		p.Refresh()
	}
}

// hold starts to keep a partition, unless that is under way.
func (n *Node) hold(number int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.runners[number] != nil {
		return
	}
	ctx, stop := context.WithCancel(context.Background())
	runner := &partitionRunner{stop: stop, ended: make(chan struct{})}
	n.runners[number] = runner
	go func() {
		defer close(runner.ended)
		defer n.jobs.forget(holdJob(number))
		for wait := 250 * time.Millisecond; ; wait = min(2*wait, time.Minute) {
			cause := n.keepOpen(ctx, number, runner)
			if ctx.Err() != nil {
				return
			}
			if _, lasting := errors.AsType[*api.Error](cause); !lasting || errors.Is(cause, api.ErrUnavailable) {
				wait = min(wait, time.Second)
			}
			if errors.Is(cause, api.ErrDamaged) {
				runner.damage.Store(new(fmt.Sprintf("node %s, %s: %v", n.name, partitionLog(number), cause)))
			}
			n.jobs.note(holdJob(number), cause)
			if pause(ctx, wait) != nil {
				return
			}
		}
	}()
}

func holdJob(number int) string { return "hold " + partitionLog(number) }

// keepOpen returns when ctx ends, or with the reason why the copy is of no more use.
func (n *Node) keepOpen(ctx context.Context, number int, runner *partitionRunner) error {
	opened, err := replica.Open(ctx, n.partitionConfig(number))
	if err != nil {
		return err
	}
	defer func() { runner.err = opened.Close() }()
	for {
		if err = opened.Sync(ctx); !errors.Is(err, api.ErrUnavailable) || opened.Err() != nil {
			break
		}
		n.jobs.note(holdJob(number), err)
	}
	if err != nil {
		return err
	}
	runner.damage.Store(nil)
	n.jobs.note(holdJob(number), nil)
	runner.ready.Store(&partition{Replica: opened, number: number})
	n.beatSoon()
	n.reconcileSoon()
	defer n.beatSoon()
	defer runner.ready.Store(nil)
	select {
	case <-opened.Stopped():
		return opened.Err()
	case <-ctx.Done():
		return nil
	}
}

func (n *Node) partitionConfig(number int) replica.Config {
	machine := n.local.Machine(n.engines)
	machine.Logger = n.logger.With(zap.Int("partition", number))
	machine.Shard, machine.Catalog = column.Shard{Index: uint32(number), Count: uint32(n.Partitions)}, n.catalog.Snapshot
	machine.CacheBytes /= int64(n.Partitions)
	// A node with every partition then has twice a single node's events in memory.
	machine.CheckpointEvents = max(1, min(machine.CheckpointEvents, 2*machine.CheckpointEvents/n.Partitions))
	store := []storage.Option{storage.WithLogger(machine.Logger), storage.WithCacheBytes(blockCacheBytes / int64(n.Partitions))}
	return replica.Config{
		Stream: n.stream(partitionLog(number)), Dir: n.partitionDir(number), Machine: machine, Catalog: n.catalog, CheckRoom: n.checkRoom,
		Storage: append(store, n.local.StorageOptions...),
	}
}

// release closes a partition, if it is held.
func (n *Node) release(number int) (held bool, err error) {
	n.mu.Lock()
	runner := n.runners[number]
	delete(n.runners, number)
	n.mu.Unlock()
	if runner == nil {
		return false, nil
	}
	runner.stop()
	<-runner.ended
	return true, runner.err
}

func (n *Node) releaseAll() (err error) {
	n.mu.Lock()
	numbers := slices.Collect(maps.Keys(n.runners))
	n.mu.Unlock()
	for _, number := range numbers {
		_, closing := n.release(number)
		err = errors.Join(err, closing)
	}
	return err
}
