package storage_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/batch"
	"github.com/tidaldb/tidal/storage/keys"
)

func openDisk(t testing.TB, dir string, options ...storage.Option) storage.Engine {
	t.Helper()
	engine, err := storage.Open(dir, options...)
	require.NoError(t, err)
	t.Cleanup(func() { _ = engine.Close() })
	return engine
}

func onEachBackEnd(t *testing.T, test func(*testing.T, storage.Engine)) {
	t.Run("memory", func(t *testing.T) { test(t, storage.NewMemory()) })
	t.Run("disk", func(t *testing.T) { test(t, openDisk(t, t.TempDir())) })
}

func read(reader storage.Reader) (map[string]string, error) {
	content := map[string]string{}
	err := reader.Visit(nil, nil, func(key, value []byte) bool {
		content[string(key)] = string(value)
		return true
	})
	return content, err
}

func contents(t testing.TB, reader storage.Reader) map[string]string {
	t.Helper()
	content, err := read(reader)
	require.NoError(t, err)
	return content
}

func scannedKeys(t testing.TB, scan iter.Seq2[storage.Entry, error]) []string {
	t.Helper()
	var found []string
	for entry, err := range scan {
		require.NoError(t, err)
		found = append(found, string(entry.Key))
	}
	return found
}

func putAll(t testing.TB, engine storage.Engine, names ...string) {
	t.Helper()
	for _, name := range names {
		require.NoError(t, engine.Put([]byte(name), []byte("v"+name)))
	}
}

// bulk is large enough to take a sorted write past the size of one batch.
var bulk = bytes.Repeat([]byte("bulk"), 300_000)

func TestAnEmptyValueIsPresent(t *testing.T) {
	onEachBackEnd(t, func(t *testing.T, engine storage.Engine) {
		_, err := engine.Get([]byte("a"))
		require.ErrorIs(t, err, storage.ErrNotFound)
		require.NoError(t, engine.Delete([]byte("a")))
		require.NoError(t, engine.WriteBatch(nil))
		require.NoError(t, engine.Put([]byte("a"), nil))
		require.NoError(t, engine.Put([]byte{0}, bulk))
		require.NoError(t, engine.Compact(t.Context()))

		value, err := engine.Get([]byte("a"))
		require.NoError(t, err)
		assert.Equal(t, []byte{}, value)
		value, err = engine.Get([]byte{0})
		require.NoError(t, err)
		assert.Len(t, value, len(bulk))
	})
}

func TestTheEmptyKeyIsRefused(t *testing.T) {
	onEachBackEnd(t, func(t *testing.T, engine storage.Engine) {
		for _, err := range []error{
			engine.Put(nil, nil),
			engine.Delete([]byte{}),
			engine.WriteBatch(batch.New().Put([]byte("a"), nil).Put(nil, nil)),
			engine.WriteSorted(nil, func(w storage.SortedWriter) error { return w.Put(nil, nil) }),
		} {
			require.ErrorIs(t, err, storage.ErrEmptyKey)
		}
		_, err := engine.Get(nil)
		require.ErrorIs(t, err, storage.ErrNotFound)
		assert.Empty(t, contents(t, engine))
	})
}

func TestBytesBelongToTheCaller(t *testing.T) {
	onEachBackEnd(t, func(t *testing.T, engine storage.Engine) {
		key, value := []byte("key!"), []byte("value")
		require.NoError(t, engine.Put(key[:3], value))
		clear(value)
		got, err := engine.Get(key[:3])
		require.NoError(t, err)
		assert.Equal(t, "key!", string(key))
		clear(got)
		clear(key)
		for entry, err := range engine.ScanPrefix(nil) {
			require.NoError(t, err)
			clear(append(entry.Key, 'x'))
			assert.Equal(t, "value", string(entry.Value))
			clear(entry.Value)
		}
		assert.Equal(t, map[string]string{"key": "value"}, contents(t, engine))
	})
}

