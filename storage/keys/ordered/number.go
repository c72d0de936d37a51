package ordered

import (
	"encoding/binary"
	"math"
	"math/big"
	"slices"
)

const (
	signBit64 = 1 << 63
	signBit32 = 1 << 31
)

// Int is an integer. It sorts with [BigInt], but not with [Float].
type Int int64

// BigInt is an integer of any size. One that fits an int64 has the key of that
// [Int], and decodes as it.
type BigInt struct{ Int *big.Int }

// Float is a floating-point number. All NaNs are one value, above +Inf.
type Float float64

// Vector sorts by its length and then element by element. It may not hold NaN,
// and -0 is stored as 0.
type Vector []float32

// AppendInt appends the key of an [Int].
func AppendInt(dst []byte, value int64) []byte {
	switch {
	case value < 0:
		return binary.BigEndian.AppendUint64(append(dst, prefixNegInt), uint64(value))
	case value > 0:
		return binary.BigEndian.AppendUint64(append(dst, prefixPosInt), uint64(value))
	default:
		return append(dst, prefixZero)
	}
}

// DecodeInt is [Decode] for a value that must be an [Int].
func DecodeInt(key []byte) (value int64, rest []byte, err error) {
	d := decoder{key: key}
	value = d.int(d.byte())
	return finish(&d, value)
}

func (v Int) appendTo(dst []byte, _ int) ([]byte, error) { return AppendInt(dst, int64(v)), nil }

func (d *decoder) int(prefix byte) int64 {
	if prefix == prefixZero {
		return 0
	}
	d.require(prefix == prefixNegInt || prefix == prefixPosInt, "the value is not an integer")
	value := int64(d.uint64())
	d.require(value != 0 && (value < 0) == (prefix == prefixNegInt), "an integer disagrees with its prefix")
	return value
}

// AppendFloat appends the key of a [Float].
func AppendFloat(dst []byte, value float64) []byte {
	switch {
	case math.IsNaN(value):
		return append(dst, prefixNaN)
	case math.IsInf(value, -1):
		return append(dst, prefixNegInfinity)
	case math.IsInf(value, 1):
		return append(dst, prefixPosInfinity)
	case value < 0:
		return appendFloatBody(append(dst, prefixNegFloat), value)
	case value > 0:
		return appendFloatBody(append(dst, prefixPosFloat), value)
	default:
		return append(dst, prefixZero)
	}
}

// DecodeFloat is [Decode] for a value that must be a [Float] or zero.
func DecodeFloat(key []byte) (value float64, rest []byte, err error) {
	d := decoder{key: key}
	value = d.float(d.byte())
	return finish(&d, value)
}

func (v Float) appendTo(dst []byte, _ int) ([]byte, error) { return AppendFloat(dst, float64(v)), nil }

func (d *decoder) float(prefix byte) float64 {
	switch prefix {
	case prefixNaN:
		return math.NaN()
	case prefixNegInfinity:
		return math.Inf(-1)
	case prefixPosInfinity:
		return math.Inf(1)
	case prefixZero:
		return 0
	}
	d.require(prefix == prefixNegFloat || prefix == prefixPosFloat, "the value is not a float")
	value := d.floatBody()
	d.require(value != 0 && (value < 0) == (prefix == prefixNegFloat), "a float disagrees with its prefix")
	return value
}

// appendFloatBody appends a finite number. Setting the sign bit of -0 makes it 0.
func appendFloatBody(dst []byte, value float64) []byte {
	if value < 0 {
		return binary.BigEndian.AppendUint64(dst, ^math.Float64bits(value))
	}
	return binary.BigEndian.AppendUint64(dst, math.Float64bits(value)|signBit64)
}

func (d *decoder) floatBody() float64 {
	bits := d.uint64()
	if bits&signBit64 != 0 {
		bits &^= signBit64
	} else {
		bits = ^bits
	}
	value := math.Float64frombits(bits)
	d.require(isFinite(value) && bits != signBit64, "a float's body is infinite, NaN or -0")
	return value
}

func isFinite(value float64) bool { return !math.IsNaN(value) && !math.IsInf(value, 0) }

func (v BigInt) appendTo(dst []byte, _ int) ([]byte, error) {
	if v.Int == nil {
		return nil, invalid("a BigInt is nil")
	}
	if v.Int.IsInt64() {
		return AppendInt(dst, v.Int.Int64()), nil
	}
	size := (v.Int.BitLen() + 7) / 8
	if uint64(size) > math.MaxUint32 {
		return nil, invalid("a BigInt has 2^32 bytes or more")
	}
	start := len(dst)
	dst = binary.BigEndian.AppendUint32(append(dst, prefixPosBigInt), uint32(size))
	dst = slices.Grow(dst, size)[:len(dst)+size]
	v.Int.FillBytes(dst[len(dst)-size:])
	if v.Int.Sign() < 0 {
		dst[start] = prefixNegBigInt
		invert(dst[start+1:])
	}
	return dst, nil
}

func (d *decoder) bigInt(negative bool) BigInt {
	size := d.uint32()
	if negative {
		size = ^size
	}
	if !d.has(uint64(size)) {
		return BigInt{}
	}
	magnitude := slices.Clone(d.rest()[:size])
	d.offset += len(magnitude)
	if negative {
		invert(magnitude)
	}
	value := new(big.Int).SetBytes(magnitude)
	if negative {
		value.Neg(value)
	}
	d.require(!value.IsInt64() && magnitude[0] != 0, "a big integer is not in its shortest form")
	return BigInt{value}
}

func invert(data []byte) {
	for i := range data {
		data[i] = ^data[i]
	}
}

func (v Vector) appendTo(dst []byte, _ int) ([]byte, error) {
	if uint64(len(v)) > math.MaxUint32 {
		return nil, invalid("a Vector has 2^32 elements or more")
	}
	dst = binary.BigEndian.AppendUint32(append(dst, prefixVector), uint32(len(v)))
	for i, element := range v {
		switch {
		case math.IsNaN(float64(element)):
			return nil, invalid("element %d of a Vector is NaN", i)
		case element < 0:
			dst = binary.BigEndian.AppendUint32(dst, ^math.Float32bits(element))
		default:
			dst = binary.BigEndian.AppendUint32(dst, math.Float32bits(element)|signBit32)
		}
	}
	return dst, nil
}

func (d *decoder) vector() Vector {
	length := d.uint32()
	if !d.has(4 * uint64(length)) {
		return nil
	}
	vector := make(Vector, length)
	for i := range vector {
		bits := d.uint32()
		if bits&signBit32 != 0 {
			bits &^= signBit32
		} else {
			bits = ^bits
		}
		vector[i] = math.Float32frombits(bits)
		d.require(!math.IsNaN(float64(vector[i])) && bits != signBit32, "a vector holds NaN or -0")
	}
	return vector
}

func appendInt32(dst []byte, value int32) []byte {
	return binary.BigEndian.AppendUint32(dst, uint32(value)^signBit32)
}

func appendInt64(dst []byte, value int64) []byte {
	return binary.BigEndian.AppendUint64(dst, uint64(value)^signBit64)
}

func (d *decoder) int32() int32 { return int32(d.uint32() ^ signBit32) }
func (d *decoder) int64() int64 { return int64(d.uint64() ^ signBit64) }
