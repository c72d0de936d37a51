package fold

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/errclass"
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

// Machine is the state as of the entries applied so far. It is safe for concurrent use.
type Machine struct {
	config  Config
	engine  storage.Engine
	columns *column.Cache
	current atomic.Pointer[snapshot.Snapshot] // nil once closed
	failure atomic.Pointer[error]

	// mu guards the next block. It is never held while waiting for a write to the disk.
	mu      sync.Mutex
	catalog *catalog.Store
	history *history.Store
	disk    *snapshot.Disk
	applied Header
	backlog backlog

	checkpointer
	keeper

	stop       context.CancelFunc
	background sync.WaitGroup
}

// Open returns the machine that the engine's checkpoint describes. The engine stays the caller's.
func Open(engine storage.Engine, config Config) (*Machine, error) {
	m := &Machine{
		config: config, engine: engine, backlog: newBacklog(),
		checkpointer: checkpointer{checkpointTurn: make(chan struct{}, 1), checkpointDue: make(chan struct{}, 1), ended: make(chan struct{})},
		keeper:       keeper{changed: make(chan struct{}, 1), pinsChanged: make(chan struct{}, 1)},
	}
	m.columns = column.NewCache(m.Snapshot, config.Shard, config.CacheBytes)
	disk, err := engine.Snapshot()
	if err != nil {
		return nil, err
	}
	if err := m.load(disk); err != nil {
		_ = disk.Close() // the first error says more
		return nil, err
	}
	var ctx context.Context
	ctx, m.stop = context.WithCancel(context.Background())
	m.background.Go(func() { m.checkpointWhenDue(ctx) })
	m.background.Go(func() { m.keepColumns(ctx) })
	m.background.Go(func() { m.backfill(ctx) })
	return m, nil
}

func (m *Machine) load(disk storage.Snapshot) (err error) {
	if m.applied, err = ReadHeader(disk); err != nil {
		return err
	}
	m.disk = snapshot.NewDisk(disk, m.applied.Index)
	if m.catalog, err = catalog.Open(disk); err != nil {
		return err
	}
	if m.history, err = history.Open(disk); err != nil {
		return err
	}
	m.publish()
	return m.columns.Load(m.current.Load())
}

// publish is called under mu.
func (m *Machine) publish() {
	m.current.Store(&snapshot.Snapshot{
		Catalog: m.catalog.View(), History: m.history.View(), Index: m.applied.Index, Arrival: m.applied.Arrival, Disk: m.disk,
	})
}

// Snapshot is a snapshot.Source. It never waits.
func (m *Machine) Snapshot() (*snapshot.Snapshot, error) {
	for {
		snap := m.current.Load()
		if snap == nil {
			return nil, errclass.ErrClosed
		}
		if snap.Disk.Hold() { // else a checkpoint has just replaced it
			return m.withCatalog(snap)
		}
	}
}

func (m *Machine) withCatalog(own *snapshot.Snapshot) (*snapshot.Snapshot, error) {
	if m.config.Catalog == nil {
		return own, nil
	}
	other, err := m.config.Catalog()
	if err != nil {
		own.Release()
		return nil, err
	}
	joined := *own
	joined.Catalog, joined.CatalogDisk = other.Catalog, other.Disk
	return &joined, nil
}

// Columns returns the cache that follows the machine.
func (m *Machine) Columns() *column.Cache { return m.columns }

// Now returns the present for a snapshot. It does not go back with the clock,
// so that a write stays visible, unless the clock was far wrong when it arrived.
func (m *Machine) Now(snap *snapshot.Snapshot) int64 {
	now := m.config.Clock().UnixMicro()
	if snap.Arrival-now > api.MaxClockSkew.Microseconds() {
		return now
	}
	return max(now, snap.Arrival)
}

// Applied describes the last entry applied.
func (m *Machine) Applied() Header {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.applied
}

// Apply folds in an entry that is already durable. It waits while checkpoints are behind.
func (m *Machine) Apply(ctx context.Context, index uint64, encoded []byte) error {
	e, err := decodeEntry(encoded)
	if err != nil {
		return fmt.Errorf("log entry %d: %w", index, err)
	}
	if err := m.waitForRoom(ctx, math.MaxInt64); err != nil {
		return err
	}
	return m.apply(index, []entry{e}, [][]byte{encoded})
}

// apply makes consecutive entries visible together. Those already applied are passed over.
func (m *Machine) apply(first uint64, entries []entry, encoded [][]byte) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.Err(); err != nil {
		return err
	}
	if first > m.applied.Index+1 {
		return api.Errorf(api.ErrDamaged, "", "log entry %d follows entry %d; those between are missing", first, m.applied.Index)
	}
	for i := m.applied.Index + 1 - first; i < uint64(len(entries)); i++ {
		if err := m.applyOne(&entries[i]); err != nil {
			return m.Fail(fmt.Errorf("applying log entry %d: %w", first+i, err))
		}
		m.applied = Header{Index: first + i, Arrival: entries[i].arrival, Checksum: crc32.ChecksumIEEE(encoded[i])}
		m.backlog.add(len(encoded[i]))
	}
	m.publish()
	if m.fullness() >= 1 {
		wake(m.checkpointDue)
	}
	wake(m.changed)
	return nil
}

func (m *Machine) applyOne(e *entry) error {
	if len(e.catalog) > 0 {
		if err := m.catalog.Apply(e.catalog); err != nil {
			return err
		}
	}
	return m.history.Apply(&e.history, e.arrival)
}

func wake(signal chan<- struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

// Fail makes the machine refuse changes from now on, and returns the error that it
// refuses them with. After a failed write nobody knows what the disk holds; only
// opening it again finds out. Reads go on from the last snapshot.
func (m *Machine) Fail(cause error) error {
	class, remedy := api.ErrUnavailable, "fix the cause and restart"
	if cause = errclass.Classify(cause); errors.Is(cause, api.ErrDamaged) {
		class, remedy = api.ErrDamaged, "stop, and run tidald verify"
	}
	err := errclass.Caused(class, cause, "writes are refused since this failure: %v; %s", cause, remedy)
	if m.failure.CompareAndSwap(nil, &err) {
		m.config.Logger.Error("the database is read-only", zap.Error(cause))
		close(m.ended)
	}
	return m.Err()
}

// Err returns why the machine takes no changes, or nil if it does.
func (m *Machine) Err() error {
	if err := m.failure.Load(); err != nil {
		return *err
	}
	if cause := m.engine.Err(); cause != nil { // a compaction may fail long before the next checkpoint would
		return m.Fail(cause)
	}
	return nil
}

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
	m.mu.Lock()
	defer m.mu.Unlock()
	if closed := errclass.ErrClosed; m.failure.Swap(&closed) == nil {
		close(m.ended)
	}
	if m.current.Swap(nil) != nil {
		m.disk.Release()
	}
}
