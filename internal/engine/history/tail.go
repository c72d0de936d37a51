package history

import (
	"strings"
	"sync"
	"sync/atomic"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// tail is the changes since a checkpoint was started. Its slices only grow,
// so a copy of the struct is an immutable picture of it.
type tail struct {
	*generation
	events eventList
	edits
}

// end returns the position of the next event.
func (t *tail) end() int64 { return t.base + int64(t.events.count) }

// generation is what all pictures of one tail share.
type generation struct {
	// base is the position of the tail's first event.
	base int64
	// sealed is set when the tail is frozen. Readers that fell behind walk on through it.
	sealed atomic.Pointer[sealedTail]
	owners [2]ownerIndex // by Role
	// text is where the writer gathers the ids and labels of the last block.
	text strings.Builder
}

type sealedTail struct {
	events   eventList
	removals []*Removed
	next     *generation
}

func (t *tail) append(events []signal.Event) { t.events.append(events, &t.text) }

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
	if t.events.count == 0 {
		return
	}
	index := &t.owners[role]
	index.mu.Lock()
	if index.last == nil {
		index.last = map[keys.EntityID]int32{}
	}
	for offset := len(index.previous); offset < t.events.count; offset++ {
		id := t.events.row(offset).owner(role)
		index.previous = append(index.previous, index.last[id])
		index.last[id] = int32(offset + 1)
	}
	link, previous := index.last[owner], index.previous
	index.mu.Unlock()

	for ; link > 0; link = previous[link-1] {
		if int(link) <= t.events.count { // a later picture may have indexed further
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
	return Position{generation: v.active.generation, events: v.active.events.count, removals: len(v.active.removals)}
}

// lentEvents is the size of the batches that a tail is read in, which stay in the processor's first cache.
const lentEvents = 256

// Since replays, in order, the changes that lead from an earlier position to v. A batch is only lent.
// A merge is the removal of its events and then, if they are listed, their addition.
func (v *View) Since(from Position, added func([]signal.Event), removed func(*Removed)) {
	room := batches.Get().(*[chunk.MaxEvents]signal.Event)
	defer batches.Put(room)
	for {
		events, removals := &v.active.events, v.active.removals
		var next *generation
		if from.generation != v.active.generation {
			sealed := from.generation.sealed.Load()
			events, removals, next = &sealed.events, sealed.removals, sealed.next
		}
		for _, removal := range removals[from.removals:] {
			upTo := int(removal.position - from.generation.base)
			events.lend(from.events, upTo, room[:lentEvents], added)
			removed(removal)
			if removal.merge != nil {
				added(removal.moved())
			}
			from.events = upTo
		}
		events.lend(from.events, events.count, room[:lentEvents], added)
		if next == nil {
			return
		}
		from = Position{generation: next}
	}
}

// AddedSince counts the events that were added after an earlier position.
func (v *View) AddedSince(from Position) int {
	return int(v.active.end()-from.generation.base) - from.events
}
