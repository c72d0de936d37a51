package query

import (
	"slices"
	"sync"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// linkCache has the edges of recent viewers. Reading a few hundred from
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
	links    links
	sequence uint64
}

const (
	maxCachedLists = 256
	// Longer lists are not kept, and a list is not checked against more changes.
	maxCachedLinks = 4096
)

// cachedLinks is links for whoever needs no weights, which may be out of date: the catalog's changes do not list a new one.
func (r *run) cachedLinks(relation string, isPredicate bool) (all links, err error) {
	if isPredicate { // the rules have a cache of their own
		return r.links(relation, isPredicate)
	}
	cache, key, names := &r.engine.links, linkKey{r.viewer, relation}, r.Snapshot.Catalog
	all, found := cache.get(key, names)
	if !found {
		all, err = r.links(relation, isPredicate)
	}
	if err == nil && len(all) <= maxCachedLinks {
		cache.put(key, linkList{links: all, sequence: names.Sequence()})
	}
	return all, err
}

// linkedItems returns the entities to which the viewer has a relation.
func (r *run) linkedItems(relation string) ([]field.Scalar, error) {
	all, err := r.cachedLinks(relation, slices.Contains(r.plan.predicates, relation))
	items := make([]field.Scalar, len(all))
	for i := range all {
		items[i].Int = int64(all[i].target)
	}
	return items, err
}

func (c *linkCache) get(key linkKey, names *catalog.View) (links, bool) {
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
	return list.links, true
}

func (c *linkCache) put(key linkKey, list linkList) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lists == nil || len(c.lists) > maxCachedLists {
		c.lists = map[linkKey]linkList{}
	}
	c.lists[key] = list
}
