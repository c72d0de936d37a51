package storage_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/fault"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/batch"
	"github.com/tidaldb/tidal/storage/keys"
)

func openOn(disk vfs.FS) (storage.Engine, error) {
	return storage.Open("state", storage.WithFileSystem(fault.FileSystem{FS: disk}), storage.WithCacheBytes(1))
}

func intercepted(disk vfs.FS, before func(errorfs.Op) error) vfs.FS {
	return errorfs.Wrap(disk, errorfs.InjectorFunc(before))
}

// stride thins out the exhaustive tests under -short.
func stride() int {
	if testing.Short() {
		return 23
	}
	return 1
}

// rounds is how many durable writes playRound knows.
const rounds = 6

// playRound durably sets "first" and "last" to the round, and adds a key for it.
func playRound(t *testing.T, engine storage.Engine, round int) error {
	value, own := fmt.Append(nil, round), fmt.Appendf(nil, "key%d", round)
	sorted := func(ownValue []byte) error {
		return engine.WriteSorted(nil, func(w storage.SortedWriter) error {
			return errors.Join(w.Put([]byte("first"), value), w.Put(own, ownValue), w.Put([]byte("last"), value))
		})
	}
	switch round {
	case 1, 6:
		return errors.Join(engine.WriteBatch(batch.New().Put([]byte("first"), value).Put(own, nil).Put([]byte("last"), value)), engine.Flush())
	case 2, 5:
		return sorted(bulk)
	case 4:
		return errors.Join(engine.Compact(t.Context()), sorted(nil))
	default:
		return sorted(nil)
	}
}

// roundsIn returns how many rounds the content holds, each of them whole.
func roundsIn(t *testing.T, content map[string]string) int {
	t.Helper()
	if len(content) == 0 {
		return 0
	}
	count := len(content) - 2
	want := []string{"first"}
	for round := 1; round <= count; round++ {
		want = append(want, fmt.Sprint("key", round))
	}
	require.Equal(t, append(want, "last"), slices.Sorted(maps.Keys(content)))
	require.Equal(t, fmt.Sprint(count), content["first"])
	require.Equal(t, fmt.Sprint(count), content["last"])
	return count
}

func requireRecovers(t *testing.T, disk vfs.FS, acknowledged int) {
	t.Helper()
	engine, err := openOn(disk)
	require.NoError(t, err)
	require.Contains(t, []int{acknowledged, acknowledged + 1}, roundsIn(t, contents(t, engine)))
	require.NoError(t, engine.Put([]byte("more"), nil))
	require.NoError(t, engine.Close())
}

func TestAFailureAtEachStepLeavesAReadableEngine(t *testing.T) {
	for name, lasting := range map[string]bool{"one error": false, "a full disk": true} {
		t.Run(name, func(t *testing.T) {
			step := int64(1)
			for failAt(t, step, lasting) {
				step += int64(stride())
			}
			require.Greater(t, step, int64(100))
		})
	}
}

// failAt fails one change to the disk, or all from it on. It reports whether
// there were that many.
func failAt(t *testing.T, step int64, lasting bool) bool {
	var count atomic.Int64
	disk := vfs.NewMem()
	engine, err := openOn(intercepted(disk, func(op errorfs.Op) error {
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite && op.Kind != errorfs.OpFileClose {
			if n := count.Add(1); n == step || lasting && n > step {
				return syscall.ENOSPC
			}
		}
		return nil
	}))
	acknowledged := 0
	for err == nil && acknowledged < rounds {
		if err = playRound(t, engine, acknowledged+1); err == nil {
			acknowledged++
		}
	}
	if err != nil {
		require.ErrorIs(t, err, storage.ErrIO, "step %d", step)
		require.ErrorIs(t, err, syscall.ENOSPC, "step %d", step)
	}
	if engine != nil {
		require.GreaterOrEqual(t, roundsIn(t, contents(t, engine)), acknowledged, "step %d", step)
		if err != nil {
			require.ErrorIs(t, engine.Put(nil, nil), syscall.ENOSPC, "step %d", step)
		}
		if closeErr := engine.Close(); err != nil || closeErr != nil {
			require.ErrorIs(t, closeErr, syscall.ENOSPC, "step %d", step)
		}
	}
	requireRecovers(t, disk, acknowledged)
	return count.Load() >= step
}

func TestACrashAtEachStepKeepsWhatWasAcknowledged(t *testing.T) {
	type crash struct {
		disk         vfs.FS
		acknowledged int
	}
	var (
		mu           sync.Mutex
		crashes      []crash
		acknowledged int
	)
	disk, random := vfs.NewCrashableMem(), rand.New(rand.NewPCG(1, 0))
	observed := intercepted(disk, func(op errorfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		if op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
			for _, percent := range []int{0, 50, 100} {
				clone := disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: percent, RNG: random})
				crashes = append(crashes, crash{clone, acknowledged})
			}
		}
		return nil
	})
	for round := 1; round <= rounds; round += 2 { // recovery is among the steps
		engine, err := openOn(observed)
		require.NoError(t, err)
		for _, round := range []int{round, round + 1} {
			require.NoError(t, playRound(t, engine, round))
			mu.Lock()
			acknowledged = round
			mu.Unlock()
		}
		require.NoError(t, engine.Close())
	}
	for i := 0; i < len(crashes); i += stride() {
		requireRecovers(t, crashes[i].disk, crashes[i].acknowledged)
	}
}

func TestWritersThatWaitForAFlushAreReleasedByAFullDisk(t *testing.T) {
	engine, err := openOn(intercepted(vfs.NewMem(), func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileWrite && strings.HasSuffix(op.Path, ".sst") {
			return syscall.ENOSPC
		}
		return nil
	}))
	require.NoError(t, err)
	written := 0
	for ; err == nil; written++ {
		err = engine.Put(fmt.Append(nil, written), bulk)
	}
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.GreaterOrEqual(t, len(contents(t, engine)), written-1)
	require.ErrorIs(t, engine.Close(), syscall.ENOSPC)
}

func TestAFailedReadIsAnIOError(t *testing.T) {
	var failing atomic.Bool
	engine, err := openOn(intercepted(vfs.NewMem(), func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileReadAt && failing.Load() {
			return syscall.EIO
		}
		return nil
	}))
	require.NoError(t, err)
	defer func() { _ = engine.Close() }()
	require.NoError(t, playRound(t, engine, 2))

	failing.Store(true)
	_, err = engine.Get([]byte("key2"))
	require.ErrorIs(t, err, storage.ErrIO)
	require.ErrorIs(t, err, syscall.EIO)
	failing.Store(false)
	require.Len(t, contents(t, engine), 3)
}

func TestAbsentEntitiesAreMostlyAnsweredByTheBloomFilter(t *testing.T) {
	const entities = 2000 // with a block each
	var reads atomic.Int64
	engine, err := openOn(intercepted(vfs.NewMem(), func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileReadAt {
			reads.Add(1)
		}
		return nil
	}))
	require.NoError(t, err)
	require.NoError(t, engine.WriteSorted(nil, func(w storage.SortedWriter) (err error) {
		for i := range keys.EntityID(entities) {
			err = errors.Join(err, w.Put(keys.Encode(2*i, keys.Meta, nil), bulk[:16<<10]))
		}
		return err
	}))
	for i := range keys.EntityID(entities) {
		require.Empty(t, scannedKeys(t, engine.ScanPrefix(keys.EntityPrefix(2*i+1))))
	}
	require.Less(t, reads.Load(), int64(entities/10))
	require.NoError(t, engine.Close())
}
