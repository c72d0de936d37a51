package history

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// RemovalOp says which of a Removal's members select its events. The numbers are stored.
type RemovalOp byte

const (
	// Retract removes the events that have the Signal, Entity, Actor and ID, where these are
	// set. At least one of Entity and Actor is, and an ID needs a Signal.
	Retract RemovalOp = iota + 1
	// Drop removes the events of Signal that are older than Before.
	Drop
	// Erase removes the events on Entity and by it.
	Erase
	// Merge takes the events on Entity and by it away too, but gives them to Into, of the same kind.
	// While their ids are remembered, they are also retries on Into.
	Merge
)

// Removal undoes the matching events among those that came before it in the log.
type Removal struct {
	Op                  RemovalOp
	Entity, Actor, Into keys.EntityID
	Signal              uint32
	ID                  string
	Before              int64
}

// selections returns reads that between them hold every event that r selects.
func (r *Removal) selections(v *View) (selections []Selection) {
	switch {
	case r.Op == Erase || r.Op == Merge:
		return []Selection{On(r.Entity, 0, signal.Always), By(r.Entity, 0, signal.Always)}
	case r.Op == Retract && r.Actor != 0: // people have fewer events than what they like
		return []Selection{By(r.Actor, r.Signal, signal.Always)}
	case r.Op == Retract:
		return []Selection{On(r.Entity, r.Signal, signal.Always)}
	}
	for series := range v.AllSeries() {
		if series.Signal == r.Signal {
			selections = append(selections, Of(series, signal.Window(0, r.Before-1)))
		}
	}
	return selections
}

// move does a Merge to one event.
func (r *Removal) move(e *signal.Event) {
	if e.Entity == r.Entity {
		e.Entity = r.Into
	}
	if e.Actor == r.Entity {
		e.Actor = r.Into
	}
}

func (r *Removal) append(dst []byte) []byte {
	dst = chunk.AppendID(chunk.AppendID(append(dst, byte(r.Op)), r.Entity), cmp.Or(r.Actor, r.Into))
	dst = binary.AppendUvarint(dst, uint64(r.Signal))
	return binary.AppendVarint(codec.AppendText(dst, r.ID), r.Before)
}

func readRemoval(in *codec.Reader) Removal {
	r := Removal{Op: RemovalOp(in.Byte()), Entity: chunk.ReadID(in), Actor: chunk.ReadID(in), Signal: in.Uvarint32(), ID: in.Text(), Before: in.Varint()}
	if r.Op == Merge {
		r.Into, r.Actor = r.Actor, 0
	}
	if r.Op < Retract || r.Op > Merge || r.Op == Merge && (r.Into == r.Entity || r.Into.Type() != r.Entity.Type()) {
		in.Fail()
	}
	return r
}

func (r *Removal) String() string {
	switch {
	case r.Op == Retract && r.Entity == 0:
		return fmt.Sprintf("retract signal %d by entity %d", r.Signal, r.Actor)
	case r.Op == Retract:
		return fmt.Sprintf("retract signal %d on entity %d", r.Signal, r.Entity)
	case r.Op == Erase:
		return fmt.Sprintf("erase the events of entity %d", r.Entity)
	case r.Op == Merge:
		return fmt.Sprintf("give the events of entity %d to entity %d", r.Entity, r.Into)
	case r.Before == signal.End:
		return fmt.Sprintf("drop signal %d", r.Signal)
	}
	return fmt.Sprintf("drop signal %d before %s", r.Signal, time.UnixMicro(r.Before).UTC().Format(time.RFC3339Nano))
}

// pattern is the members that an event must have. Those that are zero may be anything.
type pattern struct {
	entity, actor keys.EntityID
	signal        uint32
	id            string
}

// shape says which members of a pattern are set.
type shape struct{ entity, actor, signal, id bool }

// matcher finds which of many removals selects an event, with a lookup for each shape among them.
type matcher struct {
	shapes []shape
	// before is the time from which a pattern's events stay.
	before map[pattern]int64
}

// newMatcher passes each id through spell, for events that have only its tag.
func newMatcher(removals []Removal, spell func(id string) string) *matcher {
	m := &matcher{before: make(map[pattern]int64, len(removals))}
	add := func(p pattern, before int64) {
		if s := (shape{p.entity != 0, p.actor != 0, p.signal != 0, p.id != ""}); !slices.Contains(m.shapes, s) {
			m.shapes = append(m.shapes, s)
		}
		if other, ok := m.before[p]; !ok || before > other {
			m.before[p] = before
		}
	}
	for _, r := range removals {
		switch r.Op {
		case Retract:
			add(pattern{r.Entity, r.Actor, r.Signal, spell(r.ID)}, signal.End)
		case Drop:
			add(pattern{signal: r.Signal}, r.Before)
		default:
			add(pattern{entity: r.Entity}, signal.End)
			add(pattern{actor: r.Entity}, signal.End)
		}
	}
	return m
}

func whole(id string) string { return id }

func (m *matcher) matches(e *signal.Event) bool {
	for _, s := range m.shapes {
		if s.actor && e.Actor == 0 || s.id && e.ID == "" {
			continue
		}
		var p pattern
		if s.entity {
			p.entity = e.Entity
		}
		if s.actor {
			p.actor = e.Actor
		}
		if s.signal {
			p.signal = e.Signal
		}
		if s.id {
			p.id = e.ID
		}
		if before, ok := m.before[p]; ok && e.Time < before {
			return true
		}
	}
	return false
}
