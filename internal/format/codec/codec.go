// Package codec reads and writes the few primitives that Tidal's disk formats
// are made of. Reading never panics, whatever the bytes.
package codec

import (
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/tidaldb/tidal/api"
)

// Reader consumes a byte slice. After its first failure it returns zeros, so a
// decoder checks Err or Done once, at the end.
type Reader struct {
	data   []byte
	at     int
	failed bool
}

// NewReader returns a Reader of data.
func NewReader(data []byte) *Reader { return &Reader{data: data} }

// Fail marks the data as malformed.
func (r *Reader) Fail() { r.at, r.failed = len(r.data), true }

// Len returns the number of unread bytes.
func (r *Reader) Len() int { return len(r.data) - r.at }

// Err returns an api.ErrDamaged error that names what was being read, if a read failed.
func (r *Reader) Err(what string) error {
	if r.failed {
		return api.Errorf(api.ErrDamaged, "", "%s is malformed; run tidald verify", what)
	}
	return nil
}

// Done is Err, and also fails if bytes are left over.
func (r *Reader) Done(what string) error {
	if r.Len() > 0 {
		r.Fail()
	}
	return r.Err(what)
}

// Uvarint reads what binary.AppendUvarint wrote.
func (r *Reader) Uvarint() uint64 {
	// Up to eight bytes are read at once. Lengths vary at random, and a loop over them would be mispredicted.
	if r.Len() >= 8 {
		word := binary.LittleEndian.Uint64(r.data[r.at:])
		if ends := ^word & 0x8080808080808080; ends != 0 {
			r.at += bits.TrailingZeros64(ends)>>3 + 1
			word &= (ends ^ (ends - 1)) & 0x7F7F7F7F7F7F7F7F
			word = word&0x007F007F007F007F | word&0x7F007F007F007F00>>1
			word = word&0x00003FFF00003FFF | word&0x3FFF00003FFF0000>>2
			return word&0x0FFFFFFF | word>>32<<28
		}
	}
	value, n := binary.Uvarint(r.data[r.at:])
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.at += n
	return value
}

// Varint reads what binary.AppendVarint wrote.
func (r *Reader) Varint() int64 {
	zigzag := r.Uvarint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

// Uvarint32 reads a uvarint that must fit 32 bits.
func (r *Reader) Uvarint32() uint32 {
	value := r.Uvarint()
	if value > math.MaxUint32 {
		r.Fail()
		return 0
	}
	return uint32(value)
}

// Count reads a number of items that each take at least a byte, so it is safe to allocate for.
func (r *Reader) Count() int {
	count := r.Uvarint()
	if count > uint64(r.Len()) {
		r.Fail()
		return 0
	}
	return int(count)
}

// Take returns the next n bytes without copying them, or nil if there are fewer.
func (r *Reader) Take(n int) []byte {
	if n > r.Len() {
		r.Fail()
		return nil
	}
	r.at += n
	return r.data[r.at-n : r.at : r.at]
}

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if b := r.Take(1); b != nil {
		return b[0]
	}
	return 0
}

// Uint64 reads eight bytes, big-endian.
func (r *Reader) Uint64() uint64 {
	if b := r.Take(8); b != nil {
		return binary.BigEndian.Uint64(b)
	}
	return 0
}

// Bytes reads what AppendBytes wrote, without copying it.
func (r *Reader) Bytes() []byte { return r.Take(r.Count()) }

// Text reads what AppendText wrote.
func (r *Reader) Text() string { return string(r.Bytes()) }

// AppendBytes appends a uvarint length and b.
func AppendBytes(dst, b []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(b))), b...)
}

// AppendText appends a uvarint length and s.
func AppendText(dst []byte, s string) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(s))), s...)
}

// The low two bits of a number's uvarint.
const (
	wholeNumber = iota
	hundredths
	rawBits
)

// AppendNumber appends f exactly, in a byte or two if it is a small whole
// number or a price, else in nine. Negative zero becomes zero.
func AppendNumber(dst []byte, f float64) []byte {
	if math.Abs(f) < 1<<40 {
		if whole := int64(f); float64(whole) == f {
			return binary.AppendUvarint(dst, uint64(whole<<1^whole>>63)<<2) // wholeNumber
		}
		if cents := int64(math.Round(f * 100)); float64(cents)/100 == f {
			return binary.AppendUvarint(dst, uint64(cents<<1^cents>>63)<<2|hundredths)
		}
	}
	return binary.BigEndian.AppendUint64(append(dst, rawBits), math.Float64bits(f))
}

// SkipZeros passes over the next numbers that are 0, up to a limit, and returns how many there were.
func (r *Reader) SkipZeros(limit int) int {
	start, end := r.at, min(r.at+limit, len(r.data))
	for r.at < end && r.data[r.at] == 0 {
		r.at++
	}
	return r.at - start
}

// Number reads what AppendNumber wrote.
func (r *Reader) Number() float64 {
	code := r.Uvarint()
	scaled := float64(int64(code>>3) ^ -int64(code>>2&1))
	switch {
	case code&3 == wholeNumber:
		return scaled
	case code&3 == hundredths:
		return scaled / 100
	case code != rawBits:
		r.Fail()
	}
	return math.Float64frombits(r.Uint64())
}
