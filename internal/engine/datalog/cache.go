package datalog

import (
	"container/list"
	"sync"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/tidaldb/tidal/internal/engine/catalog"
)

const (
	// derivedBudgetBytes bounds the derived results kept. The newest is kept whatever its size.
	derivedBudgetBytes = 256 << 20
	resultOverhead     = 512
	// maxEarlier bounds the superseded versions of a stored relation, which share most of its memory.
	maxEarlier = 64
)

// result is a sealed relation, with the stored relations that it was derived from.
type result struct {
	relation *relation
	reads    map[string]bool
	// members holds a *roaring.Bitmap for each kind that was asked of a one-place predicate.
	members sync.Map
}

func (r *result) ordinals(typeID uint32, m *meter) *roaring.Bitmap {
	if known, ok := r.members.Load(typeID); ok {
		return known.(*roaring.Bitmap)
	}
	ordinals := roaring.New()
	for member := range r.relation.by(0, m).row(unit).all() {
		if uint32(member>>32) == typeID {
			ordinals.Add(uint32(member))
		}
	}
	if m.err == nil {
		r.members.Store(typeID, ordinals)
	}
	return ordinals
}

// span is a range of catalog sequences, both ends included.
type span struct{ from, to uint64 }

// version is a result with the views that it is known to be exact for.
type version struct {
	*result
	span
}

type cached struct {
	version
	// earlier holds a stored relation's last versions, newest first. Without them,
	// a question that another had just overtaken would load the whole relation again.
	earlier   []version
	predicate predicate
	bytes     int64
}

// asOf returns the newest version that does not come after a sequence.
func (c cached) asOf(sequence uint64) (version, bool) {
	if c.from <= sequence {
		return c.version, true
	}
	for _, v := range c.earlier {
		if v.from <= sequence {
			return v, true
		}
	}
	return version{}, false
}

// cache holds the results of one program. Stored relations stay, since they are
// no larger than the data; derived ones leave, least recently used first.
// Its lock is never held during evaluation or I/O.
type cache struct {
	mu      sync.Mutex
	entries map[predicate]*list.Element // of cached
	stored  list.List
	derived list.List // most recently used first
	bytes   int64
	budget  int64
}

func (c *cache) get(p predicate) (cached, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	element := c.entries[p]
	if element == nil {
		return cached{}, false
	}
	c.listOf(p).MoveToFront(element)
	return element.Value.(cached), true
}

func (c *cache) listOf(p predicate) *list.List {
	if p.form == stored {
		return &c.stored
	}
	return &c.derived
}

// put keeps an entry, unless one for a later view is there.
func (c *cache) put(entry cached) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if old := c.entries[entry.predicate]; old != nil {
		if old.Value.(cached).to >= entry.to {
			return
		}
		c.remove(old)
	}
	c.entries[entry.predicate] = c.listOf(entry.predicate).PushFront(entry)
	c.bytes += entry.bytes
	for c.bytes > c.budget && c.derived.Len() > 1 {
		c.remove(c.derived.Back())
	}
}

func (c *cache) remove(element *list.Element) {
	entry := element.Value.(cached)
	c.listOf(entry.predicate).Remove(element)
	delete(c.entries, entry.predicate)
	c.bytes -= entry.bytes
}

// add keeps a result that was worked out from view.
func (c *cache) add(p predicate, r *result, view *catalog.View) {
	entry := cached{version: version{r, span{view.Sequence(), view.Sequence()}}, predicate: p}
	if p.form != stored {
		entry.bytes = resultOverhead + r.relation.bytes()
	}
	c.put(entry)
}

// find returns a result that is exact for view, or nil. A stored relation is brought up to date.
func (c *cache) find(p predicate, view *catalog.View) *result {
	entry, ok := c.get(p)
	if !ok {
		return nil
	}
	known, ok := entry.asOf(view.Sequence())
	if !ok {
		return nil
	}
	if view.Sequence() <= known.to {
		return known.result
	}
	changes, ok := view.Changes(known.to)
	if !ok {
		return nil
	}
	present := map[[2]id]bool{}
	for _, change := range changes {
		switch {
		case change.Op == catalog.RulesReset:
			return nil
		case change.Op != catalog.TupleAdded && change.Op != catalog.TupleRemoved, !known.reads[change.Relation]:
		case p.form != stored:
			return nil
		default:
			present[pairOf(change.A, change.B)] = change.Op == catalog.TupleAdded
		}
	}
	entry.version, entry.to = known, view.Sequence()
	if len(present) > 0 {
		entry.earlier = append([]version{known}, entry.earlier[:min(len(entry.earlier), maxEarlier-1)]...)
		entry.result, entry.from = &result{relation: known.relation.patched(present), reads: known.reads}, entry.to
	}
	c.put(entry) // does nothing if known was an earlier version
	return entry.result
}
