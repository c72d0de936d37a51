package fold

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/ledgeraccess"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/wake"
)

const (
	// idleCheckpoint bounds how long a trickle of changes stays in the log alone.
	// Each checkpoint adds a chunk to every entity that it touches, so they should be rare.
	idleCheckpoint = 10 * time.Minute
	// catalogBytesPerEvent weighs the catalog's changes against events.
	catalogBytesPerEvent = 64
	// maxFullness is how far the backlog may outgrow a checkpoint before writers wait.
	// That much is then frozen while as much again gathers, which sets the peak of memory.
	maxFullness = 1.4
)

type checkpointer struct {
	checkpointTurn chan struct{} // held by the one running checkpoint
	checkpointDue  wake.Call
	completed      atomic.Int64
}

// fullness is 1 when the backlog takes as much memory as one checkpoint should.
func (m *Machine) fullness(backlog ledgeraccess.Backlog) float64 {
	events := int64(max(backlog.Events, backlog.Entries)) + backlog.CatalogBytes/catalogBytesPerEvent
	return max(float64(events)/float64(m.config.CheckpointEvents), float64(backlog.EntryBytes)/float64(m.config.CheckpointBytes))
}

func (m *Machine) isCheckpointDue() bool {
	backlog := m.inner.Backlog()
	return m.fullness(backlog) >= 1 || backlog.Unlisted >= m.config.CheckpointEvents
}

// waitForRoom holds changes back while checkpoints are behind, so that memory stays bounded.
func (m *Machine) waitForRoom(ctx context.Context, patience time.Duration) error {
	backlog := m.inner.Backlog()
	if m.Err() == nil && m.fullness(backlog) >= maxFullness {
		select {
		case <-backlog.Frozen:
		case <-m.inner.Ended():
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
			if !m.isCheckpointDue() { // it was for a backlog that has been frozen since
				continue
			}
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
		if m.inner.Backlog().Entries == 0 && !m.columns.Unsaved() {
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

// checkpoint holds the pinned columns across the freeze, so that none can be ahead of what is written.
func (m *Machine) checkpoint() error {
	held := m.columns.HoldPinned()
	frozen, err := m.inner.Freeze()
	if err != nil {
		held.Release()
		return err
	}
	snap, err := snapshot.WithCatalog(frozen.Snapshot, m.config.Catalog)()
	if err != nil {
		held.Release()
		return err
	}
	index := snap.Index
	stale, columns := held.Encode(snap)
	snap.Release()
	if err := frozen.Write(stale, columns); err != nil {
		return err
	}
	m.completed.Add(1)
	if m.config.Checkpointed == nil {
		return nil
	}
	return m.config.Checkpointed(index)
}

// Compact takes what earlier checkpoints deleted off the disk. It waits for readers that can still see it.
func (m *Machine) Compact(ctx context.Context) error {
	var retired []*snapshot.Disk
	err := m.inCheckpointTurn(ctx, func() error {
		retired = m.inner.RetiredDisks()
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
