package vector

import "math/bits"

// MaskBits is the length of a Mask.
const MaskBits = 256

// Mask has a bit for each of up to MaskBits numbers, the first in the lowest bit.
type Mask [MaskBits / 64]uint64

// First returns the mask of the first count numbers. Any count is allowed.
func First(count int) (mask Mask) {
	for i := range mask {
		mask[i] = 1<<max(0, count-64*i) - 1
	}
	return mask
}

// Keep clears the bits that other lacks.
func (m *Mask) Keep(other Mask) {
	m[0], m[1], m[2], m[3] = m[0]&other[0], m[1]&other[1], m[2]&other[2], m[3]&other[3]
}

// Drop clears the bits that other has.
func (m *Mask) Drop(other Mask) {
	m[0], m[1], m[2], m[3] = m[0]&^other[0], m[1]&^other[1], m[2]&^other[2], m[3]&^other[3]
}

// IsEmpty reports whether no bit is set.
func (m *Mask) IsEmpty() bool { return m[0]|m[1]|m[2]|m[3] == 0 }

// Count returns the number of bits that are set.
func (m *Mask) Count() int {
	return bits.OnesCount64(m[0]) + bits.OnesCount64(m[1]) + bits.OnesCount64(m[2]) + bits.OnesCount64(m[3])
}

// All yields the places of the bits that are set, in order.
func (m *Mask) All(yield func(int) bool) {
	for i, word := range m {
		for ; word != 0; word &= word - 1 {
			if !yield(64*i + bits.TrailingZeros64(word)) {
				return
			}
		}
	}
}
