package fold

import (
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/format/codec"
)

// Format is the version of the entries, the state and the backups that this release writes.
const Format = 1

func checkFormat(format uint64, what string) error {
	if format == 0 {
		return api.Errorf(api.ErrDamaged, "", "%s has no format", what)
	}
	if format > Format {
		return api.Errorf(api.ErrConflict, "", "%s has format %d, and this release reads up to format %d; use a newer tidald", what, format, Format)
	}
	return nil
}

// entry is one atomic change. Whatever is not deterministic was settled before it was written.
type entry struct {
	arrival int64
	catalog []byte
	history history.Record
}

func (e *entry) append(dst []byte) []byte {
	dst = binary.AppendVarint(append(dst, Format), e.arrival)
	return e.history.Append(codec.AppendBytes(dst, e.catalog), e.arrival)
}

// CheckEntryFormat returns api.ErrConflict for an entry that a later release wrote.
func CheckEntryFormat(data []byte) error {
	return checkFormat(uint64(codec.NewReader(data).Byte()), "a log entry")
}

func decodeEntry(data []byte) (e entry, err error) {
	if err := CheckEntryFormat(data); err != nil {
		return e, err
	}
	in := codec.NewReader(data[1:])
	e.arrival, e.catalog = in.Varint(), in.Bytes()
	if err := in.Err("a log entry"); err != nil {
		return e, err
	}
	e.history, err = history.DecodeRecord(in.Take(in.Len()), e.arrival)
	return e, err
}

// Describe returns an entry's time of arrival and what it does, on one line.
func Describe(data []byte) (string, error) {
	e, err := decodeEntry(data)
	names := ""
	if err == nil && len(e.catalog) > 0 {
		names, err = catalog.Describe(e.catalog)
	}
	parts := slices.DeleteFunc([]string{names, e.history.String()}, func(part string) bool { return part == "" })
	return time.UnixMicro(e.arrival).UTC().Format("2006-01-02T15:04:05.000000Z") + "\t" + strings.Join(parts, "; "), err
}
