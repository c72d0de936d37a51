package history

import (
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
)

// Record is the history's part of a log entry. Its events act in their order, and then its removals.
type Record struct {
	Events   []signal.Event
	Removals []Removal
	// Fingerprints are remembered like those of the events' ids.
	Fingerprints []Fingerprint

	// A Tx leaves what it has worked out: the fingerprints of the events with ids, and a survey of Removals.
	ofEvents []Fingerprint
	survey   *Survey
}

// IsEmpty reports whether r changes nothing.
func (r *Record) IsEmpty() bool { return len(r.Events)+len(r.Removals)+len(r.Fingerprints) == 0 }

// Append encodes r. Times are stored as differences, starting from arrival.
func (r *Record) Append(dst []byte, arrival int64) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(r.Events)))
	previous := arrival
	for i := range r.Events {
		dst = chunk.AppendEvent(dst, &r.Events[i], previous)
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
		record.Events[i] = chunk.ReadEvent(in, previous)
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

// String describes r in one line.
func (r *Record) String() string {
	var parts []string
	if len(r.Events) > 0 {
		parts = append(parts, fmt.Sprintf("events: %d", len(r.Events)))
	}
	const maxShown = 3
	for _, removal := range r.Removals[:min(len(r.Removals), maxShown)] {
		parts = append(parts, removal.String())
	}
	if more := len(r.Removals) - maxShown; more > 0 {
		parts = append(parts, fmt.Sprintf("%d more removals", more))
	}
	return strings.Join(parts, "; ")
}
