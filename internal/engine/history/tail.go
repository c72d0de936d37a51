package history

import (
	"sync"
	"sync/atomic"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// zoneEvents is how many consecutive events of a tail share one time span.
const zoneEvents = 256

// tail is the changes since a checkpoint was started. Its slices only grow,
// so a copy of the struct is an immutable picture of it.
type tail struct {
	*generation
	events []signal.Event
	zones  []signal.Span // one for each full run of zoneEvents
	edits
}

// end returns the position of the next event.
func (t *tail) end() int64 { return t.base + int64(len(t.events)) }

// generation is what all pictures of one tail share.
type generation struct {
	// base is the position of the tail's first event.
	base int64
	// sealed is set when the tail is frozen. Readers that fell behind walk on through it.
	sealed atomic.Pointer[sealedTail]
	owners [2]ownerIndex // by Role
}

type sealedTail struct {
	events   []signal.Event
	removals []*Removed
	next     *generation
}

func (t *tail) append(events []signal.Event) {
	if need := len(t.events) + len(events); need > cap(t.events) {
		t.events = append(make([]signal.Event, 0, grown(need)), t.events...)
	}
	for i := range events {
		t.events = append(t.events, events[i])
		t.events[len(t.events)-1].Replace = false
	}
	for start := len(t.zones) * zoneEvents; start+zoneEvents <= len(t.events); start += zoneEvents {
		t.zones = append(t.zones, spanOf(t.events[start:start+zoneEvents]))
	}
}

// grown leaps to the usual size of a full tail, since append's gentle growth would copy it five times over.
func grown(need int) int {
	const usual = 640_000
	return max(min(8*need, usual), need+need/2)
}

func spanOf(events []signal.Event) signal.Span {
	oldest, newest := events[0].Time, events[0].Time
	for i := range events {
		oldest, newest = min(oldest, events[i].Time), max(newest, events[i].Time)
	}
	return signal.Span{After: oldest - 1, Until: newest}
}

// ownerIndex chains the events of each owner. Readers build it as they need
// it, so ingest pays nothing for it.
type ownerIndex struct {
	mu sync.Mutex
	// Both hold offsets plus one, so that 0 ends a chain.
	last     map[keys.EntityID]int32
	previous []int32
}

// ownedBy visits the offsets of the owner's events in t, last first.
func (t *tail) ownedBy(role chunk.Role, owner keys.EntityID, visit func(offset int)) {
	if len(t.events) == 0 {
		return
	}
	index := &t.owners[role]
	index.mu.Lock()
	if index.last == nil {
		index.last = map[keys.EntityID]int32{}
	}
	for offset := len(index.previous); offset < len(t.events); offset++ {
		id := role.OwnerOf(&t.events[offset])
		index.previous = append(index.previous, index.last[id])
		index.last[id] = int32(offset + 1)
	}
	link, previous := index.last[owner], index.previous
	index.mu.Unlock()

	for ; link > 0; link = previous[link-1] {
		if int(link) <= len(t.events) { // a later picture may have indexed further
			visit(int(link - 1))
		}
	}
}

// Position is a point in the store's stream of changes. Holding one keeps all
// later changes in memory, so its holder must keep up or let go.
type Position struct {
	generation       *generation
	events, removals int
}

// Position returns the point that v has reached.
func (v *View) Position() Position {
	return Position{generation: v.active.generation, events: len(v.active.events), removals: len(v.active.removals)}
}

// Since replays, in order, the changes that lead from an earlier position to v.
// A merge is the removal of its events and then, if they are listed, their addition.
func (v *View) Since(from Position, added func([]signal.Event), removed func(*Removed)) {
	for {
		events, removals := v.active.events, v.active.removals
		var next *generation
		if from.generation != v.active.generation {
			sealed := from.generation.sealed.Load()
			events, removals, next = sealed.events, sealed.removals, sealed.next
		}
		for _, removal := range removals[from.removals:] {
			upTo := int(removal.position - from.generation.base)
			added(events[from.events:upTo])
			removed(removal)
			if removal.merge != nil {
				added(removal.moved())
			}
			from.events = upTo
		}
		added(events[from.events:])
		if next == nil {
			return
		}
		from = Position{generation: next}
	}
}
