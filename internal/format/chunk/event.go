package chunk

import (
	"encoding/binary"

	"github.com/tidaldb/tidal/api"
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

// No signal has the number 0, so a first uvarint without one holds these flags instead, and the usual one follows.
const (
	rowHasLabels = 1 << iota
	rowReplaces
	rowIDIsUUID
)

// AppendEvent encodes an event whole, as a log entry has it. Its time is stored as the difference from previous.
func AppendEvent(dst []byte, e *signal.Event, previous int64) []byte {
	flags, more := rowFlags(e), byte(0)
	packed, isUUID := packUUID(e.ID)
	if e.Labels != "" {
		more |= rowHasLabels
	}
	if e.Replace {
		more |= rowReplaces
	}
	if isUUID {
		more, flags = more|rowIDIsUUID, flags&^rowHasID
	}
	if more != 0 {
		dst = append(dst, more)
	}
	dst = binary.AppendUvarint(dst, uint64(e.Signal)<<rowFlagBits|flags)
	dst = binary.AppendVarint(dst, e.Time-previous)
	dst = AppendID(dst, e.Entity)
	if flags&rowHasActor != 0 {
		dst = AppendID(dst, e.Actor)
	}
	if flags&rowHasValue != 0 {
		dst = codec.AppendNumber(dst, e.Value)
	}
	if isUUID {
		dst = append(dst, packed[:]...)
	} else if flags&rowHasID != 0 {
		dst = codec.AppendText(dst, e.ID)
	}
	if e.Labels != "" {
		dst = codec.AppendText(dst, string(e.Labels))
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

// ReadEvent reads what AppendEvent wrote.
func ReadEvent(in *codec.Reader, previous int64) signal.Event {
	flags, more := in.Uvarint(), uint64(0)
	if flags>>rowFlagBits == 0 {
		flags, more = in.Uvarint(), flags
	}
	e := signal.Event{Signal: uint32(flags >> rowFlagBits), Time: previous + in.Varint(), Value: 1, Replace: more&rowReplaces != 0}
	if e.Entity = ReadID(in); e.Signal == 0 {
		in.Fail()
	}
	if flags&rowHasActor != 0 {
		e.Actor = ReadID(in)
	}
	if flags&rowHasValue != 0 {
		e.Value = in.Number()
	}
	if more&rowIDIsUUID != 0 {
		var text [uuidTextBytes]byte
		e.ID = string(appendUUID(text[:0], in.Take(uuidBytes)))
	} else if flags&rowHasID != 0 {
		e.ID = in.Text()
	}
	if more&rowHasLabels != 0 {
		e.Labels = api.Labels(in.Text())
	}
	return e
}

// AppendID encodes an entity's ID, or 0 for none.
func AppendID(dst []byte, id keys.EntityID) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(dst, uint64(id.Type())), uint64(id.Ordinal()))
}

// ReadID reads what AppendID wrote.
func ReadID(in *codec.Reader) keys.EntityID {
	kind := in.Uvarint32()
	return keys.NewEntityID(kind, in.Uvarint32())
}
