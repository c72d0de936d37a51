package storage

import (
	"cmp"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/tidaldb/tidal/storage/batch"
)

// pollInterval paces waits for Pebble's background work.
const pollInterval = 5 * time.Millisecond

// diskEngine is the Engine on Pebble.
//
// Pebble panics when used after Close, so every use lies between enter and
// leave, and whoever leaves last closes it. Close therefore never waits for a
// caller's code, which may be the very code that called it.
type diskEngine struct {
	visitor
	dir     string
	lock    io.Closer
	files   *guardedFS
	options *pebble.Options
	db      *pebble.DB

	scheduler *scheduler
	quiet     *time.Timer // begins compaction if no write has

	closed atomic.Bool
	users  atomic.Int64 // calls under way, plus one until Close

	// writing is shared by plain writes, and exclusive for those that first
	// read what they change. No caller's code runs under it.
	writing sync.RWMutex
	unpaced atomic.Int64 // bytes written since awaitCompaction last ran

	manifest atomic.Uint64 // number of the current manifest
	staged   atomic.Uint64 // number of the latest staged table

	snapshotsMu sync.Mutex
	snapshots   map[*diskSnapshot]struct{}
}

func (e *diskEngine) enter() error {
	for {
		users := e.users.Load()
		if e.closed.Load() {
			return ErrClosed
		}
		if e.users.CompareAndSwap(users, users+1) {
			return nil
		}
	}
}

func (e *diskEngine) leave() {
	if e.users.Add(-1) == 0 {
		_ = e.closePebble() // the directory is abandoned, so nothing is at stake
	}
}

// writable returns the reason why writes are refused, or nil.
func (e *diskEngine) writable() error {
	if e.closed.Load() {
		return ErrClosed
	}
	return e.files.failure()
}

// commit runs write under lock. The guard hides failures from Pebble, so its
// word counts for more than Pebble's.
func (e *diskEngine) commit(lock sync.Locker, write func() error) error {
	if err := e.enter(); err != nil {
		return err
	}
	defer e.leave()
	e.scheduler.begin()
	lock.Lock()
	defer lock.Unlock()
	if err := e.writable(); err != nil {
		return err
	}
	err := write()
	return cmp.Or(e.files.failure(), classify(err, ErrBackend))
}

// awaitCompaction holds a writer back while level 0 is so deep that reads
// suffer.
func (e *diskEngine) awaitCompaction() error {
	e.scheduler.begin()
	for e.db.Metrics().Levels[0].Sublevels >= layersBeforeWaiting {
		if err := e.writable(); err != nil {
			return err
		}
		time.Sleep(pollInterval)
	}
	e.unpaced.Store(0)
	return nil
}

func (e *diskEngine) Put(key, value []byte) error {
	return e.write(batch.Op{Kind: batch.Put, Key: key, Value: value})
}

func (e *diskEngine) Delete(key []byte) error { return e.write(batch.Op{Kind: batch.Delete, Key: key}) }

func (e *diskEngine) WriteBatch(b *batch.Batch) error { return e.write(b.Ops()...) }

// write commits without syncing.
func (e *diskEngine) write(ops ...batch.Op) error {
	return e.commit(e.writing.RLocker(), func() error {
		pending := e.db.NewBatch()
		defer func() { _ = pending.Close() }()
		for _, op := range ops {
			if err := addOp(pending, op); err != nil {
				return err
			}
		}
		if e.unpaced.Add(int64(pending.Len())) >= memTableBytes {
			if err := e.awaitCompaction(); err != nil {
				return err
			}
		}
		return pending.Commit(pebble.NoSync)
	})
}

func addOp(pending *pebble.Batch, op batch.Op) error {
	if len(op.Key) == 0 {
		return ErrEmptyKey
	}
	if op.Kind == batch.Delete {
		return pending.Delete(op.Key, nil)
	}
	return pending.Set(op.Key, op.Value, nil)
}

func (e *diskEngine) Flush() error { return e.commit(e.writing.RLocker(), e.syncLog) }

func (e *diskEngine) syncLog() error { return e.db.LogData(nil, pebble.Sync) }

func (e *diskEngine) Stats() (Stats, error) {
	if err := e.enter(); err != nil {
		return Stats{}, err
	}
	defer e.leave()
	metrics := e.db.Metrics()
	return Stats{Bytes: int64(metrics.DiskSpaceUsage()), CompactionBytes: int64(metrics.Compact.EstimatedDebt)}, nil
}

// Close returns the cause if the engine had failed.
func (e *diskEngine) Close() error {
	if e.closed.Swap(true) {
		return ErrClosed
	}
	e.quiet.Stop()
	e.writing.Lock()
	err := e.syncLog()
	e.writing.Unlock()

	alone := e.users.CompareAndSwap(1, 0)
	if alone {
		err = errors.Join(err, e.closePebble())
	}
	err = errors.Join(cmp.Or(e.files.failure(), classify(err, ErrBackend)), e.releaseDirectory())
	if !alone {
		e.leave()
	}
	return err
}

func (e *diskEngine) closePebble() error {
	var err error
	for snapshot := range e.snapshots {
		err = errors.Join(err, snapshot.view.Close())
	}
	return errors.Join(err, e.db.Close())
}

// releaseDirectory leaves the directory free for another engine, even if Pebble
// is still open for the sake of a scan.
func (e *diskEngine) releaseDirectory() error {
	e.files.abandon()
	return ioError(errors.Join(e.files.witness.file.Close(), e.lock.Close()))
}
