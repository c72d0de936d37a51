package crash

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/storage"
)

func backUp(t *testing.T, db *tidal.DB) []byte {
	var backup bytes.Buffer
	require.NoError(t, db.Backup(t.Context(), &backup))
	return backup.Bytes()
}

func restored(t *testing.T, backup []byte, options tidal.Options) *tidal.DB {
	dir := t.TempDir()
	require.NoError(t, tidal.Restore(t.Context(), dir, bytes.NewReader(backup)))
	db, err := tidal.Open(dir, options)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	requireSound(t, db)
	return db
}

// writerFunc lets a test act in the middle of a backup.
type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(data []byte) (int, error) { return f(data) }

func TestABackupIsTheMomentItBeganAndTakesWritesOnceRestored(t *testing.T) {
	h := startHistory(t, firstSeed(t), tidal.Options{LogBytes: smallLog}, 80)
	require.NoError(t, h.ask())
	began := *h.promise.Load()
	var backup bytes.Buffer
	require.NoError(t, h.db.Backup(t.Context(), writerFunc(func(data []byte) (int, error) {
		h.mustWrite(10)
		require.NoError(t, h.checkpoint())
		return backup.Write(data)
	})))
	require.NoError(t, h.close())

	dir := t.TempDir()
	require.NoError(t, tidal.Restore(t.Context(), dir, &backup))
	h.disk, h.versions = newDisk(t, dir, imageOf(readFiles(t, dir))), began.allowed
	require.NoError(t, h.open())
	require.NoError(t, h.ask())
	h.mustWrite(20)
	require.NoError(t, h.restart())
	require.NoError(t, h.ask())
	requireSound(t, h.db)
}

func TestABackupAmidWritersHoldsAPrefixOfEach(t *testing.T) {
	h := startHistory(t, 1, tidal.Options{CheckpointEvents: 500}, 0)
	var acknowledged [importers]atomic.Int64
	var stopped atomic.Bool
	var running sync.WaitGroup
	stop := func() {
		stopped.Store(true)
		running.Wait()
	}
	defer stop()
	for i := range importers {
		running.Go(func() {
			for done := 0; !stopped.Load(); done++ {
				if _, err := h.db.Import(t.Context(), numberedBatch(i, done)); !assert.NoError(t, err) {
					return
				}
				acknowledged[i].Add(1)
			}
		})
	}
	type taken struct {
		backup []byte
		before [importers]int64
	}
	backups := make([]taken, effort(t, 5, 30))
	for n := range backups {
		for i := range importers {
			backups[n].before[i] = acknowledged[i].Load()
		}
		backups[n].backup = backUp(t, h.db)
	}
	stop()
	for _, b := range backups {
		db := restored(t, b.backup, tidal.Options{})
		for i, before := range b.before {
			require.GreaterOrEqual(t, requireWholeBatches(t, db, i), int(before))
		}
	}
}

func isRefusedBackup(err error) bool {
	return errors.Is(err, api.ErrDamaged) || errors.Is(err, api.ErrInvalid)
}

func TestEveryTruncationAndFlipOfABackupIsRefused(t *testing.T) {
	backup := backUp(t, startHistory(t, firstSeed(t), tidal.Options{}, effort(t, 8, 30)).db)
	load := func(backup []byte) (entries []storage.Entry, err error) {
		engine := storage.NewMemory()
		_, err = fold.Restore(t.Context(), engine, bytes.NewReader(backup))
		for entry, err := range engine.ScanRange(nil, nil) {
			require.NoError(t, err)
			entries = append(entries, entry)
		}
		return entries, err
	}
	want, err := load(backup)
	require.NoError(t, err)
	random := rand.New(rand.NewPCG(firstSeed(t), 0))
	for offset := range backup {
		entries, err := load(backup[:offset])
		require.True(t, isRefusedBackup(err), "cut to %d bytes: %v", offset, err)
		require.Empty(t, entries)

		entries, err = load(flipped(backup, offset, random.IntN(8)))
		if err == nil { // zstd has bits that change nothing, as in the size of its window
			require.Equal(t, want, entries, "byte %d", offset)
			continue
		}
		require.True(t, isRefusedBackup(err) || offset == len("TIDALBAK"), "byte %d: %v", offset, err)
		require.Empty(t, entries)
	}
	_, err = load(append(backup, 0))
	require.ErrorIs(t, err, api.ErrDamaged)
}

func TestAFailedRestoreLeavesNothingAndCanBeRunAgain(t *testing.T) {
	h := startHistory(t, firstSeed(t), tidal.Options{}, 20)
	require.NoError(t, h.flood())
	backup, dir := backUp(t, h.db), t.TempDir()
	for _, bad := range [][]byte{nil, backup[:len(backup)/2], backup[:len(backup)-1], flipped(backup, len(backup)-1, 0)} {
		require.True(t, isRefusedBackup(tidal.Restore(t.Context(), dir, bytes.NewReader(bad))))
		require.Empty(t, readFiles(t, dir))
	}
	for _, readable := range []int{0, len(backup) / 2} {
		err := tidal.Restore(t.Context(), dir, io.MultiReader(bytes.NewReader(backup[:readable]), iotest.ErrReader(syscall.EIO)))
		require.ErrorContains(t, err, syscall.EIO.Error())
		require.Empty(t, readFiles(t, dir))
	}
	require.NoError(t, tidal.Restore(t.Context(), dir, bytes.NewReader(backup)))
	require.ErrorIs(t, tidal.Restore(t.Context(), dir, bytes.NewReader(backup)), api.ErrConflict)

	// A crash just before its last step leaves a log without a state.
	require.NoError(t, os.Rename(filepath.Join(dir, "state"), filepath.Join(dir, "state.restoring")))
	_, err := tidal.Open(dir, h.options)
	require.ErrorContains(t, err, "restore")
	require.NoError(t, tidal.Restore(t.Context(), dir, bytes.NewReader(backup)))
	db, err := tidal.Open(dir, h.options)
	require.NoError(t, err)
	require.NoError(t, errors.Join(h.check(db), db.Close()))
}

func TestABackupThatCannotBeWrittenFailsAlone(t *testing.T) {
	h := startHistory(t, firstSeed(t), tidal.Options{}, 20)
	for _, room := range []int{0, len(backUp(t, h.db)) - 1} {
		require.ErrorIs(t, h.db.Backup(t.Context(), writerFunc(func(data []byte) (int, error) {
			if room -= len(data); room < 0 {
				return 0, syscall.ENOSPC
			}
			return len(data), nil
		})), syscall.ENOSPC)
	}
	require.NoError(t, h.write())
}
