package storage

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

// Compact goes after each place where an old key or value can linger: logs,
// tables, and the manifests that record the tables' first and last keys.
func (e *diskEngine) Compact(ctx context.Context) error {
	if err := e.enter(); err != nil {
		return err
	}
	defer e.leave()
	if err := cmp.Or(e.writable(), ctx.Err()); err != nil {
		return err
	}
	work, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(e.files.failed, cancel)()

	err := e.compact(work)
	if err == nil {
		return e.writable()
	}
	return cmp.Or(e.writable(), ctx.Err(), classify(err, ErrBackend))
}

func (e *diskEngine) compact(ctx context.Context) error {
	oldLogs, err := e.fileNumbers(logSuffix)
	if err != nil {
		return err
	}
	if err := e.commit(e.writing.RLocker(), e.db.Flush); err != nil {
		return err
	}
	if err := e.rewriteTables(ctx); err != nil {
		return err
	}
	oldTables, err := e.fileNumbers(tableSuffix)
	if err != nil {
		return err
	}
	if err := e.retireManifests(ctx); err != nil {
		return err
	}
	if err := e.awaitRemoval(ctx, append(oldLogs, oldTables...)); err != nil {
		return err
	}
	e.files.syncDir(e.dir)
	return nil
}

// rewriteTables first brings everything down to the bottom level. Pebble moves
// tables there unread when it can, and leaves alone those that nothing above
// overlaps; so then a write at each end of the key space is sent down, which
// overlaps them all. That is repeated if a background compaction parted the two.
func (e *diskEngine) rewriteTables(ctx context.Context) error {
	_, ceiling, err := e.liveTables()
	if err != nil {
		return err
	}
	if err := e.db.Compact(ctx, leastKey, ceiling, false); err != nil {
		return err
	}
	stale, ceiling, err := e.liveTables()
	for err == nil && len(stale) > 0 {
		if err := e.touch(leastKey, ceiling); err != nil {
			return err
		}
		if err := e.db.Compact(ctx, leastKey, ceiling, false); err != nil {
			return err
		}
		var live []uint64
		live, _, err = e.liveTables()
		stale = slices.DeleteFunc(stale, func(table uint64) bool { return !slices.Contains(live, table) })
	}
	return err
}

// liveTables returns the numbers of the tables in use, and a key above them all.
func (e *diskEngine) liveTables() (numbers []uint64, ceiling []byte, err error) {
	levels, err := e.db.SSTables()
	var highest []byte
	for _, table := range slices.Concat(levels...) {
		numbers = append(numbers, uint64(table.BackingSSTNum))
		if bytes.Compare(table.Largest.UserKey, highest) > 0 {
			highest = table.Largest.UserKey
		}
	}
	return numbers, keyAbove(highest), err
}

// touch puts the keys into a new table without changing what they read as.
func (e *diskEngine) touch(keys ...[]byte) error {
	return e.commit(&e.writing, func() error {
		for _, key := range keys {
			value, err := e.Get(key)
			if err == nil {
				err = e.db.Set(key, value, pebble.NoSync)
			} else if errors.Is(err, ErrNotFound) {
				err = e.db.Delete(key, pebble.NoSync)
			}
			if err != nil {
				return err
			}
		}
		return e.db.Flush()
	})
}

// retireManifests makes edits until Pebble starts a new manifest, and removes
// the earlier ones, of which Pebble would keep one.
func (e *diskEngine) retireManifests(ctx context.Context) error {
	_, ceiling, err := e.liveTables()
	for old := e.manifest.Load(); err == nil && e.manifest.Load() == old; {
		err = cmp.Or(ctx.Err(), e.touch(ceiling))
	}
	if err != nil {
		return err
	}
	current := e.manifest.Load()
	names, err := e.files.List(e.dir)
	for _, name := range names {
		if number, ok := fileNumber(name, manifestPrefix, ""); ok && number < current {
			err = errors.Join(err, e.files.Remove(e.files.PathJoin(e.dir, name)))
		}
	}
	return err
}

// awaitRemoval waits until each of these logs and tables is gone or in use.
// Pebble deletes in the background, once no scan reads the file.
func (e *diskEngine) awaitRemoval(ctx context.Context, numbers []uint64) error {
	for {
		live, _, liveErr := e.liveTables()
		logs, logsErr := e.fileNumbers(logSuffix)
		tables, tablesErr := e.fileNumbers(tableSuffix)
		if err := cmp.Or(liveErr, logsErr, tablesErr, ctx.Err()); err != nil {
			return err
		}
		lingers := func(file uint64) bool { return slices.Contains(numbers, file) && !slices.Contains(live, file) }
		if !slices.ContainsFunc(append(logs, tables...), lingers) {
			return nil
		}
		time.Sleep(pollInterval)
	}
}

// fileNumbers lists the files of one type. Pebble numbers all
// its files from one sequence.
func (e *diskEngine) fileNumbers(suffix string) ([]uint64, error) {
	names, err := e.files.List(e.dir)
	var numbers []uint64
	for _, name := range names {
		if number, ok := fileNumber(name, "", suffix); ok {
			numbers = append(numbers, number)
		}
	}
	return numbers, err
}

func fileNumber(name, prefix, suffix string) (uint64, bool) {
	name, hasPrefix := strings.CutPrefix(name, prefix)
	name, hasSuffix := strings.CutSuffix(name, suffix)
	number, err := strconv.ParseUint(name, 10, 64)
	return number, hasPrefix && hasSuffix && err == nil
}
