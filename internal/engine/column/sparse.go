package column

import "github.com/tidaldb/tidal/signal"

// A sparse Numbers has values only for the blocks that were ever set. They lie in
// Values in the order in which that happened, after one empty block that stands for all others.
// A slot's place is the index of its value. In a dense Numbers, the place is the slot.

// newNumbers returns a Numbers whose slots are all empty.
func newNumbers(slots int, empty float64, sparse bool) *Numbers {
	n := &Numbers{Faintest: signal.End}
	if sparse {
		n.Values, n.blocks = padded(nil, Fanout, empty), []uint32{}
	}
	n.grow(slots, empty)
	if sparse { // every range is known, which spares settling them
		nodes := slots / Fanout
		for _, ranges := range n.Ranges {
			for node := range nodes {
				ranges[node] = Range{Low: empty, High: empty}
			}
			nodes = (nodes + Fanout - 1) / Fanout
		}
		n.dirty = nil
		clear(n.isDirty)
	}
	return n
}

// Slots returns the length of the column.
func (n *Numbers) Slots() int { return len(n.isDirty) * Fanout }

// At returns a slot's value.
func (n *Numbers) At(slot int) float64 { return n.Values[n.placeOf(slot)] }

// Block returns the values of a block, which must not be changed.
func (n *Numbers) Block(block int) *[Fanout]float64 {
	if n.blocks != nil {
		block = int(n.blocks[block])
	}
	return (*[Fanout]float64)(n.Values[block*Fanout:])
}

// Read returns the values of len(scratch) slots, which are whole blocks. They are in scratch or in n's own memory.
func (n *Numbers) Read(firstSlot int, scratch []float64) []float64 {
	if n.blocks == nil {
		return n.Values[firstSlot:][:len(scratch)]
	}
	for at := 0; at < len(scratch); at += Fanout {
		*(*[Fanout]float64)(scratch[at:]) = *n.Block((firstSlot + at) / Fanout)
	}
	return scratch
}

// placeOf is for reading.
func (n *Numbers) placeOf(slot int) int {
	if n.blocks == nil {
		return slot
	}
	return int(n.blocks[uint(slot)/Fanout])*Fanout + slot&(Fanout-1)
}

// place is for writing. It may move Values.
func (n *Numbers) place(slot int) int {
	if n.blocks == nil {
		return slot
	}
	return n.sparsePlace(slot)
}

func (n *Numbers) sparsePlace(slot int) int {
	if block := &n.blocks[slot/Fanout]; *block == 0 {
		*block, n.Values = uint32(len(n.Values)/Fanout), append(n.Values, n.Values[:Fanout]...)
	}
	return n.placeOf(slot)
}

// All yields the slots whose value is neither 0 nor null.
func (n *Numbers) All(yield func(slot int, value float64) bool) {
	for slot, place := range n.places {
		if value := n.Values[place]; (value < 0 || value > 0) && !yield(slot, value) {
			return
		}
	}
}

// storedBlocks yields each block whose slots may have been set, with the place of its first.
func (n *Numbers) storedBlocks(yield func(block, place int) bool) {
	for block := range n.Slots() / Fanout {
		if place := n.placeOf(block * Fanout); (place != 0 || n.blocks == nil) && !yield(block, place) {
			return
		}
	}
}

// places yields each slot that may have been set, with its place.
func (n *Numbers) places(yield func(slot, place int) bool) {
	for block, place := range n.storedBlocks {
		for lane := range Fanout {
			if !yield(block*Fanout+lane, place+lane) {
				return
			}
		}
	}
}
