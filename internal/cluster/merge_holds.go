package cluster

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/tidaldb/tidal/internal/cluster/workers"
)

// A ranking that a merge has overtaken starts again. So that a stream of visitors who sign in cannot make it
// do so for ever, it then asks every node to hold new merges back. That only helps it along: the answer is
// still checked against the catalog, so a node that misses the request costs an attempt and nothing else.

const (
	// longestHold is how long a ranking may delay a merge.
	longestHold = 5 * time.Second
	// holdPatience is how long a node has to confirm a hold or its release.
	holdPatience = 500 * time.Millisecond
)

// holds are those in force on this node.
type holds struct {
	mu sync.Mutex
	// released has a channel for each, which is closed when it ends.
	released map[uint64]chan struct{}
}

type hold struct {
	ID      uint64
	Release bool
}

var holdMethod = single("hold merges", func(_ context.Context, n *Node, _ *partition, h *hold) (none, error) {
	if h.Release {
		n.holds.release(h.ID)
	} else {
		n.holds.place(h.ID)
	}
	return none{}, nil
})

func (n *Node) holdMerges() (release func()) {
	id, members := rand.Uint64(), n.view().Members //nolint:gosec // it need only be unique
	tell := func(h *hold) {
		ctx, cancel := context.WithTimeout(n.life, holdPatience)
		defer cancel()
		workers.All(len(members), func(i int) { _ = holdMethod.call(ctx, n, members[i].Address, wholeNode, h, keep(new(none))) })
	}
	tell(&hold{ID: id})
	return func() { tell(&hold{ID: id, Release: true}) }
}

func (h *holds) place(id uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.released == nil {
		h.released = map[uint64]chan struct{}{}
	}
	if h.released[id] == nil {
		h.released[id] = make(chan struct{})
		time.AfterFunc(longestHold, func() { h.release(id) })
	}
}

func (h *holds) release(id uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if released := h.released[id]; released != nil {
		close(released)
		delete(h.released, id)
	}
}

// await waits out the holds that are in force now. Later ones do not count, so rankings cannot starve a merge either.
func (h *holds) await(ctx context.Context) error {
	h.mu.Lock()
	earlier := slices.Collect(maps.Values(h.released))
	h.mu.Unlock()
	for _, released := range earlier {
		select {
		case <-released:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
