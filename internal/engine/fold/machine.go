package fold

import (
	"bytes"
	"context"
	"math"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/entry"
	"github.com/tidaldb/tidal/internal/engine/ledgeraccess"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/wake"
	"github.com/tidaldb/tidal/ledger"
	"github.com/tidaldb/tidal/storage"
)

// Config sets a Machine up. Only Shard, Catalog and Checkpointed may be left zero.
type Config struct {
	Logger *zap.Logger
	Clock  func() time.Time
	// A checkpoint starts after this many events, or other changes of like size, or this many bytes of entries.
	CheckpointEvents int
	CheckpointBytes  int64
	CacheBytes       int64
	// Pins returns the features to keep filled and checkpointed.
	Pins func(*catalog.View) ([]column.Feature, error)
	// Checkpointed is told the index of each checkpoint once it is durable.
	Checkpointed func(index uint64) error

	// Shard and Catalog are for a machine that folds only some of the events. Its
	// catalog is another machine's, which must have every entity that they mention.
	Shard   column.Shard
	Catalog snapshot.Source
}

// Machine is a ledger at work: it keeps columns up with it, and checkpoints both
// in the background. It is safe for concurrent use.
type Machine struct {
	config  Config
	engine  storage.Engine
	ledger  *ledger.Ledger
	inner   ledgeraccess.Ledger
	source  snapshot.Source
	columns *column.Cache

	checkpointer
	columnRefresher

	offering sync.Mutex
	offered  *group

	stop       context.CancelFunc
	background sync.WaitGroup
}

// Open returns the machine that the engine's checkpoint describes. The engine stays the caller's.
func Open(engine storage.Engine, config Config) (*Machine, error) {
	opened, err := ledger.Open(engine, ledger.Options{Logger: config.Logger})
	if err != nil {
		return nil, err
	}
	m := &Machine{
		config: config, engine: engine, ledger: opened, inner: ledgeraccess.Of(opened),
		checkpointer:    checkpointer{checkpointTurn: make(chan struct{}, 1), checkpointDue: wake.New()},
		columnRefresher: columnRefresher{changed: wake.New(), pinsChanged: wake.New()},
	}
	m.source = snapshot.WithCatalog(m.inner.Snapshot, config.Catalog)
	m.columns = column.NewCache(m.source, config.Shard, config.CacheBytes)
	if err := m.loadColumns(); err != nil {
		opened.Close()
		return nil, err
	}
	var ctx context.Context
	ctx, m.stop = context.WithCancel(context.Background())
	m.background.Go(func() { m.checkpointWhenDue(ctx) })
	m.background.Go(func() { m.refreshColumns(ctx) })
	m.background.Go(func() { m.backfill(ctx) })
	return m, nil
}

func (m *Machine) loadColumns() error {
	snap, err := m.inner.Snapshot()
	if err != nil {
		return err
	}
	defer snap.Release()
	return m.columns.Load(snap)
}

// Snapshot is a snapshot.Source. It never waits.
func (m *Machine) Snapshot() (*snapshot.Snapshot, error) { return m.source() }

// Columns returns the cache that follows the machine.
func (m *Machine) Columns() *column.Cache { return m.columns }

// Now returns the present for a snapshot.
func (m *Machine) Now(snap *snapshot.Snapshot) int64 { return snap.Now(m.config.Clock) }

// Applied describes the last entry applied.
func (m *Machine) Applied() ledger.Position { return m.ledger.Applied() }

// Apply folds in an entry that is already durable. It waits while checkpoints are behind.
func (m *Machine) Apply(ctx context.Context, index uint64, encoded []byte) error {
	if err := m.waitForRoom(ctx, math.MaxInt64); err != nil {
		return err
	}
	defer m.noteChanges()
	m.offering.Lock()
	defer m.offering.Unlock()
	if g := m.offered; g != nil && index >= g.first && index-g.first < uint64(len(g.encoded)) && bytes.Equal(g.encoded[index-g.first], encoded) {
		return m.inner.ApplyGroup(index, g.entries[index-g.first:][:1], g.encoded[index-g.first:][:1])
	}
	return m.ledger.Apply(index, encoded)
}

// offer lets Apply take entries as they were prepared, with their surveys, where a log applies
// what it appends before the writer can. Offering nil takes them back.
func (m *Machine) offer(g *group) {
	m.offering.Lock()
	defer m.offering.Unlock()
	m.offered = g
}

func (m *Machine) applyGroup(first uint64, entries []entry.Entry, encoded [][]byte) error {
	defer m.noteChanges()
	return m.inner.ApplyGroup(first, entries, encoded)
}

func (m *Machine) noteChanges() {
	if m.isCheckpointDue() {
		m.checkpointDue.Wake()
	}
	m.changed.Wake()
}

// Fail makes the machine refuse changes from now on, and returns the error that it refuses them with.
func (m *Machine) Fail(cause error) error { return m.inner.Fail(cause) }

// Err returns why the machine takes no changes, or nil if it does.
func (m *Machine) Err() error { return m.ledger.Err() }

// Close checkpoints, unless the machine has failed, and stops it. Nothing may be applied meanwhile.
func (m *Machine) Close() error {
	defer m.Abandon()
	m.stop()
	m.background.Wait()
	return m.Checkpoint(context.Background())
}

// Abandon stops the machine without a checkpoint.
func (m *Machine) Abandon() {
	m.stop()
	m.background.Wait()
	m.checkpointTurn <- struct{}{}
	defer func() { <-m.checkpointTurn }()
	m.ledger.Close()
}