func TestEntityScansStayWithinTheirPrefix(t *testing.T) {
	onEachBackEnd(t, func(t *testing.T, engine storage.Engine) {
		key := func(id keys.EntityID, tag keys.Tag) string { return string(keys.Encode(id, tag, []byte("s"))) }
		const top = ^keys.EntityID(0)
		putAll(t, engine, key(255, keys.Idx), key(256, keys.Meta), key(256, keys.Evt), key(257, keys.Evt), key(top, keys.Mv))
		for range 2 { // from the memtable, then from a table
			assert.Equal(t, []string{key(256, keys.Evt), key(256, keys.Meta)}, scannedKeys(t, engine.ScanPrefix(keys.EntityPrefix(256))))
			assert.Equal(t, []string{key(256, keys.Meta)}, scannedKeys(t, engine.ScanPrefix(keys.EntityTagPrefix(256, keys.Meta))))
			assert.Equal(t, []string{key(top, keys.Mv)}, scannedKeys(t, engine.ScanPrefix(keys.EntityPrefix(top))))
			assert.Len(t, scannedKeys(t, engine.ScanRange(keys.EntityPrefix(255), keys.EntityPrefix(257))), 3)
			assert.Empty(t, scannedKeys(t, engine.ScanPrefix(keys.EntityPrefix(254))))
			require.NoError(t, engine.Compact(t.Context()))
		}
	})
}

func TestAScanKeepsItsViewWhileItsBodyWrites(t *testing.T) {
	onEachBackEnd(t, func(t *testing.T, engine storage.Engine) {
		putAll(t, engine, "a", "b", "c")
		var seen []string
		for entry, err := range engine.ScanPrefix(nil) {
			require.NoError(t, err)
			seen = append(seen, string(entry.Key))
			require.NoError(t, engine.WriteBatch(batch.New().Delete([]byte("c")).Put([]byte("d"), nil)))
			assert.Equal(t, []string{"a", "b", "d"}, scannedKeys(t, engine.ScanPrefix(nil)))
		}
		assert.Equal(t, []string{"a", "b", "c"}, seen)
	})
}

func TestAFailedSortedWriteChangesNothing(t *testing.T) {
	onEachBackEnd(t, func(t *testing.T, engine storage.Engine) {
		putAll(t, engine, "a")
		everything, refusal := []storage.Range{{}}, errors.New("changed my mind")
		for _, value := range [][]byte{nil, bulk} {
			require.ErrorIs(t, engine.WriteSorted(everything, func(w storage.SortedWriter) error {
				return errors.Join(w.Put([]byte("b"), value), refusal)
			}), refusal)
			for _, second := range []string{"b", "a"} {
				require.ErrorIs(t, engine.WriteSorted(everything, func(w storage.SortedWriter) error {
					require.NoError(t, w.Put([]byte("b"), value))
					require.ErrorIs(t, w.Delete([]byte(second)), storage.ErrOrder)
					return nil
				}), storage.ErrOrder)
			}
		}
		assert.Equal(t, map[string]string{"a": "va"}, contents(t, engine))
	})
}

func TestASortedWriteOfSeveralTablesClearsAcrossThem(t *testing.T) {
	onEachBackEnd(t, func(t *testing.T, engine storage.Engine) {
		want := []string{"a"}
		putAll(t, engine, "a", "b", "z")
		for i := range 70 {
			putAll(t, engine, fmt.Sprintf("k%02d old", i))
			want = append(want, fmt.Sprintf("k%02d", i))
		}
		require.NoError(t, engine.WriteSorted([]storage.Range{{Start: []byte("b")}}, func(w storage.SortedWriter) error {
			for _, key := range want[1:] {
				require.NoError(t, w.Put([]byte(key), bulk))
			}
			return nil
		}))
		assert.Equal(t, want, scannedKeys(t, engine.ScanPrefix(nil)))
		stats, err := engine.Stats()
		require.NoError(t, err)
		assert.Greater(t, stats.Bytes, int64(len(bulk)))
	})
}

