package storage

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/zap"
)

// Open opens the engine in dir, creating the directory and an empty store if
// there is none. One engine at a time may have a directory: others get
// [ErrLocked].
func Open(dir string, options ...Option) (Engine, error) {
	s := settings{logger: zap.NewNop(), cacheBytes: defaultCacheBytes}
	for _, option := range options {
		option(&s)
	}
	engine, err := openDisk(dir, s)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", dir, err)
	}
	return engine, nil
}

func openDisk(dir string, s settings) (*diskEngine, error) {
	disk := s.files.FS
	if disk == nil {
		disk = vfs.Default
	}
	dir, lock, err := lockDirectory(disk, dir)
	if err != nil {
		return nil, err
	}
	if err := prepareDirectory(disk, dir); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	witness, err := openWitness(disk, dir)
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}

	e := &diskEngine{dir: dir, lock: lock, files: newGuardedFS(disk, witness, s.logger), snapshots: map[*diskSnapshot]struct{}{}}
	e.visitor = e.visit
	e.users.Store(1)
	e.scheduler = newScheduler(e.files)
	e.options = e.pebbleOptions(s)
	if e.db, err = pebble.Open(dir, e.options); err != nil {
		if cause := e.files.failure(); cause != nil {
			err = cause
		}
		// With valid options and a working disk, only the files can be at fault.
		return nil, errors.Join(classify(err, ErrCorrupt), e.releaseDirectory())
	}
	e.quiet = time.AfterFunc(quietStart, e.scheduler.begin)
	if e.files.failure() != nil {
		return nil, e.Close()
	}
	return e, nil
}

// lockDirectory creates dir if need be, and returns its canonical path: within
// one process the lock goes by name.
func lockDirectory(disk vfs.FS, dir string) (string, io.Closer, error) {
	err := disk.MkdirAll(dir, 0o700)
	if err == nil && disk == vfs.Default {
		if dir, err = filepath.Abs(dir); err == nil {
			dir, err = filepath.EvalSymlinks(dir)
		}
	}
	if err != nil {
		return "", nil, ioError(err)
	}
	lock, err := disk.Lock(disk.PathJoin(dir, "LOCK"))
	switch {
	case err == nil:
		return dir, lock, nil
	case errors.Is(err, syscall.EAGAIN) || strings.Contains(err.Error(), "lock held"):
		return "", nil, fmt.Errorf("%w: another engine has it open; close that first", ErrLocked)
	default:
		return "", nil, ioError(err)
	}
}

// prepareDirectory removes what unfinished sorted writes left, and refuses data
// that has lost its manifest marker: Pebble would start afresh and delete it.
func prepareDirectory(disk vfs.FS, dir string) error {
	names, err := disk.List(dir)
	if err != nil {
		return ioError(err)
	}
	hasMarker := slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, markerPrefix) })
	for _, name := range names {
		_, isTable := fileNumber(name, "", tableSuffix)
		_, isLog := fileNumber(name, "", logSuffix)
		if (isTable || isLog) && !hasMarker {
			return fmt.Errorf("%w: %s is there, but the marker.manifest file is missing", ErrCorrupt, name)
		}
		if _, isStaged := fileNumber(name, stagedPrefix, tableSuffix); isStaged {
			if err := disk.Remove(disk.PathJoin(dir, name)); err != nil {
				return ioError(err)
			}
		}
	}
	return nil
}

// classify wraps an error from Pebble in the one of ours that fits, or else in
// fallback.
func classify(err, fallback error) error {
	var pathError *fs.PathError
	switch {
	case err == nil, errors.Is(err, ErrIO), errors.Is(err, ErrCorrupt), errors.Is(err, ErrBackend), errors.Is(err, ErrClosed), errors.Is(err, ErrEmptyKey):
		return err
	case pebble.IsCorruptionError(err), errors.Is(err, fs.ErrNotExist), errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("%w: %w", ErrCorrupt, err)
	case errors.As(err, &pathError):
		return ioError(err)
	default:
		return fmt.Errorf("%w: %w", fallback, err)
	}
}
