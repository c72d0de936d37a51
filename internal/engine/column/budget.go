package column

import (
	"context"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/budget"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
)

// maxColumns bounds the work of keeping columns current, however small they are.
const maxColumns = 1024

// maxPersonalColumns is how many of them may be some viewer's own.
const maxPersonalColumns = 64

// minQueryBytes is what one query's columns may take however small the budget is.
const minQueryBytes = 2 << 30

func (c *Cache) queryBytes() int64 { return max(c.budgetBytes.Load(), c.minQueryBytes) }

// Affords refuses a query whose columns, for entities up to an ordinal, would not fit in memory together.
func (c *Cache) Affords(specs []Spec, highest uint32) error {
	bytes := int64(0)
	for i := range specs {
		bytes += specs[i].bitsPerSlot() * int64(c.shard.Slots(highest)) / 8
	}
	if limit := c.queryBytes(); bytes > limit {
		return api.Errorf(api.ErrQueryLimit, "", "the query's features need %d MiB, and the limit is %d MiB; use fewer, or raise --cache", bytes>>20, limit>>20)
	}
	return nil
}

// reserve charges the request for the least memory that filling a reading's missing columns will take.
func (c *Cache) reserve(ctx context.Context, r *Reading) error {
	bytes := int64(0)
	for _, e := range r.byLockOrder {
		if !e.filled.Load() {
			bytes += e.spec.bitsPerSlot() * int64(c.shard.Slots(r.Highest)) / 8
		}
	}
	if bytes == 0 || r.Highest == 0 {
		return nil
	}
	err := budget.Take(ctx, bytes)
	if err != nil {
		c.account(nil) // the new entries count against the limits, although they stay empty
	}
	return err
}

// account notes the sizes of locked entries, and evicts what no longer fits.
// stats.Bytes is always the sum of the bytes of the entries in the map.
func (c *Cache) account(locked []*entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range locked {
		if bytes := e.measure(); bytes != e.bytes && c.entries[e.spec] == e {
			c.stats.Bytes, e.bytes = c.stats.Bytes+bytes-e.bytes, bytes
		}
	}
	for c.stats.Bytes > c.budgetBytes.Load() || len(c.entries) > maxColumns+c.stats.Pinned || c.personal > maxPersonalColumns {
		oldest := c.victim()
		if oldest == nil {
			return
		}
		if delete(c.entries, oldest.spec); oldest.spec.Personal {
			c.personal--
		}
		c.stats.Bytes -= oldest.bytes
		c.stats.Evictions++
	}
}

// victim returns the entry that was used longest ago: a personal one, if those are too many or take a quarter of the budget.
func (c *Cache) victim() *entry {
	var oldest, oldestPersonal *entry
	personalBytes := int64(0)
	older := func(a, b *entry) *entry {
		if a == nil || b.lastUse < a.lastUse {
			return b
		}
		return a
	}
	for _, e := range c.entries {
		if !e.pinned {
			oldest = older(oldest, e)
		}
		if e.spec.Personal {
			oldestPersonal, personalBytes = older(oldestPersonal, e), personalBytes+e.bytes
		}
	}
	if c.personal > maxPersonalColumns || personalBytes > c.budgetBytes.Load()/4 {
		return oldestPersonal
	}
	return oldest
}

// maxBacklog is how many events a column may keep in memory by being behind.
const maxBacklog = 1 << 21

// isHopeless reports whether a locked column should be dropped because there are too many to keep up with the writes.
func (c *Cache) isHopeless(e *entry, snap *snapshot.Snapshot) bool {
	if column, isFeature := e.column.(*featureColumn); !isFeature || column.backlog(snap.History) <= maxBacklog {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return !e.pinned
}
