package parquetfile

import (
	"fmt"
	"math"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// decoder returns a function that yields a page's values in turn.
func (v *Values) decoder(data *cursor, encoding format.Encoding) (func() Value, error) {
	physical := v.leaf.Physical
	isArray := physical == format.ByteArray || physical == format.FixedLenByteArray
	switch {
	case encoding == format.Plain:
		return plainValues(data, v.leaf), nil
	case encoding == format.PlainDictionary, encoding == format.RLEDictionary: //nolint:staticcheck // files still have the older name
		indexes := runs(data, asCount(data.unsigned(1)))
		return func() Value {
			if index := indexes(); index < uint64(len(v.dictionary)) {
				return v.dictionary[index]
			}
			data.fail("a value is not in the dictionary")
			return Value{}
		}, nil
	case encoding == format.RLE && physical == format.Boolean:
		return asValues(runs(data.section(data.length()), 1)), nil
	case encoding == format.DeltaBinaryPacked && physical == format.Int32 && v.file.LibraryDeltas:
		return decodeAll(data, parquet.DeltaBinaryPacked.DecodeInt32, func(n int32) uint64 { return uint64(n) }), nil //nolint:gosec // the same bits
	case encoding == format.DeltaBinaryPacked && (physical == format.Int32 || physical == format.Int64):
		return asValues(deltas(data)), nil
	case encoding == format.DeltaLengthByteArray && isArray:
		return deltaArrays(data), nil
	case encoding == format.DeltaByteArray && isArray:
		return prefixedArrays(data), nil
	case encoding == format.ByteStreamSplit && v.leaf.width() > 0:
		return splitValues(data, v.leaf), nil
	case encoding == format.ALP && physical == format.Float:
		return decodeAll(data, parquet.ALP.DecodeFloat, func(f float32) uint64 { return uint64(math.Float32bits(f)) }), nil
	case encoding == format.ALP && physical == format.Double:
		return decodeAll(data, parquet.ALP.DecodeDouble, math.Float64bits), nil
	}
	return nil, fmt.Errorf("its encoding, %s, is not supported for this type; write the file with the plain or the dictionary encoding", encoding)
}

func asValues(next func() uint64) func() Value { return func() Value { return Value{Bits: next()} } }

// width is the number of bytes in each value, or 0 if there is no such number.
func (n *Node) width() int {
	switch n.Physical {
	case format.Int32, format.Float:
		return 4
	case format.Int64, format.Double:
		return 8
	case format.Int96:
		return 12
	case format.FixedLenByteArray:
		return n.Length
	default:
		return 0
	}
}

func plainValues(data *cursor, leaf *Node) func() Value {
	switch width := leaf.width(); leaf.Physical {
	case format.Boolean:
		index := -1
		return func() Value {
			index++
			return Value{Bits: data.unpack(index, 1)}
		}
	case format.ByteArray:
		return func() Value { return Value{Bytes: data.take(data.length())} }
	case format.Int96, format.FixedLenByteArray:
		return func() Value { return Value{Bytes: data.take(width)} }
	default:
		return func() Value { return Value{Bits: data.unsigned(width)} }
	}
}

// splitValues reads a page that has the first bytes of all values, then the second bytes, and so on.
func splitValues(data *cursor, leaf *Node) func() Value {
	width := leaf.width()
	count, joined := len(data.data)/width, make([]byte, len(data.data))
	if len(joined)%width != 0 {
		data.fail(endsEarly)
	}
	for i, b := range data.data {
		joined[i%count*width+i/count] = b
	}
	return plainValues(&cursor{joined, data.fault}, leaf)
}

// runs reads integers that are stored as repetitions of one, alternating with bit-packed groups of eight.
func runs(data *cursor, width int) func() uint64 {
	if width > 32 {
		data.fail("a page claims integers of over 32 bits")
		width = 0
	}
	var group *cursor
	var repeated uint64
	var index, count int
	return func() uint64 {
		for index == count {
			header := data.varint()
			if index, count, group = 0, asCount(header>>1), nil; header&1 == 1 {
				count *= 8
				group = data.packed(count, width)
			} else {
				repeated = data.unsigned((width + 7) / 8)
			}
			if *data.fault != "" {
				return 0
			}
		}
		if index++; group == nil {
			return repeated
		}
		return group.unpack(index-1, width)
	}
}

// highBitsFirst reads the levels of the earliest writers.
func highBitsFirst(data *cursor, width int) func() uint64 {
	bit := 0
	return func() (level uint64) {
		for end := bit + width; bit < end; bit++ {
			level = level<<1 | data.unpack(bit^7, 1)
		}
		return level
	}
}

// deltaBlocks walks a page of differences: blocks with a least difference, each in parts with a width of their own.
type deltaBlocks struct {
	data              *cursor
	parts, partLength int
	// left counts the differences in the parts to come.
	left         int
	first, least uint64
	widths       []byte
}

func openDeltas(data *cursor) *deltaBlocks {
	blockLength := asCount(data.varint())
	b := &deltaBlocks{data: data, parts: asCount(data.varint()), left: asCount(data.varint()) - 1, first: data.zigzag()}
	if b.parts == 0 || blockLength == 0 || blockLength%(8*b.parts) != 0 || b.left < 0 {
		data.fail("a page of differences has a malformed header")
		return &deltaBlocks{data: data}
	}
	b.partLength = blockLength / b.parts
	return b
}

func (b *deltaBlocks) nextPart() (part *cursor, count, width int) {
	if len(b.widths) == 0 {
		b.least, b.widths = b.data.zigzag(), b.data.take(b.parts)
	}
	if b.left == 0 || len(b.widths) == 0 || b.widths[0] > 64 {
		b.data.fail(endsEarly)
		b.left = 0
		return b.data, 1, 0
	}
	count, width = min(b.left, b.partLength), int(b.widths[0])
	b.left, b.widths = b.left-count, b.widths[1:]
	return b.data.packed(b.partLength, width), count, width
}

// deltas sums in 64 bits. The lower half is then right for an INT32, whether or not its writer let differences wrap at 32.
func deltas(data *cursor) func() uint64 {
	blocks := openDeltas(data)
	var part *cursor
	var count, width int
	index, last := -1, blocks.first
	return func() uint64 {
		if index == count {
			part, count, width = blocks.nextPart()
			index = 0
		}
		if index >= 0 {
			last += blocks.least + part.unpack(index, width)
		}
		index++
		return last
	}
}

// lengths reads 32-bit deltas, and at once moves data to what follows them.
func lengths(data *cursor) func() int {
	next := deltas(&cursor{data.data, data.fault})
	for blocks := openDeltas(data); blocks.left > 0; {
		blocks.nextPart()
	}
	return func() int { return asCount(next() & math.MaxUint32) }
}

func deltaArrays(data *cursor) func() Value {
	length := lengths(data)
	return func() Value { return Value{Bytes: data.take(length())} }
}

// prefixedArrays reads arrays that each begin with part of the one before.
func prefixedArrays(data *cursor) func() Value {
	shared := lengths(data)
	suffix := deltaArrays(data)
	var last []byte
	return func() Value {
		if kept := shared(); kept <= len(last) {
			last = append(last[:kept], suffix().Bytes...)
		} else {
			data.fail("a value shares more with the one before it than that has")
		}
		return Value{Bytes: last}
	}
}

// decodeAll leaves a page to the library.
func decodeAll[T int32 | float32 | float64](data *cursor, decode func([]T, []byte) ([]T, error), bits func(T) uint64) (next func() Value) {
	var values []T
	next = func() Value {
		if len(values) == 0 {
			data.fail(endsEarly)
			return Value{}
		}
		value := values[0]
		values = values[1:]
		return Value{Bits: bits(value)}
	}
	defer func() {
		if cause := recover(); cause != nil {
			data.fail(fmt.Sprint(cause))
		}
	}()
	values, err := decode(nil, data.data)
	if err != nil {
		data.fail(err.Error())
	}
	return next
}
