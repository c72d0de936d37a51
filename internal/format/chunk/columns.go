package chunk

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	// columnsMark starts a chunk of columns. One of rows starts with its count, which is not 0.
	columnsMark = 0
	// padding ends a chunk, so that eight bytes can be loaded from anywhere in a column.
	padding = 8
	// maxShiftedBits is the widest number that eight bytes hold wherever in a byte it starts.
	maxShiftedBits = 57
)

func appendColumns(dst []byte, events []signal.Event, anchor int64) []byte {
	flags := flagsOf(events, anchor)
	dst = append(binary.AppendUvarint(append(dst, columnsMark), uint64(len(events))), byte(flags))
	dst = binary.AppendUvarint(dst, uint64(anchor-events[len(events)-1].Time))

	var room [MaxEvents]uint64
	numbers := room[:len(events)]
	previous, unit := anchor, timeUnit(flags)
	for i := range events {
		if numbers[i], previous = uint64(previous-events[i].Time), events[i].Time; unit > 1 {
			numbers[i] /= uint64(unit)
		}
	}
	dst = appendColumn(dst, numbers)
	for i := range events {
		numbers[i] = uint64(events[i].Entity.Ordinal())
	}
	dst = appendColumn(dst, numbers)
	if flags&rowHasActor != 0 {
		for i := range events {
			numbers[i] = uint64(events[i].Actor.Type())
		}
		dst = appendColumn(dst, numbers)
		for i := range events {
			numbers[i] = uint64(events[i].Actor.Ordinal())
		}
		dst = appendColumn(dst, numbers)
	}
	for i := 0; flags&rowHasValue != 0 && i < len(events); i++ {
		dst = codec.AppendNumber(dst, events[i].Value)
	}
	return append(dst, make([]byte, padding)...)
}

// appendColumn stores the least number, and how far each is above it in as few bits as the farthest needs.
func appendColumn(dst []byte, numbers []uint64) []byte {
	least := slices.Min(numbers)
	width := bits.Len64(slices.Max(numbers) - least)
	if width > maxShiftedBits {
		width = 64
	}
	dst = append(binary.AppendUvarint(dst, least), byte(width))
	word, used := uint64(0), 0
	for _, number := range numbers {
		word |= (number - least) << used
		if used += width; used >= 64 {
			dst, used = binary.LittleEndian.AppendUint64(dst, word), used-64
			word = (number - least) >> (width - used)
		}
	}
	return binary.LittleEndian.AppendUint64(dst, word)[:len(dst)+(used+7)/8]
}

// column reads what appendColumn wrote.
type column struct {
	packed      []byte // with at least padding bytes more
	least, mask uint64
	width       uint
}

func readColumn(in *codec.Reader, value []byte, count int) column {
	c := column{least: in.Uvarint(), width: uint(in.Byte())}
	c.packed, c.mask = value[len(value)-in.Len():], 1<<c.width-1
	if in.Take((count*int(c.width) + 7) / 8); in.Len() < padding || c.width > maxShiftedBits && c.width != 64 {
		in.Fail()
	}
	return c
}

func (c *column) at(row int) uint64 {
	bit := uint(row) * c.width
	return c.least + binary.LittleEndian.Uint64(c.packed[bit/8:])>>(bit%8)&c.mask
}

func decodeColumns(dst []signal.Event, value []byte, home Home, span signal.Span, skip Parts) ([]signal.Event, Rest, error) {
	in := codec.NewReader(value)
	count, flags, oldest := int(in.Uvarint32()), uint64(in.Byte()), home.Anchor-int64(in.Uvarint())
	if count == 0 || count > MaxEvents {
		in.Fail()
	}
	gaps, entities := readColumn(in, value, count), readColumn(in, value, count)
	var actorKinds, actors column
	if flags&rowHasActor != 0 {
		actorKinds, actors = readColumn(in, value, count), readColumn(in, value, count)
	}
	if err := in.Err(what); err != nil || oldest > span.Until {
		return dst, Rest{}, err
	}

	rest := Rest{}
	t, unit := home.Anchor, timeUnit(flags)
	for ; rest.First < count && t-int64(gaps.at(rest.First))*unit > span.Until; rest.First++ {
		t -= int64(gaps.at(rest.First)) * unit
	}
	start := len(dst)
	dst = slices.Grow(dst, count-rest.First)
	events := dst[start : start+count-rest.First]
	for i := range events {
		if t -= int64(gaps.at(rest.First+i)) * unit; t <= span.After {
			events = events[:i]
			break
		}
		e := &events[i]
		*e = signal.Event{} // and then member by member, which is twice as quick as copying a literal in
		e.Time, e.Value, e.Signal, e.Entity = t, 1, home.Signal, home.Owner|keys.EntityID(uint32(entities.at(rest.First+i)))
	}
	if flags&rowHasActor != 0 && skip&Actors == 0 {
		for i := range events {
			events[i].Actor = keys.NewEntityID(uint32(actorKinds.at(rest.First+i)), uint32(actors.at(rest.First+i)))
		}
	}
	if flags&rowHasValue != 0 && skip&Values == 0 {
		for range rest.First {
			in.Number()
		}
		for i := range events {
			events[i].Value = in.Number()
		}
	}
	if rest.Sides = sidesOf(flags); in.Len() < padding {
		in.Fail()
	}
	return dst[:start+len(events)], rest, in.Err(what)
}
