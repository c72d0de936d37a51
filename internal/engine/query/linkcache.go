package query

import (
	"slices"
	"sync"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// linkCache has the ends of the edges of recent viewers. Reading a few hundred from
// the catalog takes longer than the rest of a query whose column is warm.
type linkCache struct {
	mu    sync.Mutex
	lists map[linkKey]linkList
}

type linkKey struct {
	viewer   keys.EntityID
	relation string
}

type linkList struct {
	items    []field.Scalar
	sequence uint64
}

const (
	maxCachedLists = 256
	// Longer lists are not kept, and a list is not checked against more changes.
	maxCachedLinks = 4096
)

// linkedItems returns the entities to which the viewer has a relation. They must not be changed.
func (r *run) linkedItems(relation string) (items []field.Scalar, err error) {
	isPredicate := slices.Contains(r.plan.predicates, relation)
	read := func() {
		err = r.targets(relation, isPredicate, func(id keys.EntityID, _ float64) { items = append(items, field.Scalar{Int: int64(id)}) })
	}
	if isPredicate { // the rules have a cache of their own
		read()
		return items, err
	}
	cache, key, names := &r.engine.links, linkKey{r.viewer, relation}, r.Snapshot.Catalog
	items, found := cache.get(key, names)
	if !found {
		read()
	}
	if err == nil && len(items) <= maxCachedLinks {
		cache.put(key, linkList{items: items, sequence: names.Sequence()})
	}
	return items, err
}

func (c *linkCache) get(key linkKey, names *catalog.View) ([]field.Scalar, bool) {
	c.mu.Lock()
	list, found := c.lists[key]
	c.mu.Unlock()
	changes, known := names.Changes(list.sequence)
	if !found || !known || len(changes) > maxCachedLinks {
		return nil, false
	}
	for i := range changes {
		if change := &changes[i]; change.A == key.viewer && change.Relation == key.relation || change.Op == catalog.Merged || change.Op == catalog.Erased {
			return nil, false
		}
	}
	return list.items, true
}

func (c *linkCache) put(key linkKey, list linkList) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lists == nil || len(c.lists) > maxCachedLists {
		c.lists = map[linkKey]linkList{}
	}
	c.lists[key] = list
}
