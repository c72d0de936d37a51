package query

import (
	"math"
	"math/bits"

	"github.com/tidaldb/tidal/internal/engine/column"
)

// search is the state of a best-first walk down the columns' trees.
type search struct {
	// frontier is a heap of the nodes still to open, the most promising first.
	frontier []node
	leaders  leaders
	// The slots from firstSlot to lastSlot have entities.
	firstSlot, lastSlot int
	// scored counts the blocks whose entities were scored.
	scored int
}

type node struct {
	high  float64
	first int // its lowest slot
	level int
}

func (n node) before(other node) bool {
	return n.high > other.high || n.high == other.high && n.first < other.first
}

func slotShift(level int) int { return 4 * (level + 1) }

// The context is checked each time this many nodes have been opened.
const nodesPerCheck = 32

func (r *run) find() error {
	highest := r.Snapshot.Catalog.Ordinals(r.plan.kind)
	r.firstSlot, r.lastSlot = 0, r.shard.Slot(highest)
	if r.shard.Ordinal(0) == 0 {
		r.firstSlot++
	}
	if r.shard.Ordinal(r.lastSlot) > uint64(highest) {
		r.lastSlot--
	}
	r.frontier, r.scored = r.frontier[:0], 0
	r.open(column.Height(r.shard.Slots(highest))-1, 0)
	for opened := 1; len(r.frontier) > 0; opened++ {
		best := r.pop()
		if !r.leaders.admits(best.high, best.first) {
			break
		}
		r.open(best.level-1, best.first>>slotShift(best.level))
		if opened%nodesPerCheck == 0 && r.ctx.Err() != nil {
			return r.ctx.Err()
		}
	}
	r.leaders.settle()
	return nil
}

// open bounds the children of a node. Blocks are scored at once rather than queued,
// so where bounds prune nothing, the search costs little more than a scan.
func (r *run) open(level, parent int) {
	r.bound(r.plan.filterSteps, len(r.plan.steps), level, parent)
	bounds, bar, children := r.bounds[r.plan.score], r.leaders.last.score, uint16(0)
	for lane := lanes - 4; lane >= 0; lane -= 4 {
		children = children<<4 | reaching(bar, bounds[lane].High, bounds[lane+1].High, bounds[lane+2].High, bounds[lane+3].High)
	}
	children = r.passing(children&lowBits(r.lastSlot>>slotShift(level)-parent*lanes+1), level, parent)
	best := none
	for rest := children; rest != 0; rest &= rest - 1 {
		lane := bits.TrailingZeros16(rest)
		child := node{high: bounds[lane].High, first: (parent*lanes + lane) << slotShift(level), level: level}
		if level > 0 && r.leaders.admits(child.high, child.first) {
			r.push(child)
		} else if level == 0 && (best == none || child.high > bounds[best].High) {
			best = lane
		}
	}
	// The best block first, since it is likely to rule the others out.
	for lane := best; best != none && children != 0; lane = bits.TrailingZeros16(children) {
		if children &^= 1 << lane; r.leaders.admits(bounds[lane].High, (parent*lanes+lane)*lanes) {
			r.score(parent*lanes + lane)
		}
	}
}

// passing keeps the bits of those children that have entities which may pass the filter.
func (r *run) passing(children uint16, level, parent int) uint16 {
	for _, g := range r.gates {
		for rest := children; rest != 0; rest &= rest - 1 {
			lane := bits.TrailingZeros16(rest)
			if some, all := g.set.Under(level, parent*lanes+lane); g.negated && all || !g.negated && !some {
				children &^= 1 << lane
			}
		}
	}
	if r.plan.filter != none && children != 0 {
		r.bound(0, r.plan.filterSteps, level, parent)
		for lane, bounds := range r.bounds[r.plan.filter] {
			children &^= bit(bounds.High == 0) << lane
		}
	}
	return children
}

func lowBits(count int) uint16 { return uint16(1<<max(0, min(count, lanes)) - 1) }

// bit compiles to no branch, which matters where the outcome is as good as random.
func bit(set bool) uint16 {
	if set {
		return 1
	}
	return 0
}

// reaching returns a bit for each of four numbers that is at least bar.
func reaching(bar, a, b, c, d float64) uint16 {
	return bit(a >= bar) | bit(b >= bar)<<1 | bit(c >= bar)<<2 | bit(d >= bar)<<3
}

func (r *run) score(block int) {
	first := block * lanes
	candidates := lowBits(r.lastSlot-first+1) &^ lowBits(r.firstSlot-first)
	for _, g := range r.gates {
		candidates &= g.set.Block(block) ^ -bit(g.negated)
	}
	if candidates == 0 {
		return
	}
	r.scored++
	r.evaluate(r.plan.filterSteps, len(r.plan.steps), block)
	scores, bar, high := r.values[r.plan.score], r.leaders.last.score, uint16(0)
	for lane := lanes - 4; lane >= 0; lane -= 4 {
		high = high<<4 | reaching(bar, scores[lane], scores[lane+1], scores[lane+2], scores[lane+3])
	}
	if candidates &= high; candidates == 0 {
		return
	}
	if r.plan.filter != none {
		r.evaluate(0, r.plan.filterSteps, block)
	}
	for ; candidates != 0; candidates &= candidates - 1 {
		if lane := bits.TrailingZeros16(candidates); r.plan.filter == none || r.values[r.plan.filter][lane] != 0 {
			r.leaders.offer(leader{score: scores[lane], slot: first + lane})
		}
	}
	r.leaders.settleIfDue()
}

func (s *search) push(n node) {
	at := len(s.frontier)
	s.frontier = append(s.frontier, n)
	for ; at > 0 && n.before(s.frontier[(at-1)/2]); at = (at - 1) / 2 {
		s.frontier[at] = s.frontier[(at-1)/2]
	}
	s.frontier[at] = n
}

func (s *search) pop() node {
	heap, size := s.frontier, len(s.frontier)-1
	best, moved, at := heap[0], heap[size], 0
	for child := 1; child < size; at, child = child, 2*child+1 {
		if child+1 < size && heap[child+1].before(heap[child]) {
			child++
		}
		if !heap[child].before(moved) {
			break
		}
		heap[at] = heap[child]
	}
	heap[at], s.frontier = moved, heap[:size]
	return best
}

// Scores below this may have lost digits to underflow, or all of them.
const faintScore = 1e-290

func isFaint(score float64) bool { return math.Abs(score) < faintScore }
