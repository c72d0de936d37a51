package cluster

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/peer"
	"github.com/tidaldb/tidal/internal/cluster/placement"
	"github.com/tidaldb/tidal/internal/cluster/replica"
	"github.com/tidaldb/tidal/internal/cluster/stream"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/wake"
)

// Node is one member of a cluster. It implements node.Node, and is safe for concurrent use.
type Node struct {
	site
	local   node.Config
	engines node.Engines
	// address is the name and a part that differs from one run to the next.
	name, address string
	dir           string

	network *peer.Network
	roster  *placement.Roster
	catalog *replica.Replica
	// heard is the highest entry of the catalog that another node had applied when it answered.
	heard       atomic.Uint64
	lastControl atomic.Pointer[controlState]
	intake      node.Intake // used only while a catalog write is prepared
	unfinished  unfinished
	holds       holds

	jobs jobs
	room room
	// Whoever has savingTurn is storing a snapshot of the log that saving names.
	savingTurn chan struct{}
	saving     atomic.Pointer[string]

	mu      sync.Mutex
	runners map[int]*partitionRunner

	leaving             atomic.Bool
	reconsider, beatDue wake.Call

	accepted, duplicates atomic.Int64
	catalogBytes         atomic.Int64 // in its stream, as this node last measured it

	life       context.Context
	stop       context.CancelFunc
	background sync.WaitGroup
	// closers undo what opening did, and run last first.
	closers []func() error
}

// Engines implements node.Node.
func (n *Node) Engines() node.Engines { return n.engines }

// sync brings the catalog up to what any node had acknowledged when the request began.
func (n *Node) sync(ctx context.Context) error { return node.CatchUp(ctx, n.catalog.Sync) }

// Read implements node.Node.
func (n *Node) Read(ctx context.Context) (node.View, error) {
	if err := n.sync(ctx); err != nil {
		return node.View{}, err
	}
	snap, err := n.catalog.Snapshot()
	if err != nil {
		return node.View{}, err
	}
	return node.View{Snapshot: snap, Events: partitionedHistory{node: n, catalog: snap.Catalog}}, nil
}

// Write implements node.Node.
func (n *Node) Write(ctx context.Context, prepare func(*catalog.Tx) error) error {
	if err := n.checkRoom(); err != nil && !node.IsRemoving(ctx) {
		return err
	}
	return n.writeCatalog(ctx, func(tx *fold.Tx) error { return prepare(tx.Catalog) })
}

// writeCatalog syncs first, since a refusal or a write that changes nothing meets no fence.
func (n *Node) writeCatalog(ctx context.Context, prepare func(*fold.Tx) error) error {
	if err := n.sync(ctx); err != nil {
		return err
	}
	return n.catalog.Write(ctx, prepare)
}

// Wait returns when ctx ends, or with the cause once the node has lost the catalog and must be restarted.
func (n *Node) Wait(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case <-n.catalog.Stopped():
	}
	err := n.catalog.Err()
	if errors.Is(err, stream.ErrTrimmed) {
		return api.Errorf(api.ErrUnavailable, "", "the catalog's stream was trimmed while this node was cut off; start it again, and it will load a snapshot")
	}
	return err
}
