package wal_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/fileop"
	"github.com/tidaldb/tidal/wal"
)

func flipped(content []byte, bit int) []byte {
	changed := slices.Clone(content)
	changed[bit/8] ^= 1 << (bit % 8)
	return changed
}

// withoutSyncs speeds up tests that simulate no crash.
func openHooked(dir string, options wal.Options, hook fileop.Hook) (*wal.Log, error) {
	fileop.HookNextOpen(dir, hook)
	return wal.Open(dir, options)
}

func withoutSyncs(step fileop.Step, do func() error) error {
	if step.Op == fileop.Sync || step.Op == fileop.SyncDir {
		return nil
	}
	return do()
}

// requireRefused checks that the log does not open, or else neither verifies nor
// replays.
func requireRefused(t *testing.T, dir string, damage string) {
	t.Helper()
	log, err := openHooked(dir, wal.Options{}, withoutSyncs)
	if err == nil {
		require.ErrorIs(t, log.Replay(1, checkEntry), wal.ErrDamaged, damage)
		_, err = log.Verify()
		require.NoError(t, log.Close())
	}
	require.ErrorIs(t, err, wal.ErrDamaged, damage)
	require.ErrorContains(t, err, "restore a backup or run tidald repair")
}

func TestEveryFlipAndTruncationOfAClosedLogIsRefused(t *testing.T) {
	_, closed := twelveEntries(t)
	for _, name := range []string{segment(1), segment(5), segment(9), "MANIFEST"} {
		dir := closed.writeTo(t, t.TempDir())
		try := func(content []byte, damage string) {
			path := filepath.Join(dir, name)
			require.NoError(t, errors.Join(os.Remove(path), os.WriteFile(path, content, 0o600)))
			requireRefused(t, dir, damage)
			require.ErrorIs(t, wal.Scan(dir, checkEntry), wal.ErrDamaged, damage)
			require.Equal(t, closed.with(name, content), readFiles(t, dir), "a refusal changes nothing")
		}
		for bit := range 8 * len(closed[name]) {
			try(flipped(closed[name], bit), fmt.Sprintf("%s, bit %d", name, bit))
		}
		for size := range closed[name] {
			try(closed[name][:size], fmt.Sprintf("%s, cut to %d", name, size))
		}
	}
}

func TestMisplacedFilesAreRefused(t *testing.T) {
	killed, closed := twelveEntries(t)
	stranger, _ := twelveEntries(t)
	for _, log := range []files{killed, closed} {
		cases := map[string]files{
			"a later segment":  log.with(segment(13), stranger[segment(1)]),
			"a START file":     log.with(segment(9)+".START", []byte{}),
			"an END file":      log.with(segment(1)+".END", []byte{}),
			"a longer segment": log.with(segment(1), append(slices.Clone(log[segment(1)]), 0)),
		}
		names := []string{segment(1), segment(5), segment(9), "MANIFEST"}
		for i, name := range names {
			cases["no "+name] = log.with(name, nil)
			cases["a foreign "+name] = log.with(name, stranger[name])
			for _, other := range names[:i] {
				cases[name+" swapped with "+other] = log.with(name, log[other]).with(other, log[name])
			}
		}
		for damage, changed := range cases {
			dir := changed.writeTo(t, t.TempDir())
			requireRefused(t, dir, damage)

			report, err := wal.Repair(dir, 0, anyEntry, t.TempDir(), true)
			require.NoError(t, err, damage)
			require.NotEmpty(t, report, damage)
			repaired := open(t, dir, 0)
			requireHolds(t, repaired, 1, repaired.Last())
		}
	}
}

func TestDamageNamesItsFileAndEntry(t *testing.T) {
	_, closed := twelveEntries(t)
	dir := closed.with(segment(5), flipped(closed[segment(5)], 8*(2*recordBytes+20))).writeTo(t, t.TempDir())
	log := open(t, dir, 12) // opening reads no sealed segment
	count, err := log.Verify()
	require.ErrorContains(t, err, segment(5)+", entry 7")
	assert.Equal(t, int64(6), count)
	assert.NoError(t, log.Replay(9, checkEntry))
}

