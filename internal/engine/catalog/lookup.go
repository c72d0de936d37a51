package catalog

import (
	"strings"
	"sync/atomic"

	"github.com/tidaldb/tidal/storage/keys"
)

// lookupBlock is how many names go through each pass together: enough for
// their cache misses to overlap, few enough to stay in the first-level cache.
const lookupBlock = 256

// pendingLookup is one name between the passes. Its kind is nil if it cannot be in the view.
type pendingLookup struct {
	kind       *kind
	text       string
	hash       uint32
	slot       uint64
	ordinal    uint32
	start, end int
	initial    byte
}

// LookupAll sets ids[i] to the entity of refs[i], or to 0 if that is empty,
// unknown, invalid or not canonical. It is Lookup for the hot path, and allocates nothing.
func (tx *Tx) LookupAll(refs []string, ids []keys.EntityID) {
	if tx.closed {
		clear(ids[:len(refs)]) // Entity then gives ErrWait
		return
	}
	for start := 0; start < len(refs); start += lookupBlock {
		end := min(start+lookupBlock, len(refs))
		tx.view.lookupBlock(refs[start:end], ids[start:end])
	}
	if len(tx.entities) == 0 {
		return
	}
	for i, ref := range refs {
		if ids[i] == 0 {
			ids[i] = tx.entities[ref]
		}
	}
}

// lookupBlock takes one step for all names before the next. A name costs three
// dependent loads (slot, span, bytes), but no load waits for another name's.
func (v *View) lookupBlock(refs []string, ids []keys.EntityID) {
	var block [lookupBlock]pendingLookup
	lookups := block[:len(refs)]

	var k *kind
	for i, ref := range refs {
		if ref == "" {
			continue
		}
		if k == nil || len(ref) <= len(k.name) || ref[len(k.name)] != ':' || ref[:len(k.name)] != k.name {
			kindName, _, _ := strings.Cut(ref, ":")
			k = v.kindNamed(kindName)
		}
		if k != nil && len(k.names.slots) > 0 && len(ref) > len(k.name)+1 {
			text := ref[len(k.name)+1:]
			lookups[i].kind, lookups[i].text, lookups[i].hash = k, text, hashName(text)
		}
	}
	for i := range lookups {
		if l := &lookups[i]; l.kind != nil {
			slots := l.kind.names.slots
			l.slot = atomic.LoadUint64(&slots[int(l.hash)&(len(slots)-1)])
		}
	}
	for i := range lookups {
		if l := &lookups[i]; l.slot != 0 {
			l.ordinal, _ = l.kind.names.candidate(l.hash, int(l.hash))
		}
	}
	for i := range lookups {
		if l := &lookups[i]; l.ordinal != 0 {
			l.start, l.end = l.kind.names.arena.span(l.ordinal)
		}
	}
	for i := range lookups {
		if l := &lookups[i]; l.ordinal != 0 {
			l.initial = l.kind.names.arena.bytes[l.start]
		}
	}
	for i := range lookups {
		l := &lookups[i]
		if l.kind == nil {
			ids[i] = 0
			continue
		}
		names := &l.kind.names
		if l.ordinal != 0 && (l.initial != l.text[0] || string(names.arena.bytes[l.start:l.end]) != l.text) {
			l.ordinal = names.probe(l.text, l.hash) // another name has the same hash
		}
		ids[i] = l.kind.entity(names.current(l.text, l.ordinal))
	}
}
