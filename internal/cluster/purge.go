package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/replica"
	"github.com/tidaldb/tidal/internal/cluster/stream"
)

// roomReportPatience is a little longer than the interval at which NATS servers report their use of storage.
const roomReportPatience = 12 * time.Second

// Purge implements node.Node, for the streams, the snapshots and every live node.
func (n *Node) Purge(ctx context.Context) error {
	return resume(ctx, func() error {
		if err := n.catalog.Sync(ctx); err != nil {
			return err
		}
		_, err := purgeMethod.ask(ctx, n, upkeepPartition, &none{})
		return err
	})
}

// resume repeats a step of a long request, so that an election or a failover does not end it.
// It gives up once the step has failed for stream.StallPatience.
func resume(ctx context.Context, step func() error) error {
	var failing time.Time
	for {
		err := step()
		if failing.IsZero() {
			failing = time.Now()
		}
		if !errors.Is(err, api.ErrUnavailable) || errors.Is(err, stream.ErrFull) || time.Since(failing) > stream.StallPatience {
			return err
		}
		if err := pause(ctx, 200*time.Millisecond); err != nil {
			return err
		}
	}
}

// purgeMethod runs where the catalog's snapshots are made and the reserve is kept, so that neither gets in its way.
var purgeMethod = single("purge", func(ctx context.Context, n *Node, _ *partition, _ *none) (none, error) {
	n.room.reserving.Lock()
	defer n.room.reserving.Unlock()
	return none{}, n.purge(ctx)
})

func (n *Node) purge(ctx context.Context) error {
	if err := n.finishAllTasks(ctx); err != nil {
		return err
	}
	full := n.checkRoom() != nil
	if full {
		if err := n.client.ReleaseReserve(ctx); err != nil {
			return err
		}
	}
	// A log whose snapshot has no room stays as it is, and must not keep the others from making room.
	var noRoom error
	unlessFull := func(err error) error {
		if errors.Is(err, stream.ErrFull) {
			noRoom, err = err, nil
		}
		return err
	}
	if full { // the reserve had room for one snapshot at a time
		for number := range n.Partitions {
			if _, err := cutMethod.ask(ctx, n, number, &full); unlessFull(err) != nil {
				return err
			}
		}
	} else if _, err := cutMethod.askAll(ctx, n, &full); err != nil {
		return err
	}
	if err := n.cut(ctx, n.catalog, theCatalog, full); unlessFull(err) != nil {
		return err
	}
	if _, err := compactMethod.askNodes(ctx, n, &none{}); err != nil || !full {
		return err
	}
	if err := n.endFullSpell(ctx); err != nil || noRoom == nil {
		return err
	}
	return n.purge(ctx) // there is room now
}

// finishAllTasks sees the pending tasks out of the catalog, since an import's has its events.
func (n *Node) finishAllTasks(ctx context.Context) error {
	control, err := n.control()
	if err == nil {
		err = n.finishTasks(ctx, control.tasks)
	}
	if err != nil {
		return err
	}
	if pending, err := n.stillPending(control.tasks); err != nil || len(pending) == 0 {
		return err
	}
	return api.Errorf(api.ErrUnavailable, "", "a finished task is still in the catalog; retry shortly")
}

var cutMethod = single("cut", func(ctx context.Context, n *Node, p *partition, full *bool) (none, error) {
	err := n.cut(ctx, p.Replica, p.number, *full)
	if err == nil {
		err = tend(ctx, p.Replica, &p.logBytes)
		n.beatSoon()
	}
	return none{}, err
})

// cut replaces a whole log by a snapshot. Every earlier upload of the log has then lost its turn, and is gone too.
func (n *Node) cut(ctx context.Context, r *replica.Replica, number int, full bool) error {
	if full {
		if err := n.checkSnapshotFits(ctx, r); err != nil {
			return err
		}
	}
	index, sequence, err := n.saveForPurge(ctx, r)
	if err != nil {
		return err
	}
	if number != theCatalog { // a standby that is left behind has to load the snapshot, which is slower than waiting for it
		waitUntil(ctx, replica.Patience, func() bool { return n.slowest(number, index) == index })
	} else if _, err := catchUpMethod.askNodes(ctx, n, &none{}); err != nil { // a node that is left behind has to restart
		return err
	}
	return r.Stream.TrimBefore(ctx, sequence)
}

func (n *Node) saveForPurge(ctx context.Context, r *replica.Replica) (index, sequence uint64, err error) {
	select {
	case n.savingTurn <- struct{}{}:
		defer func() { <-n.savingTurn }()
	case <-ctx.Done():
		return 0, 0, ctx.Err()
	}
	job := "purge " + r.Stream.Log
	defer n.jobs.forget(job)
	err = resume(ctx, func() error {
		return n.jobs.run(ctx, job, func(ctx context.Context) (err error) {
			index, sequence, err = n.saveSnapshot(ctx, r)
			return err
		})
	})
	return index, sequence, err
}

// catchUpMethod has nothing to do, since a node catches up with its caller's catalog before it serves any method.
var catchUpMethod = single("catch-up", func(context.Context, *Node, *partition, *none) (none, error) { return none{}, nil })

// checkSnapshotFits keeps a cut from using up the room that reads need. A snapshot would
// if it were larger than what it replaces, or than the room that there is until then.
func (n *Node) checkSnapshotFits(ctx context.Context, r *replica.Replica) error {
	size, err := r.Stream.Size(ctx)
	if err != nil {
		return err
	}
	snapshots, err := n.client.Inventory(ctx, 0)
	if err != nil {
		return err
	}
	var bytes int64
	_, err = r.Backup(ctx, writerFunc(func(data []byte) error {
		bytes += int64(len(data))
		return nil
	}))
	if negligible := int64(minReserveBytes / 4 / (n.Partitions + 1)); err != nil || bytes <= negligible {
		return err
	}
	if growth := bytes - size.Bytes - snapshots.Bytes(r.Stream.Log); growth > 0 {
		return stream.Full(fmt.Sprintf("a snapshot of %s would take %d bytes more than it frees", r.Stream.Log, growth))
	}
	// The servers take a moment to tell each other of the room that the last cut has made.
	waitUntil(ctx, roomReportPatience, func() bool {
		err = n.client.CheckRoom(ctx, n.Replicas, bytes+minReserveBytes/4)
		return err == nil || pause(ctx, time.Second) != nil
	})
	return err
}

type writerFunc func([]byte) error

func (write writerFunc) Write(data []byte) (int, error) { return len(data), write(data) }

var compactMethod = single("compact", func(ctx context.Context, n *Node, _ *partition, _ *none) (none, error) {
	return none{}, n.eachReplica(ctx, func(r *replica.Replica) error {
		if err := r.Checkpoint(ctx); err != nil {
			return err
		}
		return r.Compact(ctx)
	})
})
