package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/entry"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/fileop"
	"github.com/tidaldb/tidal/ledger"
	"github.com/tidaldb/tidal/wal"
)

// The functions here work on a directory that no database has open.

func withDirectory(path string, mustExist bool, work func(*Directory) error) error {
	dir, err := Lock(path, mustExist)
	if err != nil {
		return err
	}
	if err = dir.requireSingleNode(); err == nil {
		err = errclass.Classify(work(dir))
	}
	return errors.Join(err, dir.Unlock())
}

// Restore makes a database from a backup. Its log starts after the backup's last entry.
func Restore(ctx context.Context, path string, backup io.Reader) error {
	return withDirectory(path, false, func(dir *Directory) error {
		if dir.isHalfRestored() {
			if err := os.RemoveAll(dir.log()); err != nil {
				return err
			}
		}
		if dir.HoldsSingleNode() {
			return api.Errorf(api.ErrConflict, "", "%s already holds data; restore into a new directory", path)
		}
		staged := dir.restoring()
		if err := os.RemoveAll(staged); err != nil {
			return err
		}
		engine, err := openState(staged, Config{})
		if err != nil {
			return err
		}
		header, err := fold.Restore(ctx, engine, backup)
		if err = errors.Join(err, engine.Close()); err != nil {
			return errors.Join(err, os.RemoveAll(staged))
		}
		// The log first: alone it is refused for lacking a state, while no log would be reported as damage.
		if err := wal.Create(dir.log(), header.Index+1); err != nil {
			return err
		}
		return move(staged, dir.state())
	})
}

func move(from, to string) error {
	if err := createDurably(filepath.Dir(to)); err != nil {
		return err
	}
	_ = os.Remove(to) // an empty directory would be in the way
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return errors.Join(fileop.SyncDirectory(filepath.Dir(from)), fileop.SyncDirectory(filepath.Dir(to)))
}

// Rebuild derives the state again. It leaves the old one alone unless the log is whole and sound.
func Rebuild(ctx context.Context, path string, config Config) error {
	return withDirectory(path, true, func(dir *Directory) error {
		if !dir.HoldsSingleNode() {
			return nil
		}
		header, err := stateHeader(dir, config)
		if errors.Is(err, api.ErrConflict) { // any other fault of the state is what a rebuild is for
			return err
		}
		if err := requireKnownEntries(dir); err != nil {
			return err
		}
		log, err := wal.Open(dir.log(), wal.Options{Checkpoint: header.Index, Logger: config.Logger})
		if err == nil {
			if _, err = log.Verify(); err == nil && log.First() != 1 {
				err = wal.ErrIncomplete
			}
			err = errors.Join(err, log.Close())
		}
		if errors.Is(err, wal.ErrIncomplete) {
			return api.Errorf(api.ErrConflict, "", "the log no longer holds the whole history, as it was cut to its budget, purged or restored; nothing was changed")
		} else if err != nil {
			return err
		}
		replaced := dir.replaced()
		if err := os.RemoveAll(replaced); err != nil {
			return err
		}
		if err := refold(ctx, dir, replaced, config); err != nil {
			return err
		}
		return os.RemoveAll(replaced)
	})
}

// refold moves the state aside and derives a new one. If it is interrupted, the next opening goes on with it.
func refold(ctx context.Context, dir *Directory, aside string, config Config) error {
	if hasFiles(dir.state()) {
		if err := move(dir.state(), aside); err != nil {
			return err
		}
	}
	l, err := openLocked(ctx, dir, config)
	if err != nil {
		return err
	}
	return l.Close()
}

func stateHeader(dir *Directory, config Config) (ledger.Position, error) {
	if err := dir.requirePair(); err != nil || !hasFiles(dir.state()) {
		return ledger.Position{}, err
	}
	engine, err := openState(dir.state(), config)
	if err != nil {
		return ledger.Position{}, err
	}
	header, err := ledger.ReadPosition(engine)
	return header, errors.Join(err, engine.Close())
}

// requireKnownEntries keeps this release from changing what a later one wrote. It leaves damage to its caller.
func requireKnownEntries(dir *Directory) error {
	err := errclass.Classify(wal.Scan(dir.log(), func(_ uint64, encoded []byte) error { return entry.Check(encoded) }))
	if errors.Is(err, api.ErrConflict) {
		return err
	}
	return nil
}

// DumpLog writes a line for each entry. It takes no lock, so it works beside a daemon.
func DumpLog(path string, out io.Writer) error {
	if err := requireDatabase(path); err != nil || !hasFiles(filepath.Join(path, logName)) {
		return err
	}
	return errclass.Classify(wal.Scan(filepath.Join(path, logName), describeEntries(out)))
}

func describeEntries(out io.Writer) func(index uint64, entry []byte) error {
	return func(index uint64, entry []byte) error {
		description, err := ledger.Describe(entry)
		if err != nil {
			return fmt.Errorf("log entry %d: %w", index, err)
		}
		_, err = fmt.Fprintf(out, "%d\t%s\n", index, description)
		return err
	}
}
