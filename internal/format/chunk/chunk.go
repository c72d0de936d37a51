// Package chunk is how events are stored: the keys and values of chunks and of their
// totals. docs/formats/events.md draws them. It does no I/O, and decoding never panics.
//
// A chunk under an entity or an actor often has one or two events, and is made of rows.
// One of the timeline is mostly full, and is made of columns. An event's id lies beside
// the timeline alone; the other two copies have a byte of its hash, the tag.
package chunk

import (
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
)

// MaxEvents bounds what one read decodes and one removal rewrites.
const MaxEvents = 1024

const what = "a chunk of events"

// Parts is a set of the members of an event that a reader can do without.
type Parts uint8

// The parts. One that is left out is zero, or 1 for the value.
const (
	Actors Parts = 1 << iota
	Values
	Labels
	IDs
)

// Append encodes at least one event. They must be in order of time, newest first.
// For the timeline, the ids and the labels are left to AppendSide.
func Append(dst []byte, events []signal.Event, home Home) []byte {
	if home.Role == InTimeline {
		return appendColumns(dst, events, home.Anchor)
	}
	return appendRows(dst, events, home)
}

// Rest says what Decode left for SetSide.
type Rest struct {
	// Sides are those of IDs and Labels that the chunk has in records of their own.
	Sides Parts
	// First is the row of the first event that was decoded.
	First int
}

// Decode appends those of a chunk's events that lie in span, newest first. It may leave out
// the parts in skip. Where a chunk has only tags, the ids are stand-ins: see IsTag.
func Decode(dst []signal.Event, value []byte, home Home, span signal.Span, skip Parts) ([]signal.Event, Rest, error) {
	if len(value) > 0 && value[0] == columnsMark && home.Role == InTimeline {
		return decodeColumns(dst, value[1:], home, span, skip)
	}
	dst, err := decodeRows(dst, value, home, span, skip)
	return dst, Rest{}, err
}

// Count returns the number of events in a chunk that lies under an entity, or 0 if it is damaged.
func Count(value []byte) int { return codec.NewReader(value).Count() }

// Flags of both forms, above the three that they share with a log entry's rows.
const (
	mixedKinds = 1 << (rowFlagBits + iota)
	inMillis
	inSeconds
	hasLabels
	hasTags
)

// flagsOf returns the flags that the events call for, but for mixedKinds and hasTags.
func flagsOf(events []signal.Event, anchor int64) (flags uint64) {
	millis, seconds := true, true
	for i := range events {
		e := &events[i]
		if flags |= rowFlags(e); e.Labels != "" {
			flags |= hasLabels
		}
		millis = millis && (anchor-e.Time)%1e3 == 0
		seconds = millis && seconds && (anchor-e.Time)%1e6 == 0
	}
	if seconds {
		return flags | inSeconds
	} else if millis {
		return flags | inMillis
	}
	return flags
}

func timeUnit(flags uint64) int64 {
	switch {
	case flags&inSeconds != 0:
		return 1e6
	case flags&inMillis != 0:
		return 1e3
	}
	return 1
}
