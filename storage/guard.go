package storage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/zap"

	"github.com/tidaldb/tidal/internal/fileop"
)

const (
	tableSuffix    = ".sst"
	logSuffix      = ".log"
	manifestPrefix = "MANIFEST-"
	markerPrefix   = "marker.manifest." // the rest of the name says which manifest is current

	// flushCategory is how Pebble labels the tables it makes from memtables.
	flushCategory vfs.DiskWriteCategory = "pebble-memtable-flush"
)

// guardedFS stands between Pebble and the disk. Pebble exits or panics when it
// cannot write its log or manifest, and waits for ever on a flush that cannot
// succeed, so it must never see either.
//
// The first error makes the guard failed: the engine takes no more writes and
// starts no compactions. An error that Pebble could not survive also detaches
// it. From then on the directory stays as a crash at that moment would have
// left it, while Pebble is told that its changes succeed. It never reads its
// log or manifest back, and the few tables it still flushes are kept in memory,
// so reads go on.
type guardedFS struct {
	vfs.FS
	logger  *zap.Logger
	witness *witness
	spill   *vfs.MemFS // tables flushed after a failure, by base name

	failed     context.Context // done, with the cause, after the first error
	markFailed context.CancelCauseFunc
	logOnce    sync.Once
	detached   atomic.Bool
	changing   sync.RWMutex // held for reading during each change to the disk
}

func newGuardedFS(disk vfs.FS, witness *witness, logger *zap.Logger) *guardedFS {
	g := &guardedFS{FS: disk, logger: logger, witness: witness, spill: vfs.NewMem()}
	g.failed, g.markFailed = context.WithCancelCause(context.Background())
	return g
}

// failure returns the first error, or nil.
func (g *guardedFS) failure() error { return context.Cause(g.failed) }

func (g *guardedFS) fail(cause error) {
	g.markFailed(cause)
	if cause := g.failure(); !errors.Is(cause, ErrClosed) {
		g.logOnce.Do(func() { g.logger.Error("storage takes no more writes until it is reopened", zap.Error(cause)) })
	}
}

func (g *guardedFS) detach(cause error) {
	g.fail(cause)
	g.detached.Store(true)
}

// abandon detaches and waits for changes under way, after which another engine
// may have the directory.
func (g *guardedFS) abandon() {
	g.changing.Lock()
	defer g.changing.Unlock()
	g.detach(ErrClosed)
}

// attempt makes a change whose failure Pebble can be told of.
func (g *guardedFS) attempt(change func() error) error {
	g.changing.RLock()
	defer g.changing.RUnlock()
	if g.detached.Load() {
		return g.failure()
	}
	err := ioError(change())
	if err != nil {
		g.fail(err)
	}
	return err
}

// absorb makes a change whose failure Pebble must not see.
func (g *guardedFS) absorb(change func() error) error {
	err := g.attempt(change)
	if err != nil {
		g.detach(err)
	}
	return nil
}

func (g *guardedFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	base := g.PathBase(name)
	if cause := g.failure(); cause != nil && category == flushCategory {
		g.detach(cause) // the manifest on disk must not name this table
		return g.spill.Create(base, category)
	}
	if strings.HasPrefix(base, markerPrefix) {
		// Pebble syncs the directory only afterwards, so a crash could keep the
		// marker and lose the manifest that it names.
		g.syncDir(g.PathDir(name))
	}
	file := &guardedFile{guard: g, name: base, change: g.absorb}
	if strings.HasSuffix(base, tableSuffix) {
		file.change = g.attempt
	}
	if strings.HasSuffix(base, logSuffix) || strings.HasPrefix(base, manifestPrefix) {
		file.written = &extent{name: base}
	}
	err := file.change(func() (err error) {
		if err := g.witness.forget(base); err != nil {
			return err
		}
		file.File, err = g.FS.Create(name, category)
		return err
	})
	if err != nil {
		return nil, err
	}
	if file.File == nil {
		return g.spill.Create(base, category)
	}
	return file, nil
}

// syncDir reports an error only by failing the guard.
func (g *guardedFS) syncDir(name string) {
	_ = g.absorb(func() error { return fileop.SyncOpened(g.FS.OpenDir(name)) })
}

func (g *guardedFS) MkdirAll(name string, mode fs.FileMode) error {
	return ioError(g.FS.MkdirAll(name, mode))
}

func (g *guardedFS) OpenDir(name string) (vfs.File, error) {
	dir, err := g.FS.OpenDir(name)
	if err != nil {
		return nil, ioError(err)
	}
	return &guardedFile{File: dir, guard: g, change: g.absorb}, nil
}

func (g *guardedFS) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	if g.detached.Load() {
		if file, err := g.spill.Open(g.PathBase(name)); err == nil {
			return file, nil
		}
	}
	file, err := g.FS.Open(name, options...)
	if err != nil {
		return nil, readError(err)
	}
	return readOnlyFile{file}, nil
}

func (g *guardedFS) Stat(name string) (vfs.FileInfo, error) {
	if info, err := g.spill.Stat(g.PathBase(name)); err == nil {
		return info, nil
	}
	info, err := g.FS.Stat(name)
	return info, readError(err)
}

func (g *guardedFS) List(dir string) ([]string, error) {
	names, err := g.FS.List(dir)
	return names, readError(err)
}

// Link may fail without harm: Pebble then copies the file.
func (g *guardedFS) Link(oldName, newName string) error {
	var linkErr error
	err := g.attempt(func() error {
		if linkErr = g.FS.Link(oldName, newName); linkErr == nil {
			return g.witness.recordTable(g.PathBase(newName))
		}
		return nil
	})
	if err != nil {
		return err
	}
	return linkErr
}

func (g *guardedFS) Rename(oldName, newName string) error {
	return g.absorb(func() error { return g.FS.Rename(oldName, newName) })
}

func (g *guardedFS) Remove(name string) error {
	if strings.HasPrefix(g.PathBase(name), markerPrefix) {
		// Pebble has made the next marker but not synced the directory, so a crash could lose both.
		g.syncDir(g.PathDir(name))
	}
	return g.absorb(func() error {
		if err := g.witness.forget(g.PathBase(name)); err != nil {
			return err
		}
		if err := g.FS.Remove(name); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	})
}

// Lock does nothing, because the engine holds the directory's lock itself.
func (g *guardedFS) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }

func (g *guardedFS) Unwrap() vfs.FS { return g.FS }

// readError leaves alone the errors that Pebble looks for.
func readError(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return ioError(err)
}

func ioError(err error) error {
	if err == nil || errors.Is(err, ErrIO) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrIO, err)
}
