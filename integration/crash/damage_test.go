package crash

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/testkit/model"
)

// specimen is a sound data directory, with tables, several segments, and entries that only the log has.
type specimen struct {
	promise
	versions     []version
	files, older files
	wholeLog     bool
	// beforeGap is what the older state holds, if the log has since been cut past it. That depends on when checkpoints ran.
	beforeGap []version
}

func newSpecimen(t *testing.T, seed uint64, wholeLog bool) specimen {
	budget := map[bool]int64{true: 3 * smallLog, false: smallLog}[wholeLog]
	h := startHistory(t, seed, tidal.Options{LogBytes: budget}, 0)
	for logBytes := 0; logBytes < 2*smallLog; {
		h.mustWrite(1)
		stats, err := h.db.Stats(t.Context())
		require.NoError(t, err)
		if logBytes = int(stats.Log.Bytes); stats.Log.FirstIndex > 1 {
			break
		}
	}
	require.NoError(t, errors.Join(h.ask(), h.restart()))
	h.mustWrite(5)
	require.NoError(t, h.checkpoint())
	older, olderVersion := h.disk.snapshot(), h.versions[len(h.versions)-1]
	olderStats, err := h.db.Stats(t.Context())
	require.NoError(t, err)
	h.mustWrite(5)
	require.NoError(t, h.close())

	h.options.LogBytes = 0 // no more checkpoints of the database's own accord
	require.NoError(t, h.open())
	h.mustWrite(5)
	require.NoError(t, h.checkpoint())
	h.mustWrite(5)
	// Damage to the last group before a crash passes for a torn write. The recovery notes that it is durable.
	killed := h.disk.snapshot()
	require.NoError(t, h.close())
	h.disk = newDisk(t, h.disk.dir, killed)
	require.NoError(t, h.open())
	stats, err := h.db.Stats(t.Context())
	require.NoError(t, err)
	require.Equal(t, wholeLog, stats.Log.FirstIndex == 1)
	require.NotZero(t, stats.Checkpoint.PendingEntries)
	final := h.disk.snapshot()
	require.NoError(t, h.close())
	s := specimen{promise: *h.promise.Load(), versions: h.versions, files: final.visible(), older: older.visible(), wholeLog: wholeLog}
	if stats.Log.FirstIndex > olderStats.Checkpoint.Index+1 {
		s.beforeGap = []version{olderVersion}
	}
	return s
}

// examine opens a damaged directory, and reports whether the damage came to light.
func (s specimen) examine(t *testing.T, dir string, damaged files) (noticed bool) {
	db, err := newDisk(t, dir, imageOf(damaged)).open(t, s.options())
	if err != nil {
		require.ErrorIs(t, err, api.ErrDamaged)
		return true
	}
	defer func() { _ = db.Close() }() // its checkpoint may meet the damage
	report, err := db.Verify(t.Context())
	require.NoError(t, err)
	if _, err := s.kept(t.Context(), db); err != nil {
		require.ErrorIs(t, err, api.ErrDamaged, "a wrong answer")
		require.NotEmpty(t, report.Problems, "verify missed what a read found: %v", err)
	}
	return len(report.Problems) > 0
}

// repair checks that a repair does what it announces, and leaves a sound database or else everything as it was.
func (s specimen) repair(t *testing.T, dir string, h harm) {
	run := func(apply bool) ([]string, error) {
		h.files.writeTo(t, dir)
		return tidal.Repair(t.Context(), dir, apply)
	}
	plan, err := run(false)
	require.Equal(t, h.files.under("wal/"), readFiles(t, dir).under("wal/"), "a dry run changed the log")
	if err != nil {
		require.ErrorIs(t, err, api.ErrDamaged)
		require.True(t, !s.wholeLog && strings.HasPrefix(h.file, "state/"), "the repair gave up: %v", err)
		return
	}
	require.NotEmpty(t, plan)
	done, err := run(true)
	require.NoError(t, err)
	require.Len(t, done, len(plan))

	after := readFiles(t, dir)
	for name, content := range h.files.under("wal/0") {
		isCopy := func(other string) bool { return bytes.Equal(after[other], content) }
		require.True(t, slices.ContainsFunc(after.names(), isCopy), "no copy of %s was kept", name)
	}
	if strings.HasPrefix(h.file, "state/") && len(h.files.under("state/")) > 0 {
		require.NotEmpty(t, after.under("repair-"), "no copy of the state was kept")
	}

	promised := s.promise
	if said := strings.Join(plan, " "); strings.Contains(said, "lost") {
		if promised.allowed = slices.Clone(s.beforeGap); strings.HasPrefix(h.file, "wal/") {
			promised.allowed = slices.Clone(s.versions[len(s.versions)-7:])
		}
		require.NotEmpty(t, promised.allowed, said)
	}
	db, err := tidal.Open(dir, s.options())
	require.NoError(t, err, "%q", done)
	defer func() { assert.NoError(t, db.Close()) }()
	_, err = promised.kept(t.Context(), db)
	require.NoError(t, err, "%q", done)
	requireSound(t, db)
}

