package wal_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/fileop"
	"github.com/tidaldb/tidal/wal"
)

// diskModel follows a log's steps to know what a power cut may leave.
type diskModel struct {
	names, syncedNames map[string]*modelFile
}

type modelFile struct{ content, synced []byte }

func newDiskModel(start files) *diskModel {
	names := map[string]*modelFile{}
	for name, content := range start {
		names[name] = &modelFile{content, content}
	}
	return &diskModel{names, maps.Clone(names)}
}

func (d *diskModel) follow(dir string, step fileop.Step) (err error) {
	name := filepath.Base(step.Path)
	switch step.Op {
	case fileop.Create:
		d.names[name] = &modelFile{}
	case fileop.Write, fileop.Truncate:
		d.names[name].content, err = os.ReadFile(step.Path)
	case fileop.Sync:
		d.names[name].synced = d.names[name].content
	case fileop.Rename:
		d.names[filepath.Base(step.NewPath)] = d.names[name]
		delete(d.names, name)
	case fileop.Remove:
		delete(d.names, name)
	case fileop.SyncDir:
		if step.Path == dir {
			d.syncedNames = maps.Clone(d.names)
		}
	}
	return err
}

// crash keeps or loses each unsynced name, and each 16 unsynced bytes.
func (d *diskModel) crash(random *rand.Rand) files {
	all := maps.Clone(d.syncedNames)
	maps.Copy(all, d.names)
	left := files{}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		file := []*modelFile{d.names[name], d.syncedNames[name]}[random.IntN(2)]
		if file == nil {
			continue
		}
		left[name] = file.synced
		if unsynced := len(file.content) - len(file.synced); unsynced > 0 {
			left[name] = slices.Clone(file.content[:len(file.synced)+random.IntN(unsynced+1)])
			for block := range slices.Chunk(left[name][len(file.synced):], 16) {
				if random.IntN(4) == 0 {
					clear(block)
				}
			}
		}
	}
	return left
}

// progress is what the caller of a log has been told, and has relied on.
type progress struct{ acknowledged, checkpoint uint64 }

// exercise uses every kind of change, and stops at the first error.
func (p *progress) exercise(log *wal.Log) error {
	for round := range 8 {
		if err := log.Append(entries(log.Last()+1, log.Last()+3)); err != nil {
			return err
		}
		p.acknowledged = log.Last()
		var err error
		switch round {
		case 4:
			p.checkpoint = p.acknowledged - 2
			err = log.Cut(p.checkpoint, 0)
		case 6:
			p.checkpoint = p.acknowledged
			err = log.Clear()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

type crash struct {
	progress
	files files
}

// crashesDuring returns what a power cut could leave after each step of opening
// the files and using the log.
func crashesDuring(t *testing.T, dir string, start crash, random *rand.Rand, use func(*progress, *wal.Log)) []crash {
	var crashes []crash
	disk, now := newDiskModel(start.files), start.progress
	hook := func(step fileop.Step, do func() error) error {
		err := errors.Join(withoutSyncs(step, do), disk.follow(dir, step))
		crashes = append(crashes, crash{now, disk.crash(random)})
		return err
	}
	log, err := openHooked(start.files.writeTo(t, dir), wal.Options{Checkpoint: now.checkpoint, SegmentBytes: fourToSegment}, hook)
	require.NoError(t, err)
	require.GreaterOrEqual(t, log.Last(), now.acknowledged)
	requireHolds(t, log, log.First(), log.Last())
	now.acknowledged = log.Last()
	use(&now, log)
	require.NoError(t, log.Close())
	return crashes
}

func TestACrashAtEachStepAndAgainInRecoveryLosesNothing(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random, dir := rand.New(rand.NewPCG(seed, 0)), t.TempDir()
			exercise := func(p *progress, log *wal.Log) { require.NoError(t, p.exercise(log)) }
			onlyOpen := func(*progress, *wal.Log) {}
			for _, first := range crashesDuring(t, dir, crash{}, random, exercise) {
				for _, second := range crashesDuring(t, dir, first, random, onlyOpen) {
					crashesDuring(t, dir, second, random, onlyOpen)
				}
			}
		})
	}
}

func TestAFailureAtEachStepStopsWritesUntilReopening(t *testing.T) {
	for _, takesEffect := range []bool{false, true} {
		failing := 1
		for failStep(t, failing, takesEffect) {
			failing++
		}
		require.Greater(t, failing, 50)
	}
}

// failStep fails one step, and reports whether there were that many.
func failStep(t *testing.T, failing int, takesEffect bool) bool {
	dir, steps := t.TempDir(), 0
	hook := func(step fileop.Step, do func() error) error {
		if steps++; steps != failing {
			return withoutSyncs(step, do)
		}
		if takesEffect {
			require.NoError(t, do())
		}
		return syscall.ENOSPC
	}
	var now progress
	log, err := openHooked(dir, wal.Options{SegmentBytes: fourToSegment}, hook)
	if err == nil {
		if now.exercise(log) != nil {
			for _, err := range []error{log.Append(entries(1, 1)), log.Cut(0, 0), log.Clear()} {
				require.ErrorIs(t, err, syscall.ENOSPC, "step %d", failing)
			}
			requireHolds(t, log, log.First(), now.acknowledged)
		}
		err = log.Close()
	}
	if steps < failing {
		return false
	}
	require.ErrorIs(t, err, syscall.ENOSPC, "step %d", failing)

	log, err = openHooked(dir, wal.Options{Checkpoint: now.checkpoint}, withoutSyncs)
	require.NoError(t, err, "step %d", failing)
	requireHolds(t, log, log.First(), now.acknowledged)
	require.NoError(t, log.Close())
	return true
}
