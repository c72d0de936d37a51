package storage

import (
	"context"
	"iter"

	"github.com/tidaldb/tidal/storage/batch"
)

// Entry is a key with its value.
type Entry struct{ Key, Value []byte }

// Range is the keys from Start up to but not including End. A nil Start or End
// leaves that side unbounded.
type Range struct{ Start, End []byte }

// Reader reads keys. Each scan sees one consistent view, taken when its loop
// begins, in ascending order of the keys' bytes. The body of a scan may call
// any method of the engine but Compact.
type Reader interface {
	// Get returns the value of key, or [ErrNotFound]. An empty value is
	// present. The bytes belong to the caller.
	Get(key []byte) ([]byte, error)

	// ScanPrefix yields the entries whose keys start with prefix. An error is
	// the last thing yielded. The bytes belong to the caller.
	ScanPrefix(prefix []byte) iter.Seq2[Entry, error]

	// ScanRange is ScanPrefix for the keys in Range{start, end}.
	ScanRange(start, end []byte) iter.Seq2[Entry, error]

	// Visit calls visit for each entry in Range{start, end} until it returns
	// false. It copies nothing: the bytes are valid only during the call and
	// must not be changed.
	Visit(start, end []byte, visit func(key, value []byte) bool) error
}

// Snapshot reads an engine as it was at one moment. It keeps what it can see
// from being reclaimed, so close it soon.
type Snapshot interface {
	Reader

	// Close releases the snapshot. Later calls give [ErrClosed].
	Close() error
}

// SortedWriter takes the writes of [Engine.WriteSorted]. Keys must be strictly
// ascending across both methods, or the whole write fails with [ErrOrder].
// Arguments are copied.
type SortedWriter interface {
	Put(key, value []byte) error
	Delete(key []byte) error
}

// Stats are estimates of an engine's size.
type Stats struct {
	// Bytes is the space in use, on disk or in memory.
	Bytes int64
	// CompactionBytes is how much background compaction has yet to rewrite.
	CompactionBytes int64
}

// Engine is an ordered key-value store, safe for concurrent use. It keeps none
// of the slices passed to it.
type Engine interface {
	Reader

	// Put sets key to value. Like Delete and WriteBatch it is visible at once
	// and durable after the next Flush, WriteSorted or Close.
	Put(key, value []byte) error

	// Delete removes key. An absent key is not an error.
	Delete(key []byte) error

	// WriteBatch applies the operations of b in order, all or nothing.
	WriteBatch(b *batch.Batch) error

	// WriteSorted deletes the ranges in clear and then applies what fill
	// writes: all or nothing, and durable on return. If fill fails, nothing is
	// written and its error is returned. fill may read from the engine, and
	// does not see its own writes. On disk, memory use does not grow with the
	// size of the write.
	WriteSorted(clear []Range, fill func(SortedWriter) error) error

	// Flush makes every earlier write durable.
	Flush() error

	// Snapshot returns a view that later writes do not change.
	Snapshot() (Snapshot, error)

	// Compact rewrites the store. When it returns, keys and values that were
	// deleted or overwritten before the call are in none of the engine's
	// files, unless an open snapshot can still see them. It waits for running
	// scans to end, so the body of a scan must not call it.
	Compact(ctx context.Context) error

	// Verify reads the engine's files in full, past any cache, and returns
	// [ErrCorrupt] if one fails a checksum. Reads and writes go on.
	Verify(ctx context.Context) error

	// Err returns why writes are refused, or nil. Work in the background can
	// fail between two writes.
	Err() error

	// Stats returns the engine's size.
	Stats() (Stats, error)

	// Close flushes and releases the engine. Afterwards every call gives
	// [ErrClosed], as do open snapshots and the next step of a running scan.
	Close() error
}
