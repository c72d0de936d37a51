package column

import (
	"math"
	"slices"

	"github.com/tidaldb/tidal/signal"
)

// Fanout is the number of slots in a block, and of children under each node of the tree.
const Fanout = 16

const growthSlots = Fanout * Fanout

// Range holds every value below a node that is not null. Both ends are NaN if there is none.
type Range struct{ Low, High float64 }

// Numbers is a number for each slot, NaN for null, under a tree of minima and maxima.
type Numbers struct {
	// Values is indexed by slot only if blocks is nil. At, Block and Read work for every Numbers.
	Values []float64
	blocks []uint32 // for each block of slots, its block of Values; see sparse.go
	// Ranges[0] has a Range for each block of Values, Ranges[1] for each block of
	// Ranges[0], and so on up to one block. All are padded to whole blocks.
	Ranges [][]Range

	// For a decay, Values holds each sum over 2^Landmark. A sum too far from that for a
	// float is in outliers, and its value has underflowed or overflowed.
	Landmark int64
	outliers []signal.Decayed
	// Faintest is at or below the exponent of every sum.
	Faintest int64

	readers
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

func (n *Numbers) set(slot int, value float64) {
	place := n.place(slot)
	n.Values[place] = value
	n.touch(slot / Fanout)
}

func (n *Numbers) touch(block int) {
	if !n.isDirty[block] {
		n.isDirty[block] = true
		n.dirty = append(n.dirty, block)
	}
}

// grow lengthens n to the given slots, which start at empty.
func (n *Numbers) grow(slots int, empty float64) {
	old := n.Slots()
	if slots <= old {
		return
	}
	if n.isDirty = padded(n.isDirty, slots/Fanout, false); n.blocks == nil {
		n.Values = padded(n.Values, slots, empty)
	} else {
		n.blocks = padded(n.blocks, slots/Fanout, 0)
	}
	if height := Height(slots); height > len(n.Ranges) {
		n.Ranges, old = make([][]Range, height), 0
	}
	nodes := slots / Fanout
	for level := range n.Ranges {
		nodes = (nodes + Fanout - 1) / Fanout
		n.Ranges[level] = padded(n.Ranges[level], nodes*Fanout, Range{Low: math.NaN(), High: math.NaN()})
	}
	for block := old / Fanout; block < slots/Fanout; block++ {
		n.touch(block)
	}
}

func padded[T any](items []T, length int, pad T) []T {
	items = slices.Grow(items, max(0, length-len(items)))
	for len(items) < length {
		items = append(items, pad)
	}
	return items
}

// settle recomputes the ranges above every changed slot. They shrink as well as
// widen: a stale bound would cost a scan after a window has emptied.
func (n *Numbers) settle() {
	if len(n.dirty) == 0 {
		return
	}
	dirty := n.dirty
	for level, ranges := range n.Ranges {
		for _, node := range dirty {
			n.isDirty[node] = false
		}
		parents := dirty[:0] // never longer than the part already read
		for _, node := range dirty {
			now := n.rangeOf(level, node)
			if parent := node / Fanout; now != ranges[node] && !n.isDirty[parent] && level+1 < len(n.Ranges) {
				n.isDirty[parent] = true
				parents = append(parents, parent)
			}
			ranges[node] = now
		}
		dirty = parents
	}
	n.dirty = dirty[:0]
}

// rangeOf first tries comparing bits. They order as their numbers do unless one is negative or
// null, and integers need no branches, which the processor would mostly guess wrong here.
func (n *Numbers) rangeOf(level, node int) Range {
	low, high := uint64(math.MaxUint64), uint64(0)
	if level == 0 {
		for _, value := range n.Block(node) {
			low, high = min(low, math.Float64bits(value)), max(high, math.Float64bits(value))
		}
	} else {
		for _, child := range (*[Fanout]Range)(n.Ranges[level-1][node*Fanout:]) {
			low, high = min(low, math.Float64bits(child.Low)), max(high, math.Float64bits(child.Low), math.Float64bits(child.High))
		}
	}
	if high > math.Float64bits(math.MaxFloat64) {
		return n.rangeOfAny(level, node)
	}
	return Range{Low: math.Float64frombits(low), High: math.Float64frombits(high)}
}

func (n *Numbers) rangeOfAny(level, node int) Range {
	low, high := math.Inf(1), math.Inf(-1)
	widen := func(a, b float64) { // comparing skips NaN, where min and max would spread it
		if a < low {
			low = a
		}
		if b > high {
			high = b
		}
	}
	if level == 0 {
		for _, value := range n.Block(node) {
			widen(value, value)
		}
	} else {
		for _, child := range n.Ranges[level-1][node*Fanout:][:Fanout] {
			widen(child.Low, child.High)
		}
	}
	if low > high {
		return Range{Low: math.NaN(), High: math.NaN()}
	}
	return Range{Low: low, High: high}
}

// data settles n, which is only worth doing when someone is going to read it. That needs no
// copy: n was settled when its readers got it, so one that has readers has nothing dirty.
func (n *Numbers) data() Data {
	n.settle()
	return Data{Numbers: n, readers: &n.readers}
}

// writable returns n, or a copy if a query still reads it. Every change goes through it, under
// the column's lock. The copy takes over the list of dirty blocks, which no reader looks at.
func (n *Numbers) writable() *Numbers {
	if n.gone() {
		return n
	}
	return n.clone()
}

// clone returns a copy that shares no memory with n.
func (n *Numbers) clone() *Numbers {
	copied := &Numbers{
		Values: slices.Clone(n.Values), blocks: slices.Clone(n.blocks), outliers: slices.Clone(n.outliers), Landmark: n.Landmark, Faintest: n.Faintest,
		dirty: slices.Clone(n.dirty), isDirty: slices.Clone(n.isDirty),
	}
	for _, ranges := range n.Ranges {
		copied.Ranges = append(copied.Ranges, slices.Clone(ranges))
	}
	return copied
}

// numberBytes is a slot's value with its share of the tree.
const numberBytes = 10

func (n *Numbers) bytes() int64 {
	return int64(8*cap(n.Values) + 4*cap(n.blocks) + 22*cap(n.isDirty) + 16*cap(n.outliers))
}
