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

// Smaller chunks are quicker to decode than to skip, and store no reach.
const minEventsWithReach = 8

// rowShape is what all rows of a chunk share.
type rowShape struct {
	flags                 uint64
	entityKind, actorKind uint32
	entities, actors      bool // whether rows hold them; the key gives the owner
}

func shapeOf(events []signal.Event, home Home) rowShape {
	shape := rowShape{flags: flagsOf(events, home.Anchor), entityKind: events[0].Entity.Type()}
	if shape.flags&rowHasID != 0 {
		shape.flags ^= rowHasID | hasTags
	}
	for i := range events {
		e := &events[i]
		if shape.actorKind == 0 {
			shape.actorKind = e.Actor.Type()
		}
		if e.Entity.Type() != shape.entityKind || e.Actor != 0 && e.Actor.Type() != shape.actorKind {
			shape.flags |= mixedKinds
		}
	}
	shape.setRole(home.Role)
	return shape
}

func (s *rowShape) setRole(role Role) {
	s.entities, s.actors = role != AsEntity, role != AsActor && s.flags&rowHasActor != 0
}

func (s *rowShape) appendID(dst []byte, id keys.EntityID) []byte {
	if s.flags&mixedKinds != 0 {
		return AppendID(dst, id)
	}
	return binary.AppendUvarint(dst, uint64(id.Ordinal()))
}

func (s *rowShape) readID(in *codec.Reader, kind uint32) keys.EntityID {
	if s.flags&mixedKinds != 0 {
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

func appendRows(dst []byte, events []signal.Event, home Home) []byte {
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
	previous, unit := home.Anchor, timeUnit(shape.flags)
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
		if shape.flags&hasTags != 0 {
			dst = append(dst, TagOf(e.ID))
		}
		if shape.flags&hasLabels != 0 {
			dst = codec.AppendText(dst, string(e.Labels))
		}
	}
	return dst
}

// Oldest returns the time of the oldest event in a chunk that lies under an entity, if the chunk says.
func Oldest(value []byte, home Home) (t int64, ok bool) {
	in := codec.NewReader(value)
	count, _ := in.Count(), in.Byte()
	return home.Anchor - int64(in.Uvarint()), count >= minEventsWithReach
}

// decodeRows also reads format 1, where the timeline has rows too and every row has its whole id.
func decodeRows(dst []signal.Event, value []byte, home Home, span signal.Span, skip Parts) ([]signal.Event, error) {
	in := codec.NewReader(value)
	count := in.Count()
	if count > MaxEvents {
		in.Fail()
		return dst, in.Err(what)
	}
	shape := rowShape{flags: uint64(in.Byte())}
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
	text := "" // one copy of the chunk, of which the labels are parts
	if shape.flags&hasLabels != 0 && skip&Labels == 0 {
		text = string(value)
	}
	dst = slices.Grow(dst, count)
	unit := timeUnit(shape.flags)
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
			if id := in.Bytes(); skip&IDs == 0 {
				e.ID = string(id)
			}
		}
		if shape.flags&hasTags != 0 {
			if tag := in.Byte(); skip&IDs == 0 {
				e.ID = standIns[tag]
			}
		}
		if shape.flags&hasLabels != 0 {
			e.Labels = api.Labels(readPart(in, text))
		}
		if e.Time <= span.Until {
			dst = append(dst, e)
		}
	}
	return dst, in.Done(what)
}

// readPart is Reader.Text without the allocation: whole is a copy of all that in reads, or "" to skip the text.
func readPart(in *codec.Reader, whole string) string {
	size := len(in.Bytes())
	if whole == "" {
		return ""
	}
	end := len(whole) - in.Len()
	return whole[end-size : end]
}
