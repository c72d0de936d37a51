package history

import (
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// maxListedEvents bounds the events that a removal by anything but ids lists. One that finds more stays a pattern.
// Only tests change it.
var maxListedEvents = 1 << 14

// Removed is events that were taken away at one point of the log.
type Removed struct {
	// Events is nil if there were too many to list. They lack their ids.
	Events []signal.Event
	// Spans holds the times of the events, for each series that lost any.
	Spans map[signal.Series]signal.Span

	// position is the number of events that the store had taken before it, and serial the number of edits up to it.
	position, serial int64
	// matcher selects the events of a removal that has no list.
	matcher *matcher
	// merge is set where the events went to another entity.
	merge *Removal
}

// moved returns the events of a merge as they are after it.
func (r *Removed) moved() []signal.Event {
	events := slices.Clone(r.Events)
	for i := range events {
		r.merge.move(&events[i])
	}
	return events
}

// eventKey is what all three copies of an event have. Events that share one are twins.
type eventKey struct {
	time          int64
	entity, actor keys.EntityID
	signal        uint32
}

func keyOf(e *signal.Event) eventKey { return eventKey{e.Time, e.Entity, e.Actor, e.Signal} }

func (k eventKey) hash() uint64 {
	return mix(uint64(k.time) ^ mix(uint64(k.entity)^mix(uint64(k.actor)+uint64(k.signal)<<20)))
}

func mix(x uint64) uint64 {
	high, low := bits.Mul64(x, 0x9E3779B97F4A7C15)
	return high ^ low
}

// editIndex finds a tail's tombstones and merges. All pictures of the tail share it, and it only
// grows; a picture passes over what has a later serial than its last edit.
type editIndex struct {
	// marks has a bit for each tombstone's key, and for each entity that a tombstone is on or a merge names.
	// It is set before a picture with the edit is published, and spares nearly every event the lock.
	marks [1 << 15]atomic.Uint64

	mu         sync.RWMutex
	tombstones tombstones
	merges     map[keys.EntityID][]*Removed // under both their entities
}

func newEditIndex() *editIndex {
	return &editIndex{merges: map[keys.EntityID][]*Removed{}}
}

func (x *editIndex) mark(hash uint64) { x.marks[hash>>6%uint64(len(x.marks))].Or(1 << (hash % 64)) }

func (x *editIndex) isMarked(hash uint64) bool {
	return x.marks[hash>>6%uint64(len(x.marks))].Load()&(1<<(hash%64)) != 0
}

func touchedHash(id keys.EntityID) uint64 { return mix(uint64(id)) }
func mergedHash(id keys.EntityID) uint64  { return mix(^uint64(id)) }

// add takes in an edit. Where befores is set, it has the position of each event's tombstone.
func (x *editIndex) add(r *Removed, befores []int64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if r.merge != nil {
		for _, id := range [...]keys.EntityID{r.merge.Entity, r.merge.Into} {
			x.mark(mergedHash(id))
			x.merges[id] = append(x.merges[id], r)
		}
		return
	}
	for i := range r.Events {
		key, before := keyOf(&r.Events[i]), r.position
		if befores != nil {
			before = befores[i]
		}
		x.mark(key.hash())
		x.mark(touchedHash(key.entity))
		x.tombstones.add(tombstone{key: key, before: before, serial: r.serial})
	}
}

// mergesOf returns the merges from and into an entity, by rising serial.
func (x *editIndex) mergesOf(id keys.EntityID) []*Removed {
	if !x.isMarked(mergedHash(id)) {
		return nil
	}
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.merges[id]
}

func (x *editIndex) hides(key eventKey, position, after, through int64) bool {
	if !x.isMarked(key.hash()) {
		return false
	}
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.tombstones.hide(key, position, after, through)
}

// edits is those of a tail that no checkpoint has carried out yet. Like the tail, a copy of it never changes.
type edits struct {
	removals []*Removed
	// patterns are the removals that have a matcher. Each stands for many events, so there are few.
	patterns  []*Removed
	index     *editIndex // nil while there are no removals
	hasMerges bool
}

func (d *edits) addEdit(r *Removed, befores []int64) {
	if d.index == nil {
		d.index = newEditIndex()
	}
	d.index.add(r, befores)
	if d.removals, d.hasMerges = append(d.removals, r), d.hasMerges || r.merge != nil; r.matcher != nil {
		d.patterns = append(d.patterns, r)
	}
}

func (d *edits) lastSerial() int64 { return d.removals[len(d.removals)-1].serial }

// onDisk is the position of a checkpointed event: before every pending edit.
const onDisk = -1

// apply makes the edits that came after an event, in their order, and reports whether it is still there.
func (d *edits) apply(e *signal.Event, position int64) bool {
	if d.index == nil {
		return true
	}
	for after := int64(0); ; {
		through, merge := d.lastSerial(), d.nextMerge(e, position, after)
		if merge != nil {
			through = merge.serial
		}
		if d.index.hides(keyOf(e), position, after, through) {
			return false
		}
		for _, r := range d.patterns {
			if position < r.position && after < r.serial && r.serial <= through && r.matcher.matches(e) {
				return false
			}
		}
		if merge == nil {
			return true
		}
		merge.merge.move(e)
		after = merge.serial
	}
}

func (d *edits) nextMerge(e *signal.Event, position, after int64) (next *Removed) {
	if !d.hasMerges {
		return nil
	}
	for _, id := range [...]keys.EntityID{e.Entity, e.Actor} {
		for _, r := range d.index.mergesOf(id) {
			if r.merge.Entity == id && position < r.position && after < r.serial && r.serial <= d.lastSerial() && (next == nil || r.serial < next.serial) {
				next = r
			}
		}
	}
	return next
}

// mayChangeTotals is false only if the entity has gained and lost no event by the edits.
func (d *edits) mayChangeTotals(id keys.EntityID) bool {
	return d.index != nil && (len(d.patterns) > 0 || d.index.isMarked(touchedHash(id)) || d.index.isMarked(mergedHash(id)))
}

// withSources adds the entities that have been merged into any of owners, however indirectly.
func (d *edits) withSources(owners []keys.EntityID) []keys.EntityID {
	for i := 0; d.hasMerges && i < len(owners); i++ {
		for _, r := range d.index.mergesOf(owners[i]) {
			if r.serial <= d.lastSerial() && !slices.Contains(owners, r.merge.Entity) {
				owners = append(owners, r.merge.Entity)
			}
		}
	}
	return owners
}
