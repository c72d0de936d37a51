package cluster

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidaldb/tidal/internal/cluster/placement"
	"github.com/tidaldb/tidal/internal/cluster/stream"
	"github.com/tidaldb/tidal/internal/wake"
)

const (
	// The reserve holds this much for barriers, leases and removals, and beside it room for a snapshot of the largest log.
	minReserveBytes = 1 << 20
	maxReserveBytes = 1 << 30
	// maxRoomCheckPause is the longest that a full cluster takes to notice by itself that it has been given room.
	maxRoomCheckPause = 30 * time.Second

	reserveJob = "keep the reserve"
	releaseJob = "release the reserve"
)

// room is what a node knows of the space left in JetStream.
//
// A node that is refused for want of room deletes the reserve, and says in its heartbeats that the storage is full. While
// any node says so, all refuse the writes that add data, so what the reserve held is left to reads, removals and purge.
// The owner of upkeepPartition ends that once it can fill the reserve twice over.
type room struct {
	// refusal is nil unless this node says that the storage is full.
	refusal    atomic.Pointer[error]
	releaseDue wake.Call

	// reserving keeps the reserve from being filled while a purge needs its room. It guards the rest.
	reserving sync.Mutex
	// pause is that between the attempts to end a full spell, and nextCheck the time of the next.
	pause     time.Duration
	nextCheck time.Time
}

func (n *Node) refusedForRoom(refusal error) {
	if n.room.refusal.Swap(&refusal) == nil {
		n.logger.Error(refusal.Error())
		n.beatSoon()
	}
	n.room.releaseDue.Wake()
}

func (n *Node) releaseReserveWhenDue() {
	for {
		select {
		case <-n.room.releaseDue:
			_ = n.jobs.run(n.life, releaseJob, n.client.ReleaseReserve) // the next refusal tries again
		case <-n.life.Done():
			return
		}
	}
}

// suspectRoom asks whether an outage is one for want of room. Only a leader that is over its limit refuses
// a message. If the followers are, or the leader has stepped down, there is nothing but silence.
func (n *Node) suspectRoom() {
	if n.catalog.InOutage() && n.checkRoom() == nil && n.client.Link.Err() == nil {
		ctx, cancel := context.WithTimeout(n.life, upkeepInterval)
		defer cancel()
		_ = n.client.Probe(ctx, n.Replicas, 1) // a refusal gets to refusedForRoom
	}
}

// checkRoom refuses a write that adds data while the storage is full.
func (n *Node) checkRoom() error {
	if refusal := n.room.refusal.Load(); refusal != nil {
		return *refusal
	}
	if n.roster.Any(func(m *placement.Member) bool { return m.Full }) {
		return stream.Full("another node was refused")
	}
	return nil
}

var roomMadeMethod = single("room-made", func(_ context.Context, n *Node, _ *partition, _ *none) (none, error) {
	if n.room.refusal.Swap(nil) != nil {
		n.logger.Info("JetStream has room again")
		n.jobs.note(releaseJob, nil)
		n.beatSoon()
	}
	return none{}, nil
})

// reserveBytes allows for a snapshot that is as large as the last one and its log together.
func (n *Node) reserveBytes(ctx context.Context) (int64, error) {
	snapshots, err := n.client.Inventory(ctx, 0)
	if err != nil {
		return 0, err
	}
	largest := n.catalogBytes.Load() + snapshots.Bytes(catalogLog)
	for _, member := range n.view().Members {
		for number, held := range member.Copies {
			largest = max(largest, held.LogBytes+snapshots.Bytes(partitionLog(number)))
		}
	}
	return min(minReserveBytes+largest, maxReserveBytes), nil
}

// keepReserve keeps the reserve in step with the data, or sees whether a full spell is over.
func (n *Node) keepReserve(ctx context.Context) error {
	r, full := &n.room, n.checkRoom()
	if full != nil && time.Now().Before(r.nextCheck) {
		return full
	}
	bytes, err := n.reserveBytes(ctx)
	if err != nil {
		return err
	}
	if full == nil {
		r.pause = 0
		return n.client.Reserve(ctx, n.Replicas, bytes)
	}
	r.pause = min(r.pause+upkeepInterval, maxRoomCheckPause)
	r.nextCheck = time.Now().Add(r.pause)
	if err := n.client.CheckRoom(ctx, n.Replicas, 2*bytes); err != nil {
		return err
	}
	return n.endFullSpell(ctx)
}

// endFullSpell asks for room to spare, so that the next write does not begin another.
func (n *Node) endFullSpell(ctx context.Context) error {
	bytes, err := n.reserveBytes(ctx)
	if err != nil {
		return err
	}
	if err := n.client.Reserve(ctx, n.Replicas, 2*bytes); err != nil {
		return err
	}
	if err := n.client.Reserve(ctx, n.Replicas, bytes); err != nil {
		return err
	}
	if _, err := roomMadeMethod.askNodes(ctx, n, &none{}); err != nil {
		return err
	}
	waitUntil(ctx, placement.Timeout, func() bool { return n.checkRoom() == nil })
	return n.checkRoom()
}
