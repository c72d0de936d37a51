package query

import (
	"cmp"
	"math"
	"math/bits"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/budget"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/column/vector"
	"github.com/tidaldb/tidal/signal"
)

// search is the state of one task.
type search struct {
	task Task
	// The slots from firstSlot to lastSlot have entities. The task leaves out skippedSlot, unless that is none.
	firstSlot, lastSlot, skippedSlot int
	height                           int
	per                              api.Per
	groups                           *column.Values // nil unless per applies
	// counts says that every entity must be scored, for the total.
	counts bool
	// hasFaint says that scores may be equal only because they have underflowed.
	hasFaint bool

	finder finder
	// frontier is a heap with the best child of each opened node that has any left, the most promising first.
	frontier []node
	opened   []siblings
}

type node struct {
	high     float64
	first    int // its lowest slot
	siblings int // an index of opened
}

// siblings are the children of an opened node.
type siblings struct {
	// highs is -Inf for those that are not left.
	highs         [lanes]float64
	left          uint16
	level, parent int
}

// before is 1 or 0. It has no branch, since which node comes first is as good as random.
func (n *node) before(other *node) uint16 {
	return bit(n.high > other.high) | bit(n.high == other.high)&bit(n.first < other.first)
}

// A decay is faint some way before it is this many half-lives old.
const faintHalfLives = 900

func (r *run) startSearch(task Task) {
	highest := r.Snapshot.Catalog.Ordinals(r.plan.kind)
	newest := min(highest, cmp.Or(task.Newest, highest))
	r.task, r.firstSlot, r.lastSlot, r.skippedSlot = task, 0, r.shard.Slot(newest), none
	if r.shard.Ordinal(0) == 0 {
		r.firstSlot++
	}
	if r.shard.Ordinal(r.lastSlot) > uint64(newest) {
		r.lastSlot--
	}
	if r.holds(task.Skip) {
		r.skippedSlot = r.shard.Slot(task.Skip.Ordinal())
	}
	r.height, r.per, r.groups = column.Height(r.shard.Slots(highest)), api.Per{}, nil
	if r.plan.groups != none {
		r.per, r.groups = *r.request.Per, r.Data[r.plan.groups].Values
	}
	score := &r.plan.steps[r.plan.score]
	r.counts = task.Total && (!score.certain || r.plan.filter != none || len(r.plan.limits) > 0 || r.per.Max > 0)
	r.hasFaint = r.per.Fade > 0 || task.From != nil && task.From.Faint.Fraction != 0
	if score.op == opDecay {
		now, _ := signal.HalfLives(r.At, r.halfLife(score))
		r.hasFaint = r.hasFaint || r.inputs[r.plan.score].Numbers.Faintest < now-faintHalfLives
	}
	r.finder.start(r, lanes)
}

// find leaves the result of a task in r.finder.
func (r *run) find(task Task) (err error) {
	r.startSearch(task)
	if err := r.reserve(); err != nil {
		return err
	}
	switch f := &r.finder; {
	case task.Only != 0:
		if slot := r.shard.Slot(task.Only.Ordinal()); r.holds(task.Only) && slot <= r.lastSlot {
			candidates := r.gated(slot/lanes*lanes, lanes)
			candidates.Keep(vector.Mask{1 << (slot % lanes)})
			f.score(candidates, slot/lanes*lanes, lanes)
		}
	case !r.counts && task.From == nil && task.After <= shortPage:
		err = r.findFirstPage()
	case r.counts || task.Before > 0 || !r.bestFirst():
		if !r.countByBands() {
			err = r.sweep()
		}
	}
	if task.Total && !r.counts {
		for first := 0; first <= r.lastSlot; first += wide {
			passed := r.gated(first, wide)
			r.finder.total += passed.Count()
		}
	}
	r.finder.later.settle()
	r.finder.earlier.settle()
	return err
}

