package catalog

import (
	"iter"
	"sync"
	"sync/atomic"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	// pageScopes is how many grants a seeker may have in one page. One with
	// more has a page for each run of that many scope IDs.
	pageScopes = 1024

	grantCacheBytes = 128 << 20
	probeSlots      = 16
	pageBytes       = 104 // with its share of the table
	grantBytes      = 24
)

// pageID names the grants of a seeker, part of them, or the role masks of a scope.
type pageID struct {
	owner keys.EntityID
	// part is partWhole, partRoles or a scope's ID over pageScopes, which is larger since its type is not 0.
	part uint64
}

const (
	partWhole = iota
	partRoles
)

func wholePage(seeker keys.EntityID) pageID { return pageID{seeker, partWhole} }

func partPage(seeker, scope keys.EntityID) pageID { return pageID{seeker, uint64(scope) / pageScopes} }

func rolesPage(scope keys.EntityID) pageID { return pageID{scope, partRoles} }

func (id pageID) keyRange() (start, end []byte) {
	switch id.part {
	case partWhole:
		start = layout.SectionKey(id.owner, keys.Rel, layout.SectionHeld)
	case partRoles:
		start = layout.SectionKey(id.owner, keys.Rel, layout.SectionRoles)
	default:
		first := keys.EntityID(id.part * pageScopes)
		return layout.GrantPrefix(id.owner, layout.SectionHeld, first), keys.PrefixEnd(layout.GrantPrefix(id.owner, layout.SectionHeld, first+pageScopes-1))
	}
	return start, keys.PrefixEnd(start)
}

// golden spreads consecutive numbers over the high bits of their products with it.
const golden = 0x9E3779B97F4A7C15

func (id pageID) hash() int { return int((uint64(id.owner) + id.part*golden) * golden >> 33) }

// grantPage is everything in one range of keys, so it also answers for the
// grants that do not exist. It does not change once it is cached.
type grantPage struct {
	id pageID
	// version is that of the view that read the page.
	version uint64
	// grants is an open-addressing table by scope, so that a check misses the
	// processor's cache once where a search would several times. Scope 0 is an empty slot.
	grants []heldGrant
	// split stands in for a whole page that was too large. The parts are right
	// for any seeker, so this is never out of date.
	split bool
}

// heldGrant is a storedGrant without the seeker, which its page implies.
type heldGrant struct {
	scope   keys.EntityID
	mask    api.Mask
	role    uint32
	hasMask bool
}

func (p *grantPage) home(scope keys.EntityID) int {
	return int(uint64(scope) * golden >> 32 * uint64(len(p.grants)) >> 32)
}

func (p *grantPage) after(slot int) int {
	if slot+1 == len(p.grants) {
		return 0
	}
	return slot + 1
}

// fill leaves empty slots, at which every probe ends.
func (p *grantPage) fill(grants []heldGrant) {
	p.grants = make([]heldGrant, len(grants)*3/2+1)
	for _, grant := range grants {
		slot := p.home(grant.scope)
		for p.grants[slot].scope != 0 {
			slot = p.after(slot)
		}
		p.grants[slot] = grant
	}
}

// on yields the page's grants on a scope.
func (p *grantPage) on(scope keys.EntityID) iter.Seq[heldGrant] {
	return func(yield func(heldGrant) bool) {
		for slot := p.home(scope); p.grants[slot].scope != 0; slot = p.after(slot) {
			if p.grants[slot].scope == scope && !yield(p.grants[slot]) {
				return
			}
		}
	}
}

func (p *grantPage) bytes() int { return pageBytes + grantBytes*len(p.grants) }

// pageTable has a length that is a power of two. A page is in one of the probeSlots slots from its hash on.
type pageTable []atomic.Pointer[grantPage]

func (t pageTable) slot(position int) *atomic.Pointer[grantPage] { return &t[position&(len(t)-1)] }

func (t pageTable) find(id pageID) (*grantPage, int) {
	first := id.hash()
	for position := first; position < first+probeSlots; position++ {
		if page := t.slot(position).Load(); page != nil && page.id == id {
			return page, position
		}
	}
	return nil, 0
}

// grantCache keeps pages for all views of a Store. A hit takes no lock.
//
// A cached page is true for every version from its own to the newest. The
// writer keeps that so by forgetting a page before any view shows a change to
// it, and a reader by adding no page that a later version may have changed.
type grantCache struct {
	table atomic.Pointer[pageTable]

	// mutex guards changes to the table, and the rest.
	mutex                     sync.Mutex
	pages, bytes, budgetBytes int
	// hand is the position at which eviction goes on.
	hand int
	// changed has the last version that changed a page, by the pages' hashes.
	changed [256]uint64
}

func newGrantCache() *grantCache {
	c := &grantCache{budgetBytes: grantCacheBytes}
	c.table.Store(new(make(pageTable, 2*probeSlots)))
	return c
}

// get returns nil unless it has the page as it was at version.
func (c *grantCache) get(id pageID, version uint64) *grantPage {
	if page, _ := c.table.Load().find(id); page != nil && (page.version <= version || page.split) {
		return page
	}
	return nil
}

func (c *grantCache) put(page *grantPage) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if page.version < c.changed[page.id.hash()%len(c.changed)] && !page.split {
		return
	}
	table := *c.table.Load()
	if old, position := table.find(page.id); old != nil {
		c.evict(table, position)
	}
	if c.pages >= len(table)/2 {
		table = c.grow(table)
	}
	c.insert(table, page)
	for ; c.bytes > c.budgetBytes; c.hand = (c.hand + 1) % len(table) {
		c.evict(table, c.hand)
	}
}

func (c *grantCache) grow(old pageTable) pageTable {
	table := make(pageTable, 2*len(old))
	c.pages, c.bytes = 0, 0
	for i := range old {
		if page := old[i].Load(); page != nil {
			c.insert(table, page)
		}
	}
	c.table.Store(&table)
	return table
}

// insert takes the last of the page's slots by force if none is free.
func (c *grantCache) insert(table pageTable, page *grantPage) {
	position := page.id.hash()
	for last := position + probeSlots - 1; position < last && table.slot(position).Load() != nil; {
		position++
	}
	c.evict(table, position)
	table.slot(position).Store(page)
	c.pages, c.bytes = c.pages+1, c.bytes+page.bytes()
}

func (c *grantCache) evict(table pageTable, position int) {
	if page := table.slot(position).Swap(nil); page != nil {
		c.pages, c.bytes = c.pages-1, c.bytes-page.bytes()
	}
}

// forget is called by the writer for a page that differs from this version on.
func (c *grantCache) forget(id pageID, version uint64) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.changed[id.hash()%len(c.changed)] = version
	table := *c.table.Load()
	if page, position := table.find(id); page != nil && !page.split {
		c.evict(table, position)
	}
}
