package column

import (
	"math/bits"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// Set is a set of slots, as plain bits so that a search can test a block in one step.
// The zero Set is empty.
type Set struct {
	words []uint64
	readers
	// These two are set for a field's condition, which queries ask for again and again.
	changes  journal
	narrowed *narrowedTrees
}

// Add includes a slot.
func (s *Set) Add(slot int) {
	if need := slot/64 + 1; need > len(s.words) {
		s.words = append(s.words, make([]uint64, need-len(s.words))...)
	}
	s.words[slot/64] |= 1 << (slot % 64)
}

// AddOrdinals includes the slots of those ordinals that a shard holds.
func (s *Set) AddOrdinals(ordinals *roaring.Bitmap, shard Shard) {
	var buffer [256]uint32
	for many := ordinals.ManyIterator(); ; {
		n := many.NextMany(buffer[:])
		if n == 0 {
			return
		}
		for _, ordinal := range buffer[:n] {
			if shard.Holds(ordinal) {
				s.Add(shard.Slot(ordinal))
			}
		}
	}
}

// Clear empties s and keeps its memory.
func (s *Set) Clear() { s.words = s.words[:0] }

func (s *Set) remove(slot int) {
	if slot/64 < len(s.words) {
		s.words[slot/64] &^= 1 << (slot % 64)
	}
}

// IsEmpty reports whether nothing was ever added to s.
func (s *Set) IsEmpty() bool { return len(s.words) == 0 }

// Has reports whether s includes a slot.
func (s *Set) Has(slot int) bool { return s.Block(slot/Fanout)>>(slot%Fanout)&1 != 0 }

// Block returns a bit for each slot of a block.
func (s *Set) Block(block int) uint16 {
	if block/4 >= len(s.words) {
		return 0
	}
	return uint16(s.words[block/4] >> (block % 4 * Fanout))
}

// Words returns a bit for each of 256 slots, from a multiple of 256 on.
func (s *Set) Words(firstSlot int) (words [4]uint64) {
	first := firstSlot / 64
	if first+len(words) <= len(s.words) {
		return [4]uint64(s.words[first:])
	}
	copy(words[:], s.words[min(first, len(s.words)):])
	return words
}

// Count returns the number of slots in s.
func (s *Set) Count() (count int) {
	for _, word := range s.words {
		count += bits.OnesCount64(word)
	}
	return count
}

// Under reports whether s has some, and whether it has all, of the slots under a node of Numbers.Ranges[level].
func (s *Set) Under(level, node int) (some, all bool) {
	if level == 0 {
		block := s.Block(node)
		return block != 0, block == 1<<Fanout-1
	}
	size := 4 << (4 * (level - 1))
	start, end := min(node*size, len(s.words)), min((node+1)*size, len(s.words))
	all = end-start == size
	for _, word := range s.words[start:end] {
		some, all = some || word != 0, all && word == 1<<64-1
		if some && !all {
			break
		}
	}
	return some, all
}

func (s *Set) writable() *Set {
	if s.gone() {
		return s
	}
	return &Set{words: slices.Clone(s.words), changes: s.changes.successor(), narrowed: s.narrowed}
}