// reserve asks for the memory of a long page.
func (r *run) reserve() error {
	const entryBytes, free = 600, 1 << 20 // as a leader of each goroutine, a place and a hit
	if bytes := int64(min(r.task.Before+r.task.After, r.lastSlot)) * entryBytes; bytes > free {
		return budget.Take(r.ctx, bytes)
	}
	return nil
}

// bestFirst opens the nodes with the highest bounds until none can beat the last entity.
// It gives up, and is false, once it has scored so many blocks that a sweep is the quicker way on.
func (r *run) bestFirst() bool {
	const someBlocks, longest, opensPerCheck = 256, 4096, 64
	f, opens := &r.finder, 0
	patience := min(someBlocks+2*r.task.After, longest) + r.lastSlot/lanes/128
	r.frontier, r.opened = r.frontier[:0], r.opened[:0]
	for r.open(r.height-1, 0); len(r.frontier) > 0; {
		best := r.frontier[0]
		if best.high < f.bar(best.first) {
			break
		}
		level := r.opened[best.siblings].level
		if r.advance(); level > 0 {
			if opens++; opens%opensPerCheck == 0 && r.ctx.Err() != nil {
				return false // the sweep reports it
			}
			r.open(level-1, best.first>>slotShift(level))
			continue
		}
		above := f.above
		f.score(r.gated(best.first, lanes), best.first, lanes)
		// Many that are only counted foretell a long way to the task's key.
		if patience -= max(1, f.above-above); patience < 0 {
			return false
		}
	}
	return true
}

func (r *run) open(level, parent int) {
	children := r.finder.promising(level, parent)
	if children == 0 {
		return
	}
	r.opened = append(r.opened, siblings{left: children, level: level, parent: parent})
	s := &r.opened[len(r.opened)-1]
	bounds := r.finder.bounds[r.plan.score]
	for lane := range s.highs {
		s.highs[lane] = bounds[lane].High
	}
	for others := ^children; others != 0; others &= others - 1 {
		s.highs[bits.TrailingZeros16(others)] = math.Inf(-1)
	}
	n, at := r.takeBest(len(r.opened)-1), len(r.frontier)
	r.frontier = append(r.frontier, n)
	for ; at > 0 && n.before(&r.frontier[(at-1)/2]) != 0; at = (at - 1) / 2 {
		r.frontier[at] = r.frontier[(at-1)/2]
	}
	r.frontier[at] = n
}

// takeBest removes the best of some siblings, which must have one left, and starts to fetch what opening it will read.
func (r *run) takeBest(index int) node {
	s := &r.opened[index]
	high, equal := vector.Greatest(&s.highs)
	best := bits.TrailingZeros16(equal & s.left)
	s.left, s.highs[best] = s.left&^(1<<best), math.Inf(-1)
	child := s.parent*lanes + best
	for i := 0; i < r.plan.scoreSteps && high >= r.finder.later.last.Score; i++ {
		switch in := &r.inputs[i]; {
		case in.Numbers == nil:
		case s.level == 0:
			vector.Prefetch(&in.Numbers.Block(child)[0])
		case i >= r.plan.filterSteps:
			below := in.ranges[s.level-1][child*lanes:]
			vector.Prefetch(&below[0].Low)
			vector.Prefetch(&below[lanes/2].Low)
		}
	}
	return node{high: high, first: child << slotShift(s.level), siblings: index}
}

// advance replaces the top of the frontier by the next of its siblings.
func (r *run) advance() {
	heap, at := r.frontier, 0
	moved := heap[len(heap)-1]
	if r.opened[heap[0].siblings].left != 0 {
		moved = r.takeBest(heap[0].siblings)
	} else if heap = heap[:len(heap)-1]; len(heap) == 0 {
		r.frontier = heap
		return
	}
	for child := 1; child < len(heap); at, child = child, 2*child+1 {
		if child+1 < len(heap) {
			child += int(heap[child+1].before(&heap[child]))
		}
		if heap[child].before(&moved) == 0 {
			break
		}
		heap[at] = heap[child]
	}
	heap[at], r.frontier = moved, heap
}
