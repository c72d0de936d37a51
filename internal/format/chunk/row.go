package chunk

import (
	"encoding/binary"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// The low bits of an event's first uvarint say which optional parts follow.
const (
	rowHasActor = 1 << iota
	rowHasValue
	rowHasID
	rowFlagBits = iota
)

func AppendEvent(dst []byte, e *signal.Event, previous int64) []byte {
	flags := rowFlags(e)
	dst = binary.AppendUvarint(dst, uint64(e.Signal)<<rowFlagBits|flags)
	dst = binary.AppendVarint(dst, e.Time-previous)
	dst = AppendID(dst, e.Entity)
	if flags&rowHasActor != 0 {
		dst = AppendID(dst, e.Actor)
	}
	if flags&rowHasValue != 0 {
		dst = codec.AppendNumber(dst, e.Value)
	}
	if flags&rowHasID != 0 {
		dst = codec.AppendText(dst, e.ID)
	}
	return dst
}

func rowFlags(e *signal.Event) (flags uint64) {
	if e.Actor != 0 {
		flags |= rowHasActor
	}
	if e.Value != 1 {
		flags |= rowHasValue
	}
	if e.ID != "" {
		flags |= rowHasID
	}
	return flags
}

func ReadEvent(in *codec.Reader, previous int64) signal.Event {
	flags := in.Uvarint()
	e := signal.Event{Signal: uint32(flags >> rowFlagBits), Time: previous + in.Varint(), Value: 1}
	e.Entity = ReadID(in)
	if flags&rowHasActor != 0 {
		e.Actor = ReadID(in)
	}
	if flags&rowHasValue != 0 {
		e.Value = in.Number()
	}
	if flags&rowHasID != 0 {
		e.ID = in.Text()
	}
	return e
}

func AppendID(dst []byte, id keys.EntityID) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(dst, uint64(id.Type())), uint64(id.Ordinal()))
}

func ReadID(in *codec.Reader) keys.EntityID {
	kind := in.Uvarint32()
	return keys.NewEntityID(kind, in.Uvarint32())
}
