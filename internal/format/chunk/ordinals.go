package chunk

import (
	"slices"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
)

// AppendOrdinals appends the ordinal of each event's entity, if the chunk is made of columns and lies
// wholly in span. Otherwise, also if it cannot be read, it is false, and the chunk is left to Decode.
func AppendOrdinals(dst []uint32, key, value []byte, span signal.Span) (_ []uint32, whole bool) {
	home, err := ParseKey(key)
	if err != nil || home.Role != InTimeline || len(value) == 0 || value[0] != columnsMark {
		return dst, false
	}
	in := codec.NewReader(value[1:])
	count, _, oldest := int(in.Uvarint32()), in.Byte(), home.Anchor-int64(in.Uvarint())
	if count == 0 || count > MaxEvents || !span.Contains(oldest) || !span.Contains(home.Anchor) {
		return dst, false
	}
	readColumn(in, value[1:], count) // the gaps between the times
	entities := readColumn(in, value[1:], count)
	if in.Err(what) != nil {
		return dst, false
	}
	start := len(dst)
	dst = slices.Grow(dst, count)[:start+count]
	for row := range count {
		dst[start+row] = uint32(entities.at(row))
	}
	return dst, true
}
