package ledger

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/entry"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/storage"
)

// Options configure [Open]. The zero value is ready for use.
type Options struct {
	// Logger is told of an older format, and when a failure makes the ledger read-only.
	Logger *zap.Logger
}

// Ledger is the state as of the entries applied so far. It is safe for concurrent
// use, and starts no goroutine that outlasts a call.
type Ledger struct {
	engine storage.Engine
	logger *zap.Logger
	// current is replaced under mu and read without it. It is nil once closed.
	current atomic.Pointer[snapshot.Snapshot]
	failure atomic.Pointer[error]
	// ended is closed by whoever first sets failure.
	ended chan struct{}
	// checkpointing is held from a freeze until its write has ended, and comes before mu.
	checkpointing sync.Mutex

	// mu guards the rest. It is never held while waiting for a write to the disk.
	mu      sync.Mutex
	catalog *catalog.Store
	history *history.Store
	disk    *snapshot.Disk
	retired []*snapshot.Disk
	applied Position
	backlog backlog
}

// backlog is the entries since the last freeze.
type backlog struct {
	entries int
	bytes   int64
	frozen  chan struct{} // closed by the next freeze
}

func newBacklog() backlog { return backlog{frozen: make(chan struct{})} }

// Open resumes from the checkpoint in an engine, or starts from nothing in an empty one.
// The engine stays the caller's to close, and nobody else may write to it meanwhile.
func Open(engine storage.Engine, options Options) (*Ledger, error) {
	l := &Ledger{engine: engine, logger: cmp.Or(options.Logger, zap.NewNop()), ended: make(chan struct{}), backlog: newBacklog()}
	disk, err := engine.Snapshot()
	if err != nil {
		return nil, err
	}
	if err := l.load(disk); err != nil {
		_ = disk.Close() // the first error says more
		return nil, err
	}
	return l, nil
}

func (l *Ledger) load(disk storage.Snapshot) (err error) {
	var format uint64
	if l.applied, format, err = readHeader(disk); err != nil {
		return err
	}
	if format < entry.Format { // its keys are all still valid, so the upgrade is the header that the next checkpoint writes
		l.logger.Info("the data is read as it is, and its next write upgrades it; earlier releases refuse it from then on",
			zap.Uint64("format", format), zap.Int("new_format", entry.Format))
	}
	l.disk = snapshot.NewDisk(disk, l.applied.Index)
	if l.catalog, err = catalog.Open(disk); err != nil {
		return err
	}
	if l.history, err = history.Open(disk); err != nil {
		return err
	}
	l.publish()
	return nil
}

// publish is called under mu.
func (l *Ledger) publish() {
	l.current.Store(&snapshot.Snapshot{
		Catalog: l.catalog.View(), History: l.history.View(), Index: l.applied.Index, Arrival: l.applied.Arrival, Disk: l.disk,
	})
}

func (l *Ledger) snapshot() (*snapshot.Snapshot, error) {
	for {
		snap := l.current.Load()
		if snap == nil {
			return nil, errclass.ErrClosed
		}
		if snap.Disk.Hold() { // else a checkpoint has just replaced it
			return snap, nil
		}
	}
}

// Applied describes the last entry applied. The next one has the index after it.
func (l *Ledger) Applied() Position {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.applied
}

// Apply folds in the log's entry with an index, and does not keep its bytes. An entry that
// was applied before is passed over, and one that leaves a gap is [api.ErrDamaged].
// Memory grows until the next [Ledger.Checkpoint].
func (l *Ledger) Apply(index uint64, encoded []byte) error {
	e, err := entry.Decode(encoded)
	if err != nil {
		return fmt.Errorf("log entry %d: %w", index, err)
	}
	return l.applyGroup(index, []entry.Entry{e}, [][]byte{encoded})
}

func (l *Ledger) applyGroup(first uint64, entries []entry.Entry, encoded [][]byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := l.Err(); err != nil {
		return err
	}
	if first > l.applied.Index+1 {
		return api.Errorf(api.ErrDamaged, "", "log entry %d follows entry %d; those between are missing", first, l.applied.Index)
	}
	for i := l.applied.Index + 1 - first; i < uint64(len(entries)); i++ {
		if err := l.applyOne(&entries[i]); err != nil {
			return l.fail(fmt.Errorf("applying log entry %d: %w", first+i, err))
		}
		l.applied = Position{Index: first + i, Arrival: entries[i].Arrival, Checksum: crc32.ChecksumIEEE(encoded[i])}
		l.backlog.entries++
		l.backlog.bytes += int64(len(encoded[i]))
	}
	l.publish()
	return nil
}

func (l *Ledger) applyOne(e *entry.Entry) error {
	if len(e.Catalog) > 0 {
		if err := l.catalog.Apply(e.Catalog); err != nil {
			return err
		}
	}
	return l.history.Apply(&e.History, e.Arrival)
}

// Describe returns an entry's time of arrival and what it does, on one line, for people to read.
func Describe(encoded []byte) (string, error) {
	e, err := entry.Decode(encoded)
	changes := ""
	if err == nil && len(e.Catalog) > 0 {
		changes, err = catalog.Describe(e.Catalog)
	}
	parts := slices.DeleteFunc([]string{changes, e.History.String()}, func(part string) bool { return part == "" })
	return time.UnixMicro(e.Arrival).UTC().Format("2006-01-02T15:04:05.000000Z") + "\t" + strings.Join(parts, "; "), err
}

// fail is for good: after a failed write nobody knows what the disk holds, and only
// opening it again finds out. Reads go on from the last snapshot.
func (l *Ledger) fail(cause error) error {
	class, remedy := api.ErrUnavailable, "fix the cause and restart"
	if cause = errclass.Classify(cause); errors.Is(cause, api.ErrDamaged) {
		class, remedy = api.ErrDamaged, "stop, and run tidald verify"
	}
	err := errclass.Caused(class, cause, "writes are refused since this failure: %v; %s", cause, remedy)
	if l.failure.CompareAndSwap(nil, &err) {
		l.logger.Error("the database is read-only", zap.Error(cause))
		close(l.ended)
	}
	return l.Err()
}

// Err returns why the ledger takes no more entries, or nil if it does.
func (l *Ledger) Err() error {
	if err := l.failure.Load(); err != nil {
		return *err
	}
	if cause := l.engine.Err(); cause != nil { // a compaction may fail long before the next checkpoint would
		return l.fail(cause)
	}
	return nil
}

// Close forgets the entries since the last checkpoint, which the log still has.
// Later calls give [api.ErrClosed].
func (l *Ledger) Close() {
	l.checkpointing.Lock()
	defer l.checkpointing.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	if closed := errclass.ErrClosed; l.failure.Swap(&closed) == nil {
		close(l.ended)
	}
	if l.current.Swap(nil) != nil {
		l.disk.Release()
	}
}