func TestEverythingIsClosedAfterClose(t *testing.T) {
	onEachBackEnd(t, func(t *testing.T, engine storage.Engine) {
		putAll(t, engine, "a", "b")
		snapshot, err := engine.Snapshot()
		require.NoError(t, err)
		var scanned []error
		for _, err := range engine.ScanPrefix(nil) {
			if scanned = append(scanned, err); err == nil {
				require.NoError(t, engine.Close())
			}
		}
		assert.Equal(t, []error{nil, storage.ErrClosed}, scanned)

		_, getErr := engine.Get([]byte("a"))
		_, readErr := read(snapshot)
		_, snapshotErr := engine.Snapshot()
		_, statsErr := engine.Stats()
		for i, err := range []error{
			getErr, readErr, snapshotErr, statsErr, snapshot.Close(), engine.Put(nil, nil), engine.Delete(nil),
			engine.WriteBatch(batch.New()), engine.WriteSorted(nil, nil), engine.Flush(), engine.Compact(t.Context()), engine.Close(),
		} {
			assert.ErrorIs(t, err, storage.ErrClosed, "call %d", i)
		}
	})
}

func TestClosingASnapshotEndsItsScan(t *testing.T) {
	onEachBackEnd(t, func(t *testing.T, engine storage.Engine) {
		putAll(t, engine, "a", "b")
		snapshot, err := engine.Snapshot()
		require.NoError(t, err)
		err = snapshot.Visit(nil, nil, func(_, _ []byte) bool { return assert.NoError(t, snapshot.Close()) })
		require.ErrorIs(t, err, storage.ErrClosed)
		_, err = snapshot.Get([]byte("a"))
		require.ErrorIs(t, err, storage.ErrClosed)
		require.ErrorIs(t, snapshot.Close(), storage.ErrClosed)
		require.NoError(t, engine.Close())
	})
}

func TestCompactObeysItsContext(t *testing.T) {
	onEachBackEnd(t, func(t *testing.T, engine storage.Engine) {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		require.ErrorIs(t, engine.Compact(ctx), context.Canceled)
		require.NoError(t, engine.Compact(t.Context()))
	})
}

func TestConcurrentCallsSeeWholeWritesUntilClose(t *testing.T) {
	onEachBackEnd(t, func(t *testing.T, engine storage.Engine) {
		pairIsWhole := func(reader storage.Reader) error {
			content, err := read(reader)
			assert.True(t, err != nil || content["left"] == content["right"], "half of a write is visible")
			return err
		}
		calls := []func(value []byte) error{
			func(value []byte) error {
				return engine.WriteBatch(batch.New().Put([]byte("left"), value).Put([]byte("right"), value))
			},
			func(value []byte) error {
				return engine.WriteSorted(nil, func(w storage.SortedWriter) error {
					return errors.Join(w.Put([]byte("left"), value), w.Put([]byte("middle"), bulk), w.Put([]byte("right"), value))
				})
			},
			func([]byte) error { return pairIsWhole(engine) },
			func([]byte) error { return engine.Compact(t.Context()) },
			func([]byte) error {
				snapshot, err := engine.Snapshot()
				if err != nil {
					return err
				}
				return errors.Join(pairIsWhole(snapshot), snapshot.Close())
			},
		}
		var warmedUp, stopped sync.WaitGroup
		for i, call := range calls {
			warmedUp.Add(1)
			stopped.Go(func() {
				for range 3 {
					assert.NoError(t, call([]byte{byte(i)}))
				}
				warmedUp.Done()
				var err error
				for n := 0; err == nil; n++ {
					err = call(fmt.Append(nil, i, n))
				}
				assert.ErrorIs(t, err, storage.ErrClosed)
			})
		}
		warmedUp.Wait()
		assert.NoError(t, engine.Close())
		stopped.Wait()
	})
}
