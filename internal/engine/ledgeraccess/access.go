// Package ledgeraccess is what the daemon needs of a ledger beyond its public face.
// These methods take internal types, so package ledger cannot export them.
package ledgeraccess

import (
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/entry"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/engine/sorted"
	"github.com/tidaldb/tidal/storage"
)

// Of returns the rest of a *ledger.Ledger. Package ledger sets it.
var Of func(public Public) Ledger

// Public stands for *ledger.Ledger, which this package cannot import.
type Public interface {
	Apply(index uint64, entry []byte) error
}

// Ledger is safe for concurrent use.
type Ledger interface {
	// Snapshot is a snapshot.Source. It never waits.
	Snapshot() (*snapshot.Snapshot, error)
	// Lock keeps the state still while writes are prepared against it, until Unlock.
	Lock() Head
	Unlock()
	// ApplyGroup makes consecutive entries visible together. Those already applied are passed over.
	ApplyGroup(first uint64, entries []entry.Entry, encoded [][]byte) error
	Backlog() Backlog

	// Freeze starts a checkpoint. The caller sees to it that only one is under way.
	Freeze() (Frozen, error)
	// RetiredDisks are those of earlier checkpoints that may still have readers.
	RetiredDisks() []*snapshot.Disk

	// Fail makes the ledger refuse changes from now on, and returns the error that it refuses them with.
	Fail(cause error) error
	// Ended is closed when the ledger fails or closes.
	Ended() <-chan struct{}
}

// Head is the state that the next entry will be applied to.
type Head struct {
	Catalog *catalog.Store
	History *history.Store
	// Last is the newest snapshot. It is not held, and must not be released.
	Last *snapshot.Snapshot
}

// Backlog is the size of the changes since the last freeze.
type Backlog struct {
	Entries, Events          int
	EntryBytes, CatalogBytes int64
	// Unlisted counts the events of large removals. They call for a checkpoint, but take no memory meanwhile.
	Unlisted int
	// Frozen is closed by the next freeze.
	Frozen <-chan struct{}
}

// Frozen is a checkpoint that has not been written yet.
type Frozen interface {
	// Snapshot is a snapshot.Source of the state that Write stores. It is valid until then.
	Snapshot() (*snapshot.Snapshot, error)
	// Write stores the state and, in the same atomic step, what the caller derived from it.
	Write(stale []storage.Range, derived sorted.Writes) error
}
