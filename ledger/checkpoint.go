package ledger

import (
	"fmt"
	"slices"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/engine/sorted"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Checkpoint makes the engine hold every entry applied before the call, durably and all at once.
// Entries may be applied meanwhile. If it fails, so does every later change.
func (l *Ledger) Checkpoint() error {
	l.checkpointing.Lock()
	defer l.checkpointing.Unlock()
	state, err := l.freeze()
	if err != nil {
		return err
	}
	// The features that a daemon saved would be outdated. It derives them again when they are missing.
	saved := keys.EntityPrefix(system.Columns)
	if err := state.Write([]storage.Range{{Start: saved, End: keys.PrefixEnd(saved)}}, sorted.None); err != nil {
		return l.fail(fmt.Errorf("checkpoint: %w", err))
	}
	return nil
}

// frozen is the changes that one checkpoint writes.
type frozen struct {
	ledger   *Ledger
	position Position
	snapshot *snapshot.Snapshot
	catalog  *catalog.Frozen
	history  *history.Frozen
}

func (l *Ledger) freeze() (*frozen, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.Err(); err != nil { // an entry may be half applied
		return nil, err
	}
	f := &frozen{ledger: l, position: l.applied, catalog: l.catalog.Freeze(), history: l.history.Freeze()}
	close(l.backlog.frozen)
	l.backlog = newBacklog()
	l.publish()
	f.snapshot = l.current.Load()
	return f, nil
}

// Snapshot relies on the ledger holding its disk until Write replaces it.
func (f *frozen) Snapshot() (*snapshot.Snapshot, error) {
	if !f.snapshot.Disk.Hold() {
		return nil, errclass.ErrClosed
	}
	return f.snapshot, nil
}

func (f *frozen) Write(stale []storage.Range, derived sorted.Writes) error {
	writes := sorted.Merge(sorted.Ahead(f.history.Writes()), sorted.Ahead(f.catalog.Writes()), derived, f.position.write)
	if err := f.ledger.engine.WriteSorted(append(stale, f.history.Expired()...), writes.Into); err != nil {
		return err
	}
	return f.ledger.settle(f.position.Index)
}

// settle drops the frozen changes from memory, and reads them from the disk from now on.
func (l *Ledger) settle(index uint64) error {
	disk, err := l.engine.Snapshot()
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.Err(); err != nil {
		_ = disk.Close() // the failure says more
		return err
	}
	old := l.disk
	l.disk = snapshot.NewDisk(disk, index)
	l.catalog.Settle(disk)
	l.history.Settle(disk)
	l.publish()
	old.Release()
	l.retired = slices.DeleteFunc(append(l.retired, old), (*snapshot.Disk).IsClosed)
	return nil
}
