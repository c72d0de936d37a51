package cluster

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/engine/query"
)

const (
	// replayPatience is how long a partition keeps the columns of a replay whose node has gone silent.
	replayPatience = 2 * time.Minute
	endPatience    = time.Second
)

// Replay implements node.Node. Each partition gives it a cache of its own. A new owner fills another.
func (n *Node) Replay(ctx context.Context) (node.Replay, error) {
	view, err := n.Read(ctx)
	if err != nil {
		return node.Replay{}, err
	}
	id := rand.Uint64() | 1
	return node.Replay{
		View: view,
		Top: func(ctx context.Context, request *query.Request) (api.Answer, error) {
			request.Replay = id
			return n.Top(ctx, request)
		},
		End: func() {
			view.Release()
			ctx, cancel := context.WithTimeout(n.life, endPatience)
			defer cancel()
			_, _ = endReplayMethod.askAll(ctx, n, &id) // a partition that does not hear of it loses patience
		},
	}, nil
}

var endReplayMethod = single("end replay", func(_ context.Context, _ *Node, p *partition, id *uint64) (none, error) {
	p.replays.end(*id)
	return none{}, nil
})

// replays are a partition's caches for the replays that are running.
type replays struct {
	mu      sync.Mutex
	running map[uint64]replay
}

type replay struct {
	columns *column.Cache
	expiry  *time.Timer
}

// columnsFor returns the cache of a replay, or for 0 the live one.
func (p *partition) columnsFor(id uint64) *column.Cache {
	if id == 0 {
		return p.Columns()
	}
	p.replays.mu.Lock()
	defer p.replays.mu.Unlock()
	if r, known := p.replays.running[id]; known {
		r.expiry.Reset(replayPatience)
		return r.columns
	}
	if p.replays.running == nil {
		p.replays.running = map[uint64]replay{}
	}
	r := replay{columns: p.Columns().Private(p.Columns().Snapshot), expiry: time.AfterFunc(replayPatience, func() { p.replays.end(id) })}
	p.replays.running[id] = r
	return r.columns
}

func (all *replays) end(id uint64) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if r, known := all.running[id]; known {
		r.expiry.Stop()
		delete(all.running, id)
	}
}
