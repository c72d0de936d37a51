package history

import (
	"context"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// RemovalOp says which of a Removal's members select its events. The numbers are stored.
type RemovalOp byte

const (
	// Retract removes the events of Signal on Entity; only Actor's, and only those with ID, where these are set.
	Retract RemovalOp = iota + 1
	// Drop removes the events of Signal that are older than Before.
	Drop
	// Erase removes the events on Entity and by it.
	Erase
)

// Removal undoes the matching events among those that came before it in the log.
type Removal struct {
	Op            RemovalOp
	Entity, Actor keys.EntityID
	Signal        uint32
	ID            string
	Before        int64
}

// Matches reports whether r selects e.
func (r *Removal) Matches(e *signal.Event) bool {
	switch r.Op {
	case Retract:
		return e.Entity == r.Entity && e.Signal == r.Signal &&
			(r.Actor == 0 || e.Actor == r.Actor) && (r.ID == "" || e.ID == r.ID)
	case Drop:
		return e.Signal == r.Signal && e.Time < r.Before
	}
	return e.Entity == r.Entity || e.Actor == r.Entity
}

// Matching visits, once each, the events in v that r would remove.
func (v *View) Matching(ctx context.Context, r Removal, visit func(*signal.Event)) error {
	for _, selection := range v.selectionsFor(r) {
		selection.IDs = true
		err := v.Scan(ctx, selection, func(events []signal.Event) {
			for i := range events {
				e := &events[i]
				seenAsEntity := r.Op == Erase && selection.Role == chunk.AsActor && e.Entity == r.Entity
				if r.Matches(e) && !seenAsEntity {
					visit(e)
				}
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (v *View) selectionsFor(r Removal) (selections []Selection) {
	switch {
	case r.Op == Erase:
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

func (r *Removal) append(dst []byte) []byte {
	dst = chunk.AppendID(chunk.AppendID(append(dst, byte(r.Op)), r.Entity), r.Actor)
	dst = binary.AppendUvarint(dst, uint64(r.Signal))
	return binary.AppendVarint(codec.AppendText(dst, r.ID), r.Before)
}

func readRemoval(in *codec.Reader) Removal {
	r := Removal{Op: RemovalOp(in.Byte()), Entity: chunk.ReadID(in), Actor: chunk.ReadID(in), Signal: in.Uvarint32(), ID: in.Text(), Before: in.Varint()}
	if r.Op < Retract || r.Op > Erase {
		in.Fail()
	}
	return r
}

func (r *Removal) String() string {
	switch {
	case r.Op == Retract:
		return fmt.Sprintf("retract signal %d on entity %d", r.Signal, r.Entity)
	case r.Op == Erase:
		return fmt.Sprintf("erase the events of entity %d", r.Entity)
	case r.Before == signal.End:
		return fmt.Sprintf("drop signal %d", r.Signal)
	}
	return fmt.Sprintf("drop signal %d before %s", r.Signal, time.UnixMicro(r.Before).UTC().Format(time.RFC3339Nano))
}

// maxListedEvents bounds the events that a Removed lists.
const maxListedEvents = 1 << 14

// Removed is a Removal that has been applied, with what it took away.
type Removed struct {
	Removal
	// Events is nil if there were too many to list.
	Events []signal.Event
	// Spans holds the times of the events, for each series that lost any.
	Spans map[signal.Series]signal.Span
	// position is the number of events that the store had taken before it.
	position int64
}

// filter hides the events of removals that no checkpoint has carried out yet.
type filter struct {
	byEntity map[keys.EntityID][]*Removed // retractions and erasures
	drops    []*Removed
	needsIDs bool
}

func (f *filter) include(r *Removed) {
	f.needsIDs = f.needsIDs || r.ID != ""
	if r.Op == Drop {
		f.drops = append(f.drops, r)
		return
	}
	if f.byEntity == nil {
		f.byEntity = map[keys.EntityID][]*Removed{}
	}
	f.byEntity[r.Entity] = append(f.byEntity[r.Entity], r)
}

func (f *filter) isEmpty() bool { return len(f.byEntity)+len(f.drops) == 0 }

// onDisk is the position of a checkpointed event: before every pending removal.
const onDisk = -1

func (f *filter) hides(e *signal.Event, position int64) bool {
	if f.isEmpty() {
		return false
	}
	for _, candidates := range [...][]*Removed{f.drops, f.byEntity[e.Entity], f.byEntity[e.Actor]} {
		for _, r := range candidates {
			if position < r.position && r.Matches(e) {
				return true
			}
		}
	}
	return false
}
