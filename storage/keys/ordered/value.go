package ordered

import (
	"errors"
	"fmt"
)

// MaxDepth is how deeply values may be nested in one another.
const MaxDepth = 128

// ErrInvalid is wrapped by the error for a value that has no encoding.
var ErrInvalid = errors.New("value cannot be encoded")

// The prefix bytes. They are part of the format.
const (
	prefixNull        = 0x01
	prefixFalse       = 0x02
	prefixTrue        = 0x03
	prefixNegInfinity = 0x10
	prefixNegBigInt   = 0x11
	prefixNegInt      = 0x12
	prefixNegFloat    = 0x13
	prefixZero        = 0x14
	prefixPosFloat    = 0x15
	prefixPosInt      = 0x16
	prefixPosBigInt   = 0x17
	prefixPosInfinity = 0x18
	prefixNaN         = 0x19
	prefixText        = 0x20
	prefixBlob        = 0x21
	prefixDate        = 0x30
	prefixTimeOfDay   = 0x31
	prefixTimestamp   = 0x32
	prefixZoned       = 0x33
	prefixInterval    = 0x34
	prefixUUID        = 0x40
	prefixIP          = 0x41
	prefixMAC         = 0x42
	prefixJSONNull    = 0x50
	prefixJSONFalse   = 0x51
	prefixJSONTrue    = 0x52
	prefixJSONNumber  = 0x53
	prefixJSONString  = 0x54
	prefixJSONArray   = 0x55
	prefixJSONObject  = 0x56
	prefixArray       = 0x60
	prefixTuple       = 0x61
	prefixRange       = 0x62
	prefixEnum        = 0x63
	prefixComposite   = 0x64
	prefixDomain      = 0x65
	prefixVector      = 0x70
	prefixFirstCustom = 0x80
	prefixLastCustom  = 0xFE
	prefixMax         = 0xFF
)

// Value is one of this package's value types.
type Value interface {
	// appendTo encodes a value that lies within depth others.
	appendTo(dst []byte, depth int) ([]byte, error)
}

// Append appends the values' keys to dst, one after the other. On error it
// returns dst at its original length.
func Append(dst []byte, values ...Value) ([]byte, error) {
	key := dst
	for column, value := range values {
		var err error
		if key, err = appendValue(key, value, 0); err != nil {
			return dst, fmt.Errorf("column %d: %w", column, err)
		}
	}
	return key, nil
}

func appendValue(dst []byte, value Value, depth int) ([]byte, error) {
	if value == nil {
		return nil, invalid("it is nil; use Null or JSONNull")
	}
	if depth > MaxDepth {
		return nil, invalid("it is nested more than %d deep", MaxDepth)
	}
	return value.appendTo(dst, depth)
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrInvalid, fmt.Sprintf(format, args...))
}

// Null sorts below every other value.
type Null struct{}

// Bool sorts false before true.
type Bool bool

// Max sorts above every other value. Append it to some columns for the end of
// the range of keys that start with them.
type Max struct{}

// AppendNull appends the key of [Null].
func AppendNull(dst []byte) []byte { return append(dst, prefixNull) }

// AppendBool appends the key of a [Bool].
func AppendBool(dst []byte, value bool) []byte {
	if value {
		return append(dst, prefixTrue)
	}
	return append(dst, prefixFalse)
}

// AppendMax appends the key of [Max].
func AppendMax(dst []byte) []byte { return append(dst, prefixMax) }

func (Null) appendTo(dst []byte, _ int) ([]byte, error)   { return AppendNull(dst), nil }
func (v Bool) appendTo(dst []byte, _ int) ([]byte, error) { return AppendBool(dst, bool(v)), nil }
func (Max) appendTo(dst []byte, _ int) ([]byte, error)    { return AppendMax(dst), nil }
