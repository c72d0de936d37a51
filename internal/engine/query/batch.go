package query

import (
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/column/vector"
)

// batch is the slots that are evaluated together, one in each lane. Their count is a multiple of lanes.
type batch struct {
	first, count int
	// slots, unless nil, lists them. Otherwise they are whole blocks, from first on.
	slots []uint32
}

func blockOf(slot int) batch { return batch{first: slot / lanes * lanes, count: lanes} }

func (b *batch) slot(lane int) int {
	if b.slots == nil {
		return b.first + lane
	}
	return int(b.slots[lane])
}

// read returns the batch's numbers, in scratch or in the column's own memory.
func (b *batch) read(numbers *column.Numbers, scratch []float64) []float64 {
	if b.slots == nil {
		return numbers.Read(b.first, scratch)
	}
	for lane, slot := range b.slots {
		scratch[lane] = numbers.At(int(slot))
	}
	return scratch
}

// members marks the lanes whose slots are in a set.
func (b *batch) members(set *column.Set) (present vector.Mask) {
	if b.slots == nil {
		return membersOf(set, b.first, b.count)
	}
	for lane, slot := range b.slots {
		present[lane/64] |= uint64(bit(set.Has(int(slot)))) << (lane % 64)
	}
	return present
}

// membersOf marks the members of a set among the slots of one block, or of one node above blocks.
func membersOf(set *column.Set, first, count int) vector.Mask {
	if count == lanes {
		return vector.Mask{uint64(set.Block(first / lanes))}
	}
	return set.Words(first)
}
