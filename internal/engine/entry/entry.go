// Package entry is the format of the log's entries. docs/formats/entries.md draws it.
package entry

import (
	"encoding/binary"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/format/codec"
)

// Format is the version of the entries, the state and the backups that this release writes.
const Format = 2

// CheckFormat refuses a format that this release cannot read.
func CheckFormat(format uint64, what string) error {
	if format == 0 {
		return api.Errorf(api.ErrDamaged, "", "%s has no format", what)
	}
	if format > Format {
		return api.Errorf(api.ErrConflict, "", "%s has format %d, and this release reads up to format %d; use a newer tidald", what, format, Format)
	}
	return nil
}

// Entry is one atomic change. Whatever is not deterministic was settled before it was written.
type Entry struct {
	Arrival int64
	Catalog []byte
	History history.Record
}

// Append encodes e.
func (e *Entry) Append(dst []byte) []byte {
	dst = binary.AppendVarint(append(dst, Format), e.Arrival)
	return e.History.Append(codec.AppendBytes(dst, e.Catalog), e.Arrival)
}

// Check returns api.ErrConflict for an entry that a later release wrote.
func Check(data []byte) error {
	return CheckFormat(uint64(codec.NewReader(data).Byte()), "a log entry")
}

// Decode reads what Append wrote.
func Decode(data []byte) (e Entry, err error) {
	if err := Check(data); err != nil {
		return e, err
	}
	in := codec.NewReader(data[1:])
	e.Arrival, e.Catalog = in.Varint(), in.Bytes()
	if err := in.Err("a log entry"); err != nil {
		return e, err
	}
	e.History, err = history.DecodeRecord(in.Take(in.Len()), e.Arrival)
	return e, err
}
