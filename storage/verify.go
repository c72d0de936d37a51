package storage

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2/sstable"
)

func (e *diskEngine) Err() error { return e.writable() }

// Verify runs beside compactions, so a file that fails counts only if it is still in use.
func (e *diskEngine) Verify(ctx context.Context) error {
	if err := e.enter(); err != nil {
		return err
	}
	defer e.leave()
	if err := e.files.witness.recheck(); err != nil {
		return classify(err, ErrIO)
	}
	tables, _, err := e.liveTables()
	if err != nil {
		return classify(err, ErrBackend)
	}
	for _, table := range tables {
		if err := ctx.Err(); err != nil {
			return err
		}
		name := fmt.Sprintf("%06d%s", table, tableSuffix)
		if err := e.verifyTable(ctx, name); err != nil {
			if live, _, liveErr := e.liveTables(); liveErr != nil || slices.Contains(live, table) {
				return fmt.Errorf("%s: %w", name, classify(err, ErrCorrupt))
			}
		}
	}
	return nil
}

// verifyTable has a reader of its own, which has no cache.
func (e *diskEngine) verifyTable(ctx context.Context, name string) error {
	file, err := e.files.Open(e.files.PathJoin(e.dir, name))
	if err != nil {
		return err
	}
	readable, err := sstable.NewSimpleReadable(file)
	if err != nil {
		return errors.Join(err, file.Close())
	}
	reader, err := sstable.NewReader(context.WithoutCancel(ctx), readable, e.options.MakeReaderOptions())
	if err != nil {
		return errors.Join(err, readable.Close())
	}
	return errors.Join(reader.ValidateBlockChecksums(), reader.Close())
}
