package storage_test

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/storage"
)

func readFiles(t testing.TB, dir string) map[string][]byte {
	t.Helper()
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	files := map[string][]byte{}
	for _, entry := range entries {
		content, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		if !errors.Is(err, os.ErrNotExist) {
			require.NoError(t, err)
			files[entry.Name()] = content
		}
	}
	return files
}

func filesHolding(t *testing.T, dir, text string) []string {
	t.Helper()
	var names []string
	for name, content := range readFiles(t, dir) {
		if bytes.Contains(content, []byte(text)) {
			names = append(names, name)
		}
	}
	return names
}

func TestOneEngineHasADirectory(t *testing.T) {
	dir, link := filepath.Join(t.TempDir(), "new", "state"), filepath.Join(t.TempDir(), "link")
	engine := openDisk(t, dir)
	require.NoError(t, os.Symlink(dir, link))
	for _, path := range []string{dir, link} {
		_, err := storage.Open(path)
		require.ErrorIs(t, err, storage.ErrLocked)
	}
	putAll(t, engine, "a")
	require.NoError(t, engine.Close())
	assert.Equal(t, map[string]string{"a": "va"}, contents(t, openDisk(t, link)))
}

func TestAFileIsNotADirectory(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	_, err := storage.Open(path)
	require.ErrorIs(t, err, storage.ErrIO)
}

func TestAPausedScanDoesNotHoldAClosedDirectory(t *testing.T) {
	dir := t.TempDir()
	first := openDisk(t, dir)
	putAll(t, first, "a", "b")
	next, stop := iter.Pull2(first.ScanPrefix(nil))
	_, err, _ := next()
	require.NoError(t, err)
	require.NoError(t, first.Close())

	second := openDisk(t, dir)
	putAll(t, second, "c")
	_, err, _ = next()
	require.ErrorIs(t, err, storage.ErrClosed)
	stop()
	require.NoError(t, second.Close())
	assert.Equal(t, []string{"a", "b", "c"}, scannedKeys(t, openDisk(t, dir).ScanPrefix(nil)))
}

func TestCompactLeavesNoTraceOfOldData(t *testing.T) {
	const secret = "Zq7#xK2pW9" // no repeats, so compression leaves it readable
	put := func(key, value string) func(storage.Engine) error {
		return func(e storage.Engine) error { return e.Put([]byte(key), []byte(value)) }
	}
	ingest := func(key, value string) func(storage.Engine) error {
		return func(e storage.Engine) error {
			return e.WriteSorted(nil, func(w storage.SortedWriter) error {
				return errors.Join(w.Put([]byte(key), []byte(value)), w.Put([]byte("m"), bulk))
			})
		}
	}
	remove := func(e storage.Engine) error { return e.Delete([]byte(secret)) }
	compact := func(e storage.Engine) error { return e.Compact(t.Context()) }
	histories := map[string][]func(storage.Engine) error{
		"overwritten in the log": {put("a", secret), put("a", "new")},
		"overwritten in a table": {ingest("a", secret), ingest("a", "new")},
		"a table's first key":    {ingest(secret, ""), compact, remove},
		"only a tombstone":       {remove},
		"a cleared range": {ingest(secret, ""), func(e storage.Engine) error {
			return e.WriteSorted([]storage.Range{{Start: []byte(secret)}}, func(storage.SortedWriter) error { return nil })
		}},
		"kept at the bottom for a snapshot": {put(secret, ""), func(e storage.Engine) error {
			snapshot, err := e.Snapshot()
			return errors.Join(err, remove(e), compact(e), snapshot.Close())
		}},
	}
	for name, history := range histories {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			engine := openDisk(t, dir)
			require.NoError(t, errors.Join(history[0](engine), engine.Flush()))
			require.NotEmpty(t, filesHolding(t, dir, secret))
			for _, step := range history[1:] {
				require.NoError(t, step(engine))
			}
			want := contents(t, engine)

			require.NoError(t, engine.Compact(t.Context()))
			assert.Empty(t, filesHolding(t, dir, secret))
			require.NoError(t, engine.Close())
			assert.Equal(t, want, contents(t, openDisk(t, dir)))
		})
	}
}

func TestManySortedWritesDoNotStall(t *testing.T) {
	engine := openDisk(t, t.TempDir())
	for i := range 60 {
		require.NoError(t, engine.WriteSorted(nil, func(w storage.SortedWriter) error {
			return errors.Join(w.Put([]byte("a"), fmt.Append(nil, i)), w.Put([]byte("b"), bulk))
		}))
	}
	assert.Equal(t, "59", contents(t, engine)["a"])
}
