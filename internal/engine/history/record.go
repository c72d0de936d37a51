package history

import (
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// Record is the ledger's part of a log entry. Its removals apply after its events.
type Record struct {
	Events   []signal.Event
	Removals []Removal
	// Fingerprints are remembered like those of the events' ids.
	Fingerprints []Fingerprint
}

// IsEmpty reports whether r changes nothing.
func (r *Record) IsEmpty() bool { return len(r.Events)+len(r.Removals)+len(r.Fingerprints) == 0 }

// The low bits of an event's first uvarint say which optional parts follow.
const (
	rowHasActor = 1 << iota
	rowHasValue
	rowHasID
	rowFlagBits = iota
)

// Append encodes r. Times are stored as differences, starting from arrival.
func (r *Record) Append(dst []byte, arrival int64) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(r.Events)))
	previous := arrival
	for i := range r.Events {
		dst = appendEvent(dst, &r.Events[i], previous)
		previous = r.Events[i].Time
	}
	dst = binary.AppendUvarint(dst, uint64(len(r.Removals)))
	for _, removal := range r.Removals {
		dst = removal.append(dst)
	}
	dst = binary.AppendUvarint(dst, uint64(len(r.Fingerprints)))
	for _, fingerprint := range r.Fingerprints {
		dst = append(dst, fingerprint[:]...)
	}
	return dst
}

// DecodeRecord reads what Append wrote.
func DecodeRecord(data []byte, arrival int64) (Record, error) {
	in := codec.NewReader(data)
	record := Record{Events: make([]signal.Event, in.Count())}
	previous := arrival
	for i := range record.Events {
		record.Events[i] = readEvent(in, previous)
		previous = record.Events[i].Time
	}
	for range in.Count() {
		record.Removals = append(record.Removals, readRemoval(in))
	}
	for range in.Count() {
		var fingerprint Fingerprint
		copy(fingerprint[:], in.Take(len(fingerprint)))
		record.Fingerprints = append(record.Fingerprints, fingerprint)
	}
	return record, in.Done("the events of a log entry")
}

func appendEvent(dst []byte, e *signal.Event, previous int64) []byte {
	flags := rowFlags(e)
	dst = binary.AppendUvarint(dst, uint64(e.Signal)<<rowFlagBits|flags)
	dst = binary.AppendVarint(dst, e.Time-previous)
	dst = appendID(dst, e.Entity)
	if flags&rowHasActor != 0 {
		dst = appendID(dst, e.Actor)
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

func readEvent(in *codec.Reader, previous int64) signal.Event {
	flags := in.Uvarint()
	e := signal.Event{Signal: uint32(flags >> rowFlagBits), Time: previous + in.Varint(), Value: 1}
	e.Entity = readID(in)
	if flags&rowHasActor != 0 {
		e.Actor = readID(in)
	}
	if flags&rowHasValue != 0 {
		e.Value = in.Number()
	}
	if flags&rowHasID != 0 {
		e.ID = in.Text()
	}
	return e
}

func appendID(dst []byte, id keys.EntityID) []byte {
	return binary.AppendUvarint(binary.AppendUvarint(dst, uint64(id.Type())), uint64(id.Ordinal()))
}

func readID(in *codec.Reader) keys.EntityID {
	kind := in.Uvarint32()
	return keys.NewEntityID(kind, in.Uvarint32())
}

// String describes r in one line.
func (r *Record) String() string {
	var parts []string
	if len(r.Events) > 0 {
		parts = append(parts, fmt.Sprintf("events: %d", len(r.Events)))
	}
	for _, removal := range r.Removals {
		parts = append(parts, removal.String())
	}
	return strings.Join(parts, "; ")
}
