package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/fileop"
	"github.com/tidaldb/tidal/ledger"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/wal"
)

// OpenMemory returns a database that has no log and keeps everything in memory.
func OpenMemory(config Config) (*Local, error) {
	config = config.WithDefaults()
	l := &Local{engines: config.Engines(), engine: storage.NewMemory()}
	l.closers = append(l.closers, l.engine.Close)
	if err := l.start(config.Machine(l.engines)); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	l.writer = fold.NewWriter(l.machine, noLog{})
	return l, nil
}

type noLog struct{}

func (noLog) Append(uint64, [][]byte) error { return nil }

type fileLog struct{ *wal.Log }

func (f fileLog) Append(_ uint64, entries [][]byte) error { return f.Log.Append(entries) }

// Open recovers the database in a directory: its checkpoint, and then the log's entries after it.
func Open(ctx context.Context, path string, config Config) (*Local, error) {
	dir, err := Lock(path, config.MustExist)
	if err != nil {
		return nil, err
	}
	if err := dir.requireSingleNode(); err != nil {
		return nil, errors.Join(err, dir.Unlock())
	}
	l, err := openLocked(ctx, dir, config)
	if err != nil {
		return nil, errors.Join(err, dir.Unlock())
	}
	l.closers = append([]func() error{dir.Unlock}, l.closers...)
	// The recovery has finished any interrupted rebuild, whose old state would outlast a purge.
	if err := os.RemoveAll(dir.replaced()); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func openLocked(ctx context.Context, dir *Directory, config Config) (*Local, error) {
	config = config.WithDefaults()
	l := &Local{engines: config.Engines()}
	if err := l.recover(ctx, dir, config); err != nil {
		_ = l.Close() // the first error says more
		return nil, errclass.Classify(err)
	}
	dir.markPair()
	return l, nil
}

func (l *Local) recover(ctx context.Context, dir *Directory, config Config) (err error) {
	if dir.isHalfRestored() {
		return api.Errorf(api.ErrDamaged, "", "a restore into %s was interrupted; run it again", dir.Path)
	}
	if err := dir.requirePair(); err != nil {
		return err
	}
	if l.engine, err = openState(dir.state(), config); err != nil {
		return err
	}
	l.closers = append(l.closers, l.engine.Close)
	header, err := ledger.ReadPosition(l.engine)
	if err != nil {
		return err
	}
	fileop.HookNextOpen(dir.log(), config.LogHook)
	l.log, err = wal.Open(dir.log(), wal.Options{
		Checkpoint: header.Index, SegmentBytes: int(max(4<<10, min(config.LogBytes/4, 8<<20))), Logger: config.Logger,
	})
	if errors.Is(err, wal.ErrIncomplete) {
		return errclass.Caused(api.ErrDamaged, err, "%s is missing or too old, and the log no longer holds the whole history (%v); "+
			"put that directory back, or restore a backup", dir.state(), err)
	} else if err != nil {
		return err
	}
	l.closers = append(l.closers, l.log.Close)

	machine := config.Machine(l.engines)
	machine.Checkpointed = func(index uint64) error { return l.log.Cut(index, config.LogBytes) }
	if err := l.start(machine); err != nil {
		return err
	}
	err = l.log.Replay(max(header.Index, l.log.First()), func(index uint64, entry []byte) error {
		if err := ctx.Err(); err != nil || index > header.Index {
			return cmp.Or(err, l.machine.Apply(ctx, index, entry))
		}
		if !header.Matches(entry) {
			return foreignState(dir)
		}
		return nil
	})
	if err == nil {
		l.writer = fold.NewWriter(l.machine, fileLog{l.log})
	}
	return err
}

func foreignState(dir *Directory) error {
	return api.Errorf(api.ErrDamaged, "", "%s was not derived from the log in %s; put the right one back, or run tidald rebuild", dir.state(), dir.log())
}

func openState(path string, config Config) (storage.Engine, error) {
	engine, err := storage.Open(path, append([]storage.Option{storage.WithLogger(config.Logger)}, config.StorageOptions...)...)
	if err != nil {
		return nil, fmt.Errorf("opening the state: %w", err)
	}
	return engine, nil
}

func (l *Local) start(config fold.Config) (err error) {
	if l.machine, err = fold.Open(l.engine, config); err == nil {
		l.closers = append(l.closers, l.machine.Close)
	}
	return err
}
