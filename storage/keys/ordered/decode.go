package ordered

import (
	"encoding/binary"
	"fmt"

	"github.com/tidaldb/tidal/storage/keys"
)

// Decode returns the first value of key and the bytes after it. The value
// shares no memory with key. Errors of all decoders wrap [keys.ErrParse].
func Decode(key []byte) (value Value, rest []byte, err error) {
	d := decoder{key: key}
	value = d.value(0)
	return finish(&d, value)
}

// DecodeAll returns all the values of key.
func DecodeAll(key []byte) ([]Value, error) {
	d := decoder{key: key}
	var values []Value
	for d.err == nil && d.offset < len(key) {
		values = append(values, d.value(0))
	}
	values, _, err := finish(&d, values)
	return values, err
}

// decoder reads a key. After its first error all reads give zeros, so callers
// check once, at the end.
type decoder struct {
	key    []byte
	offset int
	err    error
}

func finish[T any](d *decoder, value T) (T, []byte, error) {
	if d.err != nil {
		var zero T
		return zero, nil, d.err
	}
	return value, d.rest(), nil
}

func (d *decoder) rest() []byte { return d.key[d.offset:] }

func (d *decoder) fail(problem string) {
	if d.err == nil {
		d.err = fmt.Errorf("%w: %s, after %d bytes", keys.ErrParse, problem, d.offset)
	}
	d.offset = len(d.key)
}

func (d *decoder) require(condition bool, problem string) {
	if !condition {
		d.fail(problem)
	}
}

// has reports whether count more bytes are there, and fails if not.
func (d *decoder) has(count uint64) bool {
	d.require(count <= uint64(len(d.key)-d.offset), "the key ends within a value")
	return d.err == nil
}

var zeros [16]byte

// take returns the next count bytes, at most 16. They must not be changed.
func (d *decoder) take(count int) []byte {
	if !d.has(uint64(count)) {
		return zeros[:count]
	}
	d.offset += count
	return d.key[d.offset-count : d.offset]
}

func (d *decoder) byte() byte     { return d.take(1)[0] }
func (d *decoder) uint32() uint32 { return binary.BigEndian.Uint32(d.take(4)) }
func (d *decoder) uint64() uint64 { return binary.BigEndian.Uint64(d.take(8)) }

// skip consumes the next byte if it is b.
func (d *decoder) skip(b byte) bool {
	if d.offset == len(d.key) || d.key[d.offset] != b {
		return false
	}
	d.offset++
	return true
}

func (d *decoder) value(depth int) Value {
	d.require(depth <= MaxDepth, "values are nested too deeply")
	switch prefix := d.byte(); prefix {
	case prefixNull:
		return Null{}
	case prefixFalse, prefixTrue:
		return Bool(prefix == prefixTrue)
	case prefixNegInt, prefixZero, prefixPosInt:
		return Int(d.int(prefix))
	case prefixNegBigInt, prefixPosBigInt:
		return d.bigInt(prefix == prefixNegBigInt)
	case prefixNegInfinity, prefixNegFloat, prefixPosFloat, prefixPosInfinity, prefixNaN:
		return Float(d.float(prefix))
	case prefixText:
		return Text(d.escaped())
	case prefixBlob:
		return Blob(d.escaped())
	case prefixDate:
		return Date(d.int32())
	case prefixTimeOfDay:
		return d.timeOfDay()
	case prefixTimestamp:
		return Timestamp(d.int64())
	case prefixZoned:
		return d.zonedTimestamp()
	case prefixInterval:
		return d.interval()
	case prefixUUID:
		return UUID(d.take(16))
	case prefixIP:
		return d.ip()
	case prefixMAC:
		return d.mac()
	case prefixArray:
		return Array(decodeList(d, depth, d.value))
	case prefixTuple:
		return Tuple(decodeList(d, depth, d.value))
	case prefixRange:
		return d.valueRange(depth)
	case prefixEnum:
		return Enum{Type: d.uint32(), Ordinal: d.uint32()}
	case prefixComposite:
		return Composite{Type: d.uint32(), Fields: decodeList(d, depth, d.value)}
	case prefixDomain:
		return Domain{Type: d.uint32(), Value: d.value(depth + 1)}
	case prefixVector:
		return d.vector()
	case prefixMax:
		return Max{}
	default:
		if prefix >= prefixFirstCustom {
			return Custom{Prefix: prefix, Body: []byte(d.escaped())}
		}
		return d.jsonBody(prefix, depth)
	}
}
