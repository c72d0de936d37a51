package wal_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/fileop"
	"github.com/tidaldb/tidal/wal"
)

const (
	recordBytes   = 1 + 17 + len("entry 001") + 4
	fourToSegment = 4 * recordBytes
)

// files is the content of a directory.
type files map[string][]byte

func readFiles(t testing.TB, dir string) files {
	t.Helper()
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	found := files{}
	for _, entry := range entries {
		found[entry.Name()], err = os.ReadFile(filepath.Join(dir, entry.Name()))
		require.NoError(t, err)
	}
	return found
}

// with returns the files with one replaced, or removed if content is nil.
func (f files) with(name string, content []byte) files {
	changed := maps.Clone(f)
	changed[name] = content
	if content == nil {
		delete(changed, name)
	}
	return changed
}

// writeTo makes the files the whole content of dir.
func (f files) writeTo(t testing.TB, dir string) string {
	t.Helper()
	require.NoError(t, errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o700)))
	for name, content := range f {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	return dir
}

func segment(first int) string { return fmt.Sprintf("%020d", first) }

func entries(first, last uint64) [][]byte {
	var group [][]byte
	for index := first; index <= last; index++ {
		group = append(group, fmt.Appendf(nil, "entry %03d", index))
	}
	return group
}

func open(t testing.TB, dir string, checkpoint uint64) *wal.Log {
	t.Helper()
	log, err := wal.Open(dir, wal.Options{Checkpoint: checkpoint, SegmentBytes: fourToSegment})
	require.NoError(t, err)
	t.Cleanup(func() { _ = log.Close() })
	return log
}

// appendPairs appends groups of two entries up to last.
func appendPairs(t testing.TB, log *wal.Log, last uint64) {
	t.Helper()
	for log.Last() < last {
		require.NoError(t, log.Append(entries(log.Last()+1, log.Last()+2)))
	}
}

// twelveEntries returns a log with the segments 1, 5 and 9, as a kill leaves it
// and as Close does.
func twelveEntries(t testing.TB) (killed, closed files) {
	dir := t.TempDir()
	log := open(t, dir, 0)
	appendPairs(t, log, 12)
	killed = readFiles(t, dir)
	require.NoError(t, log.Close())
	return killed, readFiles(t, dir)
}

func checkEntry(index uint64, entry []byte) error {
	if want := entries(index, index)[0]; string(entry) != string(want) {
		return fmt.Errorf("got %q for %q", entry, want)
	}
	return nil
}

func requireHolds(t testing.TB, log *wal.Log, first, last uint64) {
	t.Helper()
	require.Equal(t, []uint64{first, last}, []uint64{log.First(), log.Last()})
	next := first
	require.NoError(t, log.Replay(first, func(index uint64, entry []byte) error {
		require.Equal(t, next, index)
		next++
		return checkEntry(index, entry)
	}))
	require.Equal(t, last+1, next)
}

func TestTheFormatIsAsDocumented(t *testing.T) {
	_, closed := twelveEntries(t)
	assert.Equal(t, []string{segment(1), segment(5), segment(9), "LOCK", "MANIFEST"}, slices.Sorted(maps.Keys(closed)))
	checked := func(data string) string {
		return string(binary.BigEndian.AppendUint32([]byte(data), crc32.Checksum([]byte(data), crc32.MakeTable(crc32.Castagnoli))))
	}
	u64 := func(low string) string { return strings.Repeat("\x00", 7) + low }
	id := string(closed["MANIFEST"][9:13])
	assert.Equal(t, "\x1e"+checked("\x01"+id+u64("\x06")+"\x00\x00\x00\x02entry 006"), string(closed[segment(5)][recordBytes:2*recordBytes]))
	rest := id + u64("\x01") + u64("\x05") + u64("\x7c") + u64("\x09") + u64("\x7c") + u64("\x0d") + u64("\x7c")
	assert.Equal(t, checked("TIDALWAL\x01"+rest), string(closed["MANIFEST"]))

	dir := closed.with("MANIFEST", []byte(checked("TIDALWAL\x02"+rest))).writeTo(t, t.TempDir())
	_, err := wal.Open(dir, wal.Options{})
	require.ErrorContains(t, err, "log format 2")
	_, err = wal.Repair(dir, 0, anyEntry, t.TempDir(), true)
	require.ErrorContains(t, err, "log format 2")
}

func TestEntriesOfAnySizeSurviveReopening(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	log := open(t, dir, 0)
	requireHolds(t, log, 1, 0)
	var want [][]byte
	for _, size := range []int{0, 106, 107, 16362, 16363, 5 << 20, 1} { // around the varint's steps
		want = append(want, []byte(strings.Repeat("x", size)))
		entry := slices.Clone(want[len(want)-1])
		require.NoError(t, errors.Join(log.Append([][]byte{entry}), log.Append(nil)))
		clear(entry)
	}
	require.NoError(t, log.Close())

	var got [][]byte
	require.NoError(t, open(t, dir, 7).Replay(0, func(_ uint64, entry []byte) error {
		got = append(got, slices.Clone(entry))
		return nil
	}))
	assert.Equal(t, want, got)
	for path, mode := range map[string]os.FileMode{"": 0o700, segment(1): 0o600, "MANIFEST": 0o600} {
		info, err := os.Stat(filepath.Join(dir, path))
		require.NoError(t, err)
		assert.Equal(t, mode, info.Mode().Perm())
	}
}

