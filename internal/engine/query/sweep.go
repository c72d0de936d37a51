package query

import (
	"math/bits"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/tidaldb/tidal/internal/engine/column/vector"
)

const (
	// wide is the slots of a node above blocks, which a sweep evaluates together.
	wide = vector.MaskBits
	// stretchSlots is what a goroutine takes of a sweep at a time.
	stretchSlots = wide * lanes
	// Fewer slots than this are done before another goroutine has woken.
	slotsPerGoroutine = 1 << 15
	// With more steps than this, their results for a wide node would not stay in the processor's cache.
	maxWideSteps = 256
	// From this many blocks on, evaluating their whole node is quicker.
	denseBlocks = 5
)

var finders = sync.Pool{New: func() any { return &finder{} }}

// sweep does the task in the order of the slots, on all cores. It still skips what bounds rule out.
// It starts afresh, but for the key to beat that r.finder has found.
func (r *run) sweep() error {
	r.finder.later.settle()
	worst, scored := r.finder.later.last, r.finder.scored
	width, stretches, start := wide, r.lastSlot/stretchSlots+1, 0
	if len(r.plan.steps) > maxWideSteps {
		width = lanes
	}
	if r.task.From != nil { // of the key's ties, those beside it are the wanted ones
		start = r.shard.Slot(r.task.From.Entity.Ordinal()) / stretchSlots
	}
	var taken atomic.Int64
	work := func(f *finder) {
		f.start(r, width)
		f.later.admitOnly(worst)
		for next := int(taken.Add(1)); next <= stretches && r.ctx.Err() == nil; next = int(taken.Add(1)) {
			f.sweepStretch((start + next - 1) % stretches)
		}
	}
	helpers := make([]*finder, max(0, min(runtime.GOMAXPROCS(0), r.lastSlot/slotsPerGoroutine)-1))
	var working sync.WaitGroup
	for i := range helpers {
		helpers[i] = finders.Get().(*finder)
		working.Go(func() { work(helpers[i]) })
	}
	work(&r.finder)
	working.Wait()
	r.finder.scored += scored
	for _, helper := range helpers {
		r.finder.absorb(helper)
		helper.finish()
		finders.Put(helper)
	}
	return r.ctx.Err()
}

func (f *finder) sweepStretch(stretch int) {
	nodes := uint16(1)
	if f.height > 1 {
		nodes = f.promising(1, stretch)
	}
	for ; nodes != 0; nodes &= nodes - 1 {
		node := stretch*lanes + bits.TrailingZeros16(nodes)
		first, blocks := node*wide, uint16(1<<lanes-1)
		if f.scoreBounds.isDue() {
			blocks = f.promising(0, node)
			f.scoreBounds.note(bits.OnesCount16(blocks) < denseBlocks)
		}
		if f.width == wide && bits.OnesCount16(blocks) >= denseBlocks {
			f.score(f.gated(first, wide), first, wide)
			continue
		}
		for ; blocks != 0; blocks &= blocks - 1 {
			block := first + bits.TrailingZeros16(blocks)*lanes
			f.score(f.gated(block, lanes), block, lanes)
		}
	}
}

func (f *finder) absorb(other *finder) {
	f.above, f.total, f.scored = f.above+other.above, f.total+other.total, f.scored+other.scored
	for group, size := range other.sizes {
		f.sizes[group] += size
	}
	for i := range other.later.entries {
		f.later.offer(&other.later.entries[i])
	}
	for i := range other.earlier.entries {
		f.earlier.offer(&other.earlier.entries[i])
	}
}