// holdsData tells the files in which every change must be noticed.
func holdsData(name string) bool {
	return strings.HasPrefix(name, "wal/0") || strings.HasSuffix(name, ".sst")
}

func forWholeAndCutLogs(t *testing.T, test func(t *testing.T, own, stranger specimen)) {
	for name, wholeLog := range map[string]bool{"whole log": true, "cut log": false} {
		t.Run(name, func(t *testing.T) {
			test(t, newSpecimen(t, firstSeed(t), wholeLog), newSpecimen(t, firstSeed(t)+1000, wholeLog))
		})
	}
}

func TestADamagedFileGivesTheRightAnswerOrARefusal(t *testing.T) {
	t.Parallel()
	forWholeAndCutLogs(t, func(t *testing.T, s, stranger specimen) {
		dir, random := t.TempDir(), rand.New(rand.NewPCG(firstSeed(t), 2))
		require.False(t, s.examine(t, dir, s.files))
		inUse := readFiles(t, dir) // without the tables that a compaction had replaced, and had yet to remove
		for _, name := range s.files.names() {
			for _, h := range s.harmsTo(name, stranger.files, effort(t, 3, 60), random) {
				t.Run(h.story, func(t *testing.T) {
					if s.examine(t, dir, h.files) {
						s.repair(t, dir, h)
					} else {
						require.False(t, holdsData(name) && inUse[name] != nil, "the damage went unnoticed")
					}
				})
			}
		}
	})
}

func TestAWrongDirectoryGivesTheRightAnswerOrARefusal(t *testing.T) {
	forWholeAndCutLogs(t, func(t *testing.T, s, stranger specimen) {
		dir := t.TempDir()
		for story, state := range map[string]files{"missing": nil, "older": s.older, "another database's": stranger.files} {
			t.Run("the state is "+story, func(t *testing.T) {
				h := harm{file: "state/", files: s.files.withDirectory("state/", state)}
				noticed := s.examine(t, dir, h.files)
				if noticed {
					s.repair(t, dir, h)
				}
				if story == "missing" {
					require.Equal(t, !s.wholeLog, noticed)
				}
			})
		}
		for story, log := range map[string]files{"missing": nil, "older": s.older, "another database's": stranger.files} {
			t.Run("the log is "+story, func(t *testing.T) { require.True(t, s.examine(t, dir, s.files.withDirectory("wal/", log))) })
		}
	})
}

// After a purge the log no longer has the entry that the state ends with, to compare it by.
func TestAStrangersStateIsRefusedWhereItFitsTheLogExactly(t *testing.T) {
	twin := func(entity string) (purged, later files) {
		h := startHistory(t, 1, tidal.Options{}, 0)
		require.NoError(t, errors.Join(h.send(model.Events{{Signal: "view", Entity: entity}}), h.purge(), h.close()))
		purged = readFiles(t, h.disk.dir)
		require.NoError(t, errors.Join(h.open(), h.send(model.Events{{Signal: "view", Entity: entity}}), h.close()))
		return purged, readFiles(t, h.disk.dir)
	}
	_, own := twin("item:own")
	stranger, _ := twin("item:strange")
	db, err := newDisk(t, t.TempDir(), imageOf(own.withDirectory("state/", stranger))).open(t, tidal.Options{})
	if err == nil {
		assert.NoError(t, db.Close())
	}
	require.ErrorIs(t, err, api.ErrDamaged)
}

func TestRebuildReplacesAnyStateOrChangesNothing(t *testing.T) {
	forWholeAndCutLogs(t, func(t *testing.T, s, stranger specimen) {
		shredded := files{}
		for name, content := range s.files.under("state/") {
			shredded[name] = content[:len(content)/2]
		}
		for story, state := range map[string]files{"sound": s.files, "shredded": shredded, "another database's": stranger.files} {
			t.Run(story, func(t *testing.T) {
				dir, start := t.TempDir(), s.files.withDirectory("state/", state)
				start.writeTo(t, dir)
				err := tidal.Rebuild(t.Context(), dir, s.options())
				if s.wholeLog {
					require.NoError(t, err)
				} else {
					require.ErrorIs(t, err, api.ErrConflict)
					require.Equal(t, start.under("wal/"), readFiles(t, dir).under("wal/"))
				}
				require.Equal(t, !s.wholeLog && story != "sound", s.examine(t, t.TempDir(), readFiles(t, dir)))
			})
		}
	})
}
