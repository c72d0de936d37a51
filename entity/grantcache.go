package entity

import (
	"sync"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	// pageScopes is how many grants a seeker may have in one page. One with
	// more has a page for each run of that many scope IDs.
	pageScopes = 1024

	grantCacheBytes = 128 << 20
	shardBits       = 6
	pageBytes       = 112 // in the map, with its share of empty room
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
		start = sectionKey(id.owner, keys.Rel, sectionHeld)
	case partRoles:
		start = sectionKey(id.owner, keys.Rel, sectionRoles)
	default:
		first := keys.EntityID(id.part * pageScopes)
		return grantPrefix(id.owner, sectionHeld, first), keys.PrefixEnd(grantPrefix(id.owner, sectionHeld, first+pageScopes-1))
	}
	return start, keys.PrefixEnd(start)
}

// grantPage is everything in one range of keys, so it also answers for the grants that do not exist.
type grantPage struct {
	// scopes ascends. It is apart from terms so that a search touches little memory.
	scopes []keys.EntityID
	terms  []grantTerms
	// version is that of the view that read the page.
	version uint64
	// split stands in for a whole page that was too large. The parts are right
	// for any seeker, so this is never out of date.
	split bool
}

type grantTerms struct {
	mask    api.Mask
	role    uint32
	hasMask bool
}

func (p grantPage) bytes() int { return pageBytes + grantBytes*len(p.scopes) }

// grantCache keeps pages for all views of a Store.
//
// A cached page is true for every version from its own to the newest. The
// writer keeps that so by forgetting a page before any view shows a change to
// it, and a reader by adding no page that is older than its shard's last change.
type grantCache struct {
	shards     [1 << shardBits]grantShard
	shardBytes int
}

type grantShard struct {
	mutex   sync.Mutex
	pages   map[pageID]grantPage
	bytes   int
	changed uint64
	_       [32]byte // keeps each shard's mutex on its own cache line
}

func newGrantCache() *grantCache { return &grantCache{shardBytes: grantCacheBytes >> shardBits} }

// lock returns the shard of a page, locked.
func (c *grantCache) lock(id pageID) *grantShard {
	const golden = 0x9E3779B97F4A7C15 // spreads consecutive IDs over the high bits
	shard := &c.shards[(uint64(id.owner)+id.part)*golden>>(64-shardBits)]
	shard.mutex.Lock()
	return shard
}

func (c *grantCache) get(id pageID, version uint64) (grantPage, bool) {
	shard := c.lock(id)
	page, ok := shard.pages[id]
	shard.mutex.Unlock()
	return page, ok && page.version <= version
}

func (c *grantCache) put(id pageID, page grantPage, version uint64) {
	shard := c.lock(id)
	defer shard.mutex.Unlock()
	if version < shard.changed && !page.split {
		return
	}
	if shard.pages == nil {
		shard.pages = map[pageID]grantPage{}
	}
	shard.remove(id)
	shard.pages[id] = page
	shard.bytes += page.bytes()
	for victim := range shard.pages { // starts at a random page
		if shard.bytes <= c.shardBytes {
			break
		}
		shard.remove(victim)
	}
}

// forget is called by the writer for a page that differs from this version on.
func (c *grantCache) forget(id pageID, version uint64) {
	shard := c.lock(id)
	defer shard.mutex.Unlock()
	shard.changed = version
	if !shard.pages[id].split {
		shard.remove(id)
	}
}

func (s *grantShard) remove(id pageID) {
	if page, ok := s.pages[id]; ok {
		s.bytes -= page.bytes()
		delete(s.pages, id)
	}
}
