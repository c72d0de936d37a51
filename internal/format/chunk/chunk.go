// Package chunk is how events are stored: the keys and values of chunks and of their
// totals. docs/formats/events.md draws them. It does no I/O, and decoding never panics.
package chunk

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	// MaxEvents bounds what one read decodes and one removal rewrites.
	MaxEvents = 1024
	// Smaller chunks are quicker to decode than to skip, and store no reach.
	minEventsWithReach = 8
)

// A chunk's flags, above the three that it shares with a log entry's rows.
const (
	chunkMixedKinds = 1 << (rowFlagBits + iota)
	chunkInMillis
	chunkInSeconds
	chunkHasLabels
)

// chunkShape is what all rows of a chunk share.
type chunkShape struct {
	flags                 uint64
	entityKind, actorKind uint32
	entities, actors      bool // whether rows hold them; the key gives the owner
}

func shapeOf(events []signal.Event, home Home) chunkShape {
	shape := chunkShape{entityKind: events[0].Entity.Type()}
	millis, seconds := true, true
	for i := range events {
		e := &events[i]
		shape.flags |= rowFlags(e)
		if e.Labels != "" {
			shape.flags |= chunkHasLabels
		}
		if shape.actorKind == 0 {
			shape.actorKind = e.Actor.Type()
		}
		if e.Entity.Type() != shape.entityKind || e.Actor != 0 && e.Actor.Type() != shape.actorKind {
			shape.flags |= chunkMixedKinds
		}
		millis = millis && (home.Anchor-e.Time)%1e3 == 0
		seconds = millis && seconds && (home.Anchor-e.Time)%1e6 == 0
	}
	if seconds {
		shape.flags |= chunkInSeconds
	} else if millis {
		shape.flags |= chunkInMillis
	}
	shape.setRole(home.Role)
	return shape
}

func (s *chunkShape) setRole(role Role) {
	s.entities, s.actors = role != AsEntity, role != AsActor && s.flags&rowHasActor != 0
}

func (s *chunkShape) timeUnit() int64 {
	switch {
	case s.flags&chunkInSeconds != 0:
		return 1e6
	case s.flags&chunkInMillis != 0:
		return 1e3
	}
	return 1
}

func (s *chunkShape) appendID(dst []byte, id keys.EntityID) []byte {
	if s.flags&chunkMixedKinds != 0 {
		return AppendID(dst, id)
	}
	return binary.AppendUvarint(dst, uint64(id.Ordinal()))
}

func (s *chunkShape) readID(in *codec.Reader, kind uint32) keys.EntityID {
	if s.flags&chunkMixedKinds != 0 {
		return ReadID(in)
	}
	ordinal := in.Uvarint()
	if ordinal > math.MaxUint32 {
		in.Fail()
	}
	if ordinal == 0 {
		return 0
	}
	return keys.NewEntityID(kind, uint32(ordinal))
}

// Append encodes at least one event, which must be in order of time, newest first.
func Append(dst []byte, events []signal.Event, home Home) []byte {
	shape := shapeOf(events, home)
	dst = append(binary.AppendUvarint(dst, uint64(len(events))), byte(shape.flags))
	if len(events) >= minEventsWithReach {
		dst = binary.AppendUvarint(dst, uint64(home.Anchor-events[len(events)-1].Time))
	}
	if shape.entities {
		dst = binary.AppendUvarint(dst, uint64(shape.entityKind))
	}
	if shape.actors {
		dst = binary.AppendUvarint(dst, uint64(shape.actorKind))
	}
	previous, unit := home.Anchor, shape.timeUnit()
	for i := range events {
		e := &events[i]
		gap := previous - e.Time
		if unit > 1 {
			gap /= unit
		}
		dst, previous = binary.AppendUvarint(dst, uint64(gap)), e.Time
		if shape.entities {
			dst = shape.appendID(dst, e.Entity)
		}
		if shape.actors {
			dst = shape.appendID(dst, e.Actor)
		}
		if shape.flags&rowHasValue != 0 {
			dst = codec.AppendNumber(dst, e.Value)
		}
		if shape.flags&rowHasID != 0 {
			dst = codec.AppendText(dst, e.ID)
		}
		if shape.flags&chunkHasLabels != 0 {
			dst = codec.AppendText(dst, string(e.Labels))
		}
	}
	return dst
}

// Decode appends those of a chunk's events that lie in span, newest first.
func Decode(dst []signal.Event, value []byte, home Home, span signal.Span, withIDs bool) ([]signal.Event, error) {
	const what = "a chunk of events"
	in := codec.NewReader(value)
	count := in.Count()
	shape := chunkShape{flags: uint64(in.Byte())}
	shape.setRole(home.Role)
	if count >= minEventsWithReach && home.Anchor-int64(in.Uvarint()) > span.Until {
		return dst, in.Err(what)
	}
	if shape.entities {
		shape.entityKind = in.Uvarint32()
	}
	if shape.actors {
		shape.actorKind = in.Uvarint32()
	}
	e := signal.Event{Time: home.Anchor, Value: 1, Signal: home.Signal, Entity: home.Owner}
	if home.Role == AsActor {
		e.Actor = home.Owner
	}
	dst = slices.Grow(dst, count)
	unit := shape.timeUnit()
	for range count {
		if e.Time -= int64(in.Uvarint()) * unit; e.Time <= span.After {
			return dst, in.Err(what)
		}
		if shape.entities {
			e.Entity = shape.readID(in, shape.entityKind)
		}
		if shape.actors {
			e.Actor = shape.readID(in, shape.actorKind)
		}
		if shape.flags&rowHasValue != 0 {
			e.Value = in.Number()
		}
		if shape.flags&rowHasID != 0 {
			if id := in.Bytes(); withIDs {
				e.ID = string(id)
			}
		}
		if shape.flags&chunkHasLabels != 0 {
			e.Labels = api.Labels(in.Text())
		}
		if e.Time <= span.Until {
			dst = append(dst, e)
		}
	}
	return dst, in.Done(what)
}
