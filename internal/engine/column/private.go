package column

import "github.com/tidaldb/tidal/internal/engine/snapshot"

// Private returns an empty cache for c's shard, whose columns neither move nor evict those of c.
// It may hold as much as one query of c.
func (c *Cache) Private(source snapshot.Source) *Cache {
	return NewCache(source, c.shard, c.queryBytes())
}
