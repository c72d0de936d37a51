package column

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
)

// readWarmth is how long after a query its columns' trees are kept settled. Those of
// the other columns are left until they are read, when each block is done only once.
const readWarmth = 16

// Cache holds the columns of one shard within a memory budget. Pinned features
// and the columns of running queries are kept even beyond it.
//
// Entries are locked by rising serial, and mu last: nobody waits for an entry while
// holding mu. An evicted entry only leaves the map. Those who found it earlier
// still lock and use it, while later queries get a new entry with a new serial.
type Cache struct {
	source        snapshot.Source
	shard         Shard
	budgetBytes   atomic.Int64
	minQueryBytes int64

	mu      sync.Mutex
	entries map[Spec]*entry
	ticks   uint64
	// personal counts the entries whose Spec is Personal.
	personal int
	stats    api.CacheStats
	// onDisk is the features that the last checkpoint holds. Only checkpoints use it.
	onDisk map[Feature]bool
}

// NewCache returns an empty cache over a source of snapshots.
func NewCache(source snapshot.Source, shard Shard, budgetBytes int64) *Cache {
	c := &Cache{source: source, shard: shard, minQueryBytes: minQueryBytes, entries: map[Spec]*entry{}, onDisk: map[Feature]bool{}}
	c.budgetBytes.Store(budgetBytes)
	return c
}

// SetBudget changes the memory budget. What no longer fits is evicted.
func (c *Cache) SetBudget(budgetBytes int64) {
	c.budgetBytes.Store(budgetBytes)
	c.account(nil)
}

// Shard returns the entities that the cache's columns hold.
func (c *Cache) Shard() Shard { return c.shard }

// Reading is a snapshot with columns that match it. It can be opened again after Close.
type Reading struct {
	Snapshot *snapshot.Snapshot
	// At is the query time.
	At int64
	// Data has an element for each Spec.
	Data []Data
	// Highest, if set before Open, is the kind's highest ordinal, by which Open charges the request for what it has to fill.
	Highest uint32

	entries, byLockOrder []*entry
	// whileLocked, if set, gets the column of each Spec once it matches the snapshot.
	whileLocked func(follower)
}

// Close lets the columns change again.
func (r *Reading) Close() {
	for _, data := range r.Data {
		data.readers.count.Add(-1)
	}
	r.Snapshot.Release()
	clear(r.Data)
	r.Snapshot, r.Data = nil, r.Data[:0]
}

// Timer returns the query time for a snapshot. It may refuse the snapshot, for
// instance because the specs were made for another schema.
type Timer func(*snapshot.Snapshot) (int64, error)

// Open brings columns up to the newest snapshot, filling those that are missing.
func (c *Cache) Open(ctx context.Context, specs []Spec, timer Timer, into *Reading) error {
	c.find(specs, into)
	defer func() {
		clear(into.entries)
		clear(into.byLockOrder)
	}()
	if err := c.reserve(ctx, into); err != nil {
		return err
	}
	// Slow work is done one column at a time, so that queries of the others can pass.
	for _, e := range into.byLockOrder {
		if len(into.byLockOrder) > 1 && (!e.filled.Load() || e.spec.Clock == Past) {
			if err := c.prepare(ctx, e, timer); err != nil {
				return err
			}
		}
	}
	return c.open(ctx, timer, into)
}

func (c *Cache) prepare(ctx context.Context, e *entry, timer Timer) error {
	alone := Reading{byLockOrder: []*entry{e}}
	err := c.open(ctx, timer, &alone)
	if err == nil {
		alone.Close()
	}
	return err
}

func (c *Cache) find(specs []Spec, r *Reading) {
	r.entries = r.entries[:0]
	c.mu.Lock()
	for i := range specs {
		e := c.entryFor(&specs[i])
		if r.entries = append(r.entries, e); e.filled.Load() {
			c.stats.Hits++
		} else {
			c.stats.Misses++
		}
	}
	c.mu.Unlock()
	r.byLockOrder = append(r.byLockOrder[:0], r.entries...)
	slices.SortFunc(r.byLockOrder, bySerial)
	r.byLockOrder = slices.Compact(r.byLockOrder)
}

func bySerial(a, b *entry) int { return cmp.Compare(a.serial, b.serial) }

// entryFor is called under mu.
func (c *Cache) entryFor(spec *Spec) *entry {
	c.ticks++
	e := c.entries[*spec]
	if e == nil {
		e = &entry{spec: *spec, serial: c.ticks, turn: make(chan struct{}, 1)}
		if c.entries[*spec] = e; spec.Personal {
			c.personal++
		}
	}
	e.lastUse = c.ticks
	return e
}

// open takes the snapshot only when it holds every lock. A column follows only snapshots
// that were taken under its lock, and a source never goes back, so none can be ahead of it.
func (c *Cache) open(ctx context.Context, timer Timer, r *Reading) (err error) {
	var locked []*entry
	defer func() {
		c.account(locked)
		for _, e := range locked {
			e.unlock()
		}
	}()
	for i, e := range r.byLockOrder {
		if err := e.lock(ctx); err != nil {
			return err
		}
		locked = r.byLockOrder[:i+1]
	}
	snap, err := c.source()
	if err != nil {
		return err
	}
	r.At, err = timer(snap)
	for i := 0; err == nil && i < len(locked); i++ {
		err = locked[i].advance(ctx, snap, r.At, c)
	}
	if err != nil {
		snap.Release()
		return err
	}
	r.Snapshot = snap
	for _, e := range r.entries {
		data := e.column.data()
		e.warmth = readWarmth
		data.readers.count.Add(1)
		if r.Data = append(r.Data, data); r.whileLocked != nil {
			r.whileLocked(e.column)
		}
	}
	return nil
}

func (c *Cache) all() []*entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.SortedFunc(maps.Values(c.entries), bySerial)
}

// Follow brings every column that is not in use up to date. That keeps the next
// query short, and frees the changes that the columns were holding on to.
func (c *Cache) Follow(ctx context.Context) {
	for _, e := range c.all() {
		if !e.filled.Load() || !e.tryLock() {
			continue
		}
		if snap, err := c.source(); err == nil {
			if c.isHopeless(e, snap) {
				e.setColumn(nil)
			}
			e.follow(ctx, snap)
			snap.Release()
		}
		if e.column != nil && e.warmth > 0 {
			e.column.data()
			e.warmth--
		}
		c.account([]*entry{e})
		e.unlock()
	}
}

// Stats returns the cache's size and counters.
func (c *Cache) Stats() api.CacheStats {
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := c.stats
	stats.Columns, stats.BudgetBytes = len(c.entries), c.budgetBytes.Load()
	return stats
}

// Snapshot returns the newest snapshot of the cache's source.
func (c *Cache) Snapshot() (*snapshot.Snapshot, error) { return c.source() }
