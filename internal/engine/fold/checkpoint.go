package fold

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/engine/sorted"
)

const (
	// idleCheckpoint bounds how long a trickle of changes stays in the log alone.
	// Each checkpoint adds a chunk to every entity that it touches, so they should be rare.
	idleCheckpoint = 10 * time.Minute
	// catalogBytesPerEvent weighs the catalog's changes against events.
	catalogBytesPerEvent = 64
	// maxFullness is how far the backlog may outgrow a checkpoint before writers wait.
	maxFullness = 2
)

type checkpointer struct {
	checkpointTurn chan struct{} // held by the one running checkpoint
	checkpointDue  chan struct{}
	// ended is closed when the machine fails or closes.
	ended     chan struct{}
	completed atomic.Int64
	// retired are the disks of earlier checkpoints that may still have readers. It goes with checkpointTurn.
	retired []*snapshot.Disk
}

// backlog is the entries since the last freeze.
type backlog struct {
	entries int
	bytes   int64
	frozen  chan struct{} // closed by the next freeze
}

func newBacklog() backlog { return backlog{frozen: make(chan struct{})} }

func (b *backlog) add(bytes int) { b.entries, b.bytes = b.entries+1, b.bytes+int64(bytes) }

// fullness is 1 when a checkpoint is due. It is called under mu.
func (m *Machine) fullness() int64 {
	events := int64(max(m.history.Dirty(), m.backlog.entries)) + m.catalog.DirtyBytes()/catalogBytesPerEvent
	return max(events/int64(m.config.CheckpointEvents), m.backlog.bytes/m.config.CheckpointBytes)
}

// waitForRoom holds changes back while checkpoints are behind, so that memory stays bounded.
func (m *Machine) waitForRoom(ctx context.Context, patience time.Duration) error {
	m.mu.Lock()
	full, frozen := m.Err() == nil && m.fullness() >= maxFullness, m.backlog.frozen
	m.mu.Unlock()
	if full {
		select {
		case <-frozen:
		case <-m.ended:
		case <-time.After(patience):
			return api.Errorf(api.ErrUnavailable, "", "the disk is not keeping up with the writes; retry shortly")
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return m.Err()
}

func (m *Machine) checkpointWhenDue(ctx context.Context) {
	idle := time.NewTimer(idleCheckpoint)
	defer idle.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-idle.C:
		case <-m.checkpointDue:
		}
		if m.Checkpoint(ctx) != nil { // the machine has failed, and has logged why
			return
		}
		idle.Reset(idleCheckpoint)
	}
}

// Checkpoint returns once the state on disk includes every entry applied before the call.
func (m *Machine) Checkpoint(ctx context.Context) error {
	return m.inCheckpointTurn(ctx, func() error {
		if err := m.Err(); err != nil {
			return err
		}
		m.repin()
		if snap := m.current.Load(); snap.Index == snap.Disk.Index && !m.columns.Unsaved() {
			return nil
		}
		if err := m.checkpoint(); err != nil {
			return m.Fail(fmt.Errorf("checkpoint: %w", err))
		}
		return nil
	})
}

func (m *Machine) inCheckpointTurn(ctx context.Context, do func() error) error {
	select {
	case m.checkpointTurn <- struct{}{}:
		defer func() { <-m.checkpointTurn }()
		return do()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// frozen is everything that one checkpoint writes, but the columns.
type frozen struct {
	header  Header
	catalog *catalog.Frozen
	history *history.Frozen
}

func (m *Machine) checkpoint() error {
	var state frozen
	stale, columns, err := m.columns.Save(func() (*snapshot.Snapshot, error) { return m.freeze(&state) })
	if err != nil {
		return err
	}
	writes := sorted.Merge(sorted.Ahead(state.history.Writes()), sorted.FromSeq(state.catalog.Writes()), columns, state.header.write)
	if err := m.engine.WriteSorted(append(stale, state.history.Expired()...), writes.Into); err != nil {
		return err
	}
	if err := m.settle(state.header.Index); err != nil {
		return err
	}
	m.completed.Add(1)
	if m.config.Checkpointed == nil {
		return nil
	}
	return m.config.Checkpointed(state.header.Index)
}

func (m *Machine) freeze(into *frozen) (*snapshot.Snapshot, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.Err(); err != nil { // an entry may be half applied
		return nil, err
	}
	*into = frozen{header: m.applied, catalog: m.catalog.Freeze(), history: m.history.Freeze()}
	close(m.backlog.frozen)
	m.backlog = newBacklog()
	select {
	case <-m.checkpointDue: // it was for the backlog just taken
	default:
	}
	m.publish()
	return m.Snapshot()
}

func (m *Machine) settle(index uint64) error {
	disk, err := m.engine.Snapshot()
	if err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.Err(); err != nil {
		_ = disk.Close() // the failure says more
		return err
	}
	old := m.disk
	m.disk = snapshot.NewDisk(disk, index)
	m.catalog.Settle(disk)
	m.history.Settle(disk)
	m.publish()
	old.Release()
	m.retired = slices.DeleteFunc(append(m.retired, old), (*snapshot.Disk).IsClosed)
	return nil
}

// Compact takes what earlier checkpoints deleted off the disk. It waits for readers that can still see it.
func (m *Machine) Compact(ctx context.Context) error {
	var retired []*snapshot.Disk
	err := m.inCheckpointTurn(ctx, func() error {
		retired = slices.Clone(m.retired)
		return nil
	})
	if err != nil {
		return err
	}
	for _, disk := range retired {
		select {
		case <-disk.Closed():
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return m.engine.Compact(ctx)
}