// After a kill, entries 9 and 10 are known to be durable only by the frames of
// 11 and 12, and those two by nothing but a checkpoint.
func TestAfterAKillOnlyTheLastGroupPassesForTorn(t *testing.T) {
	killed, _ := twelveEntries(t)
	dir := t.TempDir()
	for bit := 0; bit < 8*fourToSegment; bit += 3 {
		killed.with(segment(9), flipped(killed[segment(9)], bit)).writeTo(t, dir)
		hit := uint64(9 + bit/8/recordBytes)
		if hit <= 10 {
			requireRefused(t, dir, fmt.Sprint("bit ", bit))
			continue
		}
		_, err := wal.Open(dir, wal.Options{Checkpoint: hit})
		require.ErrorIs(t, err, wal.ErrDamaged)
		requireRecovers(t, dir, hit-1)
	}
}

// requireRecovers checks that a log ends at last, and works from there on.
func requireRecovers(t *testing.T, dir string, last uint64) {
	t.Helper()
	for range 2 {
		log, err := openHooked(dir, wal.Options{}, withoutSyncs)
		require.NoError(t, err)
		requireHolds(t, log, 1, last)
		last++
		require.NoError(t, errors.Join(log.Append(entries(last, last)), log.Close()))
	}
}

func TestATornEndIsSavedAsideAndRemoved(t *testing.T) {
	killed, _ := twelveEntries(t)
	whole, dir := killed[segment(9)], t.TempDir()
	for size := 2 * recordBytes; size <= len(whole); size++ {
		for _, filling := range [][]byte{nil, make([]byte, 4096), []byte("\x90\x03half an ent")} {
			content := slices.Concat(whole[:size], filling)
			intact := 0
			for intact < 4 && bytes.HasPrefix(content, whole[:(intact+1)*recordBytes]) {
				intact++
			}
			killed.with(segment(9), content).with("MANIFEST.TEMP", []byte("half")).writeTo(t, dir)
			require.NoError(t, wal.Scan(dir, checkEntry))
			requireRecovers(t, dir, uint64(8+intact))

			after := readFiles(t, dir)
			require.Equal(t, string(content[intact*recordBytes:]), string(after[fmt.Sprint("torn-", 9+intact)]))
			require.NotContains(t, after, "MANIFEST.TEMP")
		}
	}
}

func TestAGroupMayReachTheDiskOutOfOrder(t *testing.T) {
	killed, _ := twelveEntries(t)
	content := slices.Clone(killed[segment(9)])
	clear(content[2*recordBytes : 3*recordBytes]) // 12 arrived, and 11 did not
	requireRecovers(t, killed.with(segment(9), content).writeTo(t, t.TempDir()), 10)
}

func TestRecoveredEntriesCountAsDurable(t *testing.T) {
	killed, _ := twelveEntries(t)
	dir := killed.writeTo(t, t.TempDir())
	open(t, dir, 0)
	killedAgain := readFiles(t, dir)
	requireRefused(t, killedAgain.with(segment(9), killed[segment(9)][:fourToSegment-1]).writeTo(t, t.TempDir()), "cut short")
}

func FuzzDamagedFiles(f *testing.F) {
	killed, closed := twelveEntries(f)
	f.Add(closed["MANIFEST"], closed[segment(9)])
	f.Add(killed["MANIFEST"], killed[segment(9)][:40])
	f.Add([]byte("TIDALWAL"), []byte("\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"))
	f.Fuzz(func(t *testing.T, manifest, active []byte) {
		dir := closed.with("MANIFEST", manifest).with(segment(9), active).writeTo(t, t.TempDir())
		_, err := wal.Repair(dir, 4, anyEntry, t.TempDir(), true)
		require.NoError(t, err)
		log := open(t, dir, 4)
		requireHolds(t, log, log.First(), log.Last())
	})
}
