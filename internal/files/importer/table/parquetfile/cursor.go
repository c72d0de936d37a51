package parquetfile

import (
	"encoding/binary"
	"math"
)

// cursor reads part of a page. Past the end it records a fault and returns zeros, so that decoders need not check.
type cursor struct {
	data  []byte
	fault *string
}

func (c *cursor) fail(cause string) {
	if c.data = nil; *c.fault == "" {
		*c.fault = cause
	}
}

const endsEarly = "a page ends before its last value"

func (c *cursor) take(n int) []byte {
	if n < 0 || n > len(c.data) {
		c.fail(endsEarly)
		return nil
	}
	taken := c.data[:n:n]
	c.data = c.data[n:]
	return taken
}

// section takes n bytes as a cursor of their own.
func (c *cursor) section(n int) *cursor { return &cursor{c.take(n), c.fault} }

// unsigned takes an integer of n bytes, lowest first.
func (c *cursor) unsigned(n int) uint64 { return littleEndian(c.take(n)) }

func littleEndian(data []byte) uint64 {
	var padded [8]byte
	copy(padded[:], data)
	return binary.LittleEndian.Uint64(padded[:])
}

// length takes the four bytes that precede an array.
func (c *cursor) length() int { return asCount(c.unsigned(4)) }

// asCount leaves room to multiply the result by a width in bits.
func asCount(n uint64) int { return int(min(n, math.MaxUint32)) } //nolint:gosec // bounded

func (c *cursor) varint() uint64 {
	value, n := binary.Uvarint(c.data)
	if n <= 0 {
		c.fail(endsEarly)
		return 0
	}
	c.data = c.data[n:]
	return value
}

// zigzag takes a signed varint, and returns its two's complement.
func (c *cursor) zigzag() uint64 {
	folded := c.varint()
	return folded>>1 ^ -(folded & 1)
}

// packed takes count integers of a width in bits. Writers may leave out the padding after the last that is used.
func (c *cursor) packed(count, width int) *cursor {
	return c.section(min((count*width+7)/8, len(c.data)))
}

// unpack returns the integer at an index of what packed took.
func (c *cursor) unpack(index, width int) uint64 {
	bit := index * width
	if bit+width > 8*len(c.data) {
		c.fail(endsEarly)
		return 0
	}
	value := littleEndian(c.data[bit/8:]) >> (bit % 8)
	if bit%8+width > 64 {
		value |= uint64(c.data[bit/8+8]) << (64 - bit%8)
	}
	return value & (1<<width - 1)
}