func TestReplayStartsAnywhereAndStopsOnError(t *testing.T) {
	log, stop := open(t, t.TempDir(), 0), errors.New("stop")
	appendPairs(t, log, 12)
	var seen []uint64
	require.ErrorIs(t, log.Replay(7, func(index uint64, _ []byte) error {
		if seen = append(seen, index); index == 9 {
			return stop
		}
		return nil
	}), stop)
	assert.Equal(t, []uint64{7, 8, 9}, seen)
	assert.NoError(t, log.Replay(13, func(uint64, []byte) error { return stop }))
}

func TestCutKeepsTheBudgetAndWhatTheCheckpointLacks(t *testing.T) {
	dir := t.TempDir()
	log := open(t, dir, 0)
	appendPairs(t, log, 16)
	for _, cut := range []struct {
		checkpoint, first uint64
		budget            int
	}{{16, 1, 16 * recordBytes}, {3, 1, 0}, {7, 5, 0}, {16, 9, 8 * recordBytes}, {16, 13, 0}} {
		require.NoError(t, log.Cut(cut.checkpoint, int64(cut.budget)))
		requireHolds(t, log, cut.first, 16)
		assert.Equal(t, int64(17-cut.first)*int64(recordBytes), log.Bytes())
	}
	assert.Len(t, readFiles(t, dir), 3)
	require.ErrorIs(t, log.Replay(12, checkEntry), wal.ErrIncomplete)
	require.NoError(t, log.Close())

	_, err := wal.Open(dir, wal.Options{Checkpoint: 11})
	require.ErrorIs(t, err, wal.ErrIncomplete)
	_, err = wal.Open(dir, wal.Options{Checkpoint: 17})
	require.ErrorIs(t, err, wal.ErrDamaged)
	requireHolds(t, open(t, dir, 12), 13, 16)
}

func TestClearLeavesNoEntryOnDisk(t *testing.T) {
	killed, _ := twelveEntries(t)
	dir := killed.with(segment(9), killed[segment(9)][:4*recordBytes-1]).writeTo(t, t.TempDir())
	log := open(t, dir, 0)
	require.Contains(t, string(readFiles(t, dir)["torn-12"]), "entry 012")
	require.NoError(t, errors.Join(log.Clear(), log.Clear()))
	requireHolds(t, log, 12, 11)
	for name, content := range readFiles(t, dir) {
		assert.NotContains(t, string(content), "entry", name)
	}
	appendPairs(t, log, 13)
	require.NoError(t, log.Close())
	requireHolds(t, open(t, dir, 11), 12, 13)
}

func TestCreateResumesAtAnIndex(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	_, err := wal.Open(dir, wal.Options{Checkpoint: 40})
	require.ErrorIs(t, err, wal.ErrDamaged)
	require.Error(t, wal.Create(dir, 0))
	require.NoError(t, wal.Create(dir, 41))
	require.ErrorContains(t, wal.Create(dir, 41), "already holds a log")
	log := open(t, dir, 40)
	appendPairs(t, log, 42)
	requireHolds(t, log, 41, 42)
}

func TestOneLogHasADirectoryUntilClose(t *testing.T) {
	dir := t.TempDir()
	log := open(t, dir, 0)
	_, err := wal.Open(dir, wal.Options{})
	require.ErrorIs(t, err, wal.ErrLocked)
	_, err = wal.Repair(dir, 0, anyEntry, t.TempDir(), false)
	require.ErrorIs(t, err, wal.ErrLocked)
	require.ErrorIs(t, log.Append([][]byte{make([]byte, wal.MaxEntryBytes+1)}), wal.ErrTooLarge)

	require.NoError(t, log.Close())
	_, verifyErr := log.Verify()
	for _, err := range []error{verifyErr, log.Append(nil), log.Replay(1, checkEntry), log.Cut(0, 0), log.Clear(), log.Close()} {
		require.ErrorIs(t, err, wal.ErrClosed)
	}
	requireHolds(t, open(t, dir, 0), 1, 0)
}

func TestReadersDoNotWaitForASync(t *testing.T) {
	var log *wal.Log
	syncs := 0
	log, err := openHooked(t.TempDir(), wal.Options{}, func(step fileop.Step, do func() error) error {
		if step.Op == fileop.Sync && log != nil && filepath.Base(step.Path) == segment(1) {
			requireHolds(t, log, 1, uint64(2*syncs))
			count, err := log.Verify()
			require.NoError(t, err)
			assert.Equal(t, count*int64(recordBytes), log.Bytes())
			syncs++
		}
		return do()
	})
	require.NoError(t, err)
	appendPairs(t, log, 6)
	assert.Equal(t, 3, syncs)
	require.NoError(t, log.Close())
}

func TestReadersRunBesideAppendAndCut(t *testing.T) {
	dir := t.TempDir()
	log := open(t, dir, 0)
	done := make(chan struct{})
	var readers sync.WaitGroup
	for _, read := range []func() error{
		func() error { return wal.Scan(dir, checkEntry) },
		func() error { _, err := log.Verify(); return err },
		func() error {
			if err := log.Replay(log.First(), checkEntry); !errors.Is(err, wal.ErrIncomplete) {
				return err
			}
			return nil
		},
	} {
		readers.Go(func() {
			for assert.NoError(t, read()) {
				select {
				case <-done:
					return
				default:
				}
			}
		})
	}
	for log.Last() < 100 {
		appendPairs(t, log, log.Last()+2)
		assert.NoError(t, log.Cut(log.Last(), int64(fourToSegment)))
	}
	close(done)
	readers.Wait()
}

func BenchmarkAppend(b *testing.B) {
	log, err := wal.Open(b.TempDir(), wal.Options{})
	require.NoError(b, err)
	group := [][]byte{make([]byte, 32<<10)}
	b.SetBytes(32 << 10)
	for b.Loop() {
		require.NoError(b, log.Append(group))
	}
	require.NoError(b, log.Close())
}
