package column

import (
	"math"
	"slices"
	"unsafe"

	"github.com/tidaldb/tidal/internal/engine/column/vector"
)

// Fanout is the number of slots in a block, and of children under each node of the tree.
const Fanout = 16

const growthSlots = Fanout * Fanout

// Range holds every value below a node that is not null. Both ends are NaN if there is none.
type Range struct{ Low, High float64 }

// tree has the minima and maxima of some numbers.
type tree struct {
	// Ranges[0] has a Range for each block of slots, Ranges[1] for each block of
	// Ranges[0], and so on up to one block. All are padded to whole blocks.
	Ranges [][]Range

	dirty   []int // blocks whose Range is out of date
	isDirty []bool
}

// Height returns the number of levels in Ranges for a column of that many slots.
func Height(slots int) int {
	height := 1
	for nodes := slots / Fanout; nodes > Fanout; nodes = (nodes + Fanout - 1) / Fanout {
		height++
	}
	return height
}

func (t *tree) touch(block int) {
	if !t.isDirty[block] {
		t.isDirty[block] = true
		t.dirty = append(t.dirty, block)
	}
}

// cover lengthens t to the given slots. The new blocks are dirty.
func (t *tree) cover(slots int) {
	old, blocks := len(t.isDirty), slots/Fanout
	t.isDirty = padded(t.isDirty, blocks, false)
	if height := Height(slots); height > len(t.Ranges) {
		t.Ranges, old = make([][]Range, height), 0
	}
	nodes := blocks
	for level := range t.Ranges {
		nodes = (nodes + Fanout - 1) / Fanout
		t.Ranges[level] = padded(t.Ranges[level], nodes*Fanout, Range{Low: math.NaN(), High: math.NaN()})
	}
	for block := old; block < blocks; block++ {
		t.touch(block)
	}
}

// recompute renews the ranges of the dirty blocks and of all above them. They shrink as
// well as widen: a stale bound would cost a scan after a window has emptied.
func (t *tree) recompute(rangeOfBlock func(block int) Range) {
	dirty := t.dirty
	for level, ranges := range t.Ranges {
		for _, node := range dirty {
			t.isDirty[node] = false
		}
		parents := dirty[:0] // never longer than the part already read
		for _, node := range dirty {
			var now Range
			if level == 0 {
				now = rangeOfBlock(node)
			} else {
				now = hullOf((*[Fanout]Range)(t.Ranges[level-1][node*Fanout:]))
			}
			if parent := node / Fanout; !now.same(ranges[node]) && level+1 < len(t.Ranges) && !t.isDirty[parent] {
				t.isDirty[parent] = true
				parents = append(parents, parent)
			}
			ranges[node] = now
		}
		dirty = parents
	}
	t.dirty = dirty[:0]
}

func (r Range) same(other Range) bool {
	return r == other || math.IsNaN(r.High) && math.IsNaN(other.High)
}

// rangeOf takes whole blocks of values.
func rangeOf(values []float64) Range {
	low, high := vector.Ends(values)
	if low > high {
		return Range{Low: math.NaN(), High: math.NaN()}
	}
	return Range{Low: low, High: high}
}

// hullOf is rangeOf for the children of a node.
func hullOf(children *[Fanout]Range) Range { return rangeOf(unsafe.Slice(&children[0].Low, 2*Fanout)) }

func (t *tree) copyOfTree() tree {
	copied := tree{dirty: slices.Clone(t.dirty), isDirty: slices.Clone(t.isDirty)}
	for _, ranges := range t.Ranges {
		copied.Ranges = append(copied.Ranges, slices.Clone(ranges))
	}
	return copied
}

func (t *tree) treeBytes() int64 { return int64(22 * cap(t.isDirty)) }
