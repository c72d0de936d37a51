package column

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/tidaldb/tidal/internal/engine/snapshot"
)

// follower is one column. After any error it is thrown away.
type follower interface {
	// fill reads the column from nothing, as of a snapshot and a query time.
	fill(ctx context.Context, snap *snapshot.Snapshot, at int64) error
	// follow takes in the changes up to a later snapshot.
	follow(ctx context.Context, snap *snapshot.Snapshot) error
	// move changes the query time, after follow with the same snapshot.
	move(ctx context.Context, snap *snapshot.Snapshot, at int64) error
	// data returns the column ready to be read.
	data() Data
	bytes() int64
}

// errRefill says that filling a column again is the only way on, or the quicker one.
var errRefill = errors.New("the column must be filled again")

func (c *Cache) newFollower(spec Spec) follower {
	base := catalogColumn{field: spec.Field, shard: c.shard}
	if spec.AllShards {
		base.shard = Shard{}
	}
	switch spec.Form {
	case FeatureNumbers:
		return &featureColumn{Feature: spec.Feature, shard: c.shard, limitBytes: c.queryBytes()}
	case FieldNumbers:
		return &numberColumn{catalogColumn: base}
	case FieldValues:
		return &valueColumn{catalogColumn: base}
	case FieldMatches:
		return &matchColumn{setColumn: setColumn{catalogColumn: base}, intervals: spec.Condition.intervals()}
	default:
		return &erasedColumn{setColumn{catalogColumn: base}}
	}
}

// entry is a column's place in the cache.
type entry struct {
	spec Spec
	// serial orders the locks: whoever takes several takes them by rising serial.
	serial uint64
	// turn is the lock of column and warmth, as a channel so that waiting can be cancelled.
	turn   chan struct{}
	column follower // nil until filled
	// filled mirrors column != nil for those without the lock, to whom it is only a hint.
	filled atomic.Bool
	// warmth is how many more times Cache.Follow also gets the column ready to be read.
	warmth int

	// Under Cache.mu:
	lastUse uint64
	bytes   int64
	pinned  bool
}

func (e *entry) tryLock() bool {
	select {
	case e.turn <- struct{}{}:
		return true
	default:
		return false
	}
}

func (e *entry) lock(ctx context.Context) error {
	if e.tryLock() {
		return nil
	}
	select {
	case e.turn <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (e *entry) unlock() { <-e.turn }

func (e *entry) setColumn(column follower) {
	e.column = column
	e.filled.Store(column != nil)
}

// follow keeps a filled column current, and empties it if that fails.
func (e *entry) follow(ctx context.Context, snap *snapshot.Snapshot) {
	if e.column != nil && e.column.follow(ctx, snap) != nil {
		e.setColumn(nil)
	}
}

// advance makes the column right for a snapshot and a query time.
func (e *entry) advance(ctx context.Context, snap *snapshot.Snapshot, at int64, cache *Cache) error {
	if e.follow(ctx, snap); e.column != nil && e.column.move(ctx, snap, at) == nil {
		return nil
	}
	e.setColumn(nil)
	column := cache.newFollower(e.spec)
	if err := column.fill(ctx, snap, at); err != nil {
		return err
	}
	e.setColumn(column)
	return nil
}

// entryOverheadBytes stands for a column's fixed costs, and for the time that following it takes.
const entryOverheadBytes = 1 << 10

func (e *entry) measure() int64 {
	bytes := entryOverheadBytes + 4*int64(len(e.spec.Condition))
	if e.column == nil {
		return bytes
	}
	return bytes + e.column.bytes()
}
