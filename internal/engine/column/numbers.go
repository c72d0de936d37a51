package column

import (
	"slices"
	"sync/atomic"

	"github.com/tidaldb/tidal/signal"
)

// Numbers is a number for each slot, NaN for null, under a tree of minima and maxima.
type Numbers struct {
	// Values is indexed by slot only if blocks is nil. At, Block and Read work for every Numbers.
	Values []float64
	blocks []uint32 // for each block of slots, its block of Values; see sparse.go
	tree

	// For a decay, Values holds each sum over 2^Landmark. A sum too far from that for a
	// float is in outliers, and its value has underflowed or overflowed.
	Landmark int64
	outliers []signal.Decayed
	// Faintest is at or below the exponent of every sum.
	Faintest int64

	readers
	changes journal
	// A reader makes the bands once they have earned enough. After that they change with the tree.
	bands  atomic.Pointer[Bands]
	earned atomic.Int64
}

func (n *Numbers) set(slot int, value float64) {
	place := n.place(slot)
	n.Values[place] = value
	n.touch(slot / Fanout)
}

// grow lengthens n to the given slots, which start at empty.
func (n *Numbers) grow(slots int, empty float64) {
	if slots <= n.Slots() {
		return
	}
	if n.cover(slots); n.blocks == nil {
		n.Values = padded(n.Values, slots, empty)
	} else {
		n.blocks = padded(n.blocks, slots/Fanout, 0)
	}
}

func padded[T any](items []T, length int, pad T) []T {
	old := len(items)
	if old >= length {
		return items
	}
	items = slices.Grow(items, length-old)[:length]
	items[old] = pad
	for added, done := items[old:], 1; done < len(added); done *= 2 {
		copy(added[done:], added[:done])
	}
	return items
}

func (n *Numbers) settle() {
	if len(n.dirty) > 0 {
		n.changes.note(n.dirty...)
		n.settleBands()
		n.recompute(n.rangeOfBlock)
	}
}

func (n *Numbers) rangeOfBlock(block int) Range { return rangeOf(n.Block(block)[:]) }

// data settles n, which is only worth doing when someone is going to read it. That needs no
// copy: n was settled when its readers got it, so one that has readers has nothing dirty.
func (n *Numbers) data() Data {
	n.settle()
	n.changes.start()
	return Data{Numbers: n, readers: &n.readers}
}

// writable returns n, or a copy if a query still reads it. Every change goes through it, under
// the column's lock.
func (n *Numbers) writable() *Numbers {
	if n.gone() {
		return n
	}
	return n.successor()
}

// successor returns a copy that takes the place of n, which must never change again.
func (n *Numbers) successor() *Numbers {
	copied := n.clone()
	copied.changes = n.changes.successor()
	copied.bands.Store(n.bands.Load().clone())
	copied.earned.Store(n.earned.Load())
	return copied
}

// clone returns a copy that shares no memory with n, and goes its own way.
func (n *Numbers) clone() *Numbers {
	return &Numbers{
		Values: slices.Clone(n.Values), blocks: slices.Clone(n.blocks), outliers: slices.Clone(n.outliers), Landmark: n.Landmark, Faintest: n.Faintest,
		tree: n.copyOfTree(),
	}
}

// numberBytes is a slot's value with its share of the tree.
const numberBytes = 10

func (n *Numbers) bytes() int64 {
	return int64(8*cap(n.Values)+4*cap(n.blocks)+16*cap(n.outliers)) + n.treeBytes() + n.changes.bytes() + n.bands.Load().bytes()
}
