package chunk

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// A side is the ids, or the labels, of a timeline's chunk. Each has a record of its own,
// far from the chunk's, so that a read which needs neither does not pay for them.

// Sides lists the parts that have such records, in the order of their keys.
var Sides = [...]Parts{Labels, IDs}

func sidesOf(flags uint64) (sides Parts) {
	if flags&rowHasID != 0 {
		sides |= IDs
	}
	if flags&hasLabels != 0 {
		sides |= Labels
	}
	return sides
}

// SideKey returns the key of a side of the timeline's chunk with a key.
func SideKey(side Parts, chunkKey []byte) []byte {
	return append(append(keys.EntityTagPrefix(system.Timeline, keys.Idx), byte(side)), chunkKey[keys.EntityTagPrefixLen:]...)
}

// The first byte of a record of ids.
const (
	mixedIDs = iota // each is a uvarint: 1 for a UUID's 16 bytes, else twice the length of its text
	allUUIDs
)

// HasSide reports whether any of the events has an id, or labels.
func HasSide(side Parts, events []signal.Event) bool {
	for i := range events {
		if side == IDs && events[i].ID != "" || side == Labels && events[i].Labels != "" {
			return true
		}
	}
	return false
}

// AppendSide encodes one side of the events of a timeline's chunk. It returns nil if they have nothing of it.
func AppendSide(dst []byte, side Parts, events []signal.Event) []byte {
	if !HasSide(side, events) {
		return nil
	}
	if side == IDs {
		return appendIDs(dst, events)
	}
	size := 0
	for i := range events {
		size += 2 + len(events[i].Labels)
	}
	dst = slices.Grow(dst, size)
	for i := range events {
		dst = codec.AppendText(dst, string(events[i].Labels))
	}
	return dst
}

func appendIDs(dst []byte, events []signal.Event) []byte {
	uniform := append(slices.Grow(dst, 1+uuidBytes*len(events)), allUUIDs)
	for i := range events {
		packed, ok := packUUID(events[i].ID)
		if !ok {
			return appendMixedIDs(append(dst, mixedIDs), events)
		}
		uniform = append(uniform, packed[:]...)
	}
	return uniform
}

func appendMixedIDs(dst []byte, events []signal.Event) []byte {
	for i := range events {
		if packed, ok := packUUID(events[i].ID); ok {
			dst = append(append(dst, 1), packed[:]...)
		} else {
			dst = append(binary.AppendUvarint(dst, uint64(2*len(events[i].ID))), events[i].ID...)
		}
	}
	return dst
}

// SetSide gives consecutive events of a chunk, from the row first on, their part of a side's record.
func SetSide(events []signal.Event, first int, side Parts, record []byte) error {
	in := codec.NewReader(record)
	if side == IDs {
		setIDs(events, first, in)
		return in.Err("the ids of " + what)
	}
	for range first {
		in.Bytes()
	}
	text := string(record)
	for i := range events {
		events[i].Labels = api.Labels(readPart(in, text))
	}
	return in.Err("the labels of " + what)
}

func setIDs(events []signal.Event, first int, in *codec.Reader) {
	uniform := in.Byte() == allUUIDs
	var all strings.Builder // the ids share its memory
	all.Grow(uuidTextBytes * len(events))
	var room [uuidTextBytes]byte
	for row := range first + len(events) {
		code := uint32(1)
		if !uniform {
			code = in.Uvarint32()
		}
		size := int(code / 2)
		if code == 1 {
			size = uuidBytes
		}
		id := in.Take(size)
		if row < first {
			continue
		} else if code == 1 {
			id = appendUUID(room[:0], id)
		}
		all.Write(id)
		events[row-first].ID = all.String()[all.Len()-len(id):]
	}
}
