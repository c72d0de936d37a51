package crash

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

const (
	importers      = 6
	eventsPerBatch = 20
)

func importerName(i int) string { return fmt.Sprint("importer:", i) }

func progressOf(batches int) string {
	if batches == 0 {
		return ""
	}
	return strconv.Itoa(batches)
}

// numberedBatch follows that many batches. The values count up from 1, so their sum shows a gap or a repeat.
func numberedBatch(importer, after int) api.ImportBatch {
	batch := api.ImportBatch{Source: importerName(importer), Previous: progressOf(after), Progress: progressOf(after + 1)}
	for i := range eventsPerBatch {
		batch.Events = append(batch.Events, api.Event{Signal: "row", Entity: batch.Source, Value: new(float64(after*eventsPerBatch + i + 1))})
	}
	return batch
}

// requireWholeBatches returns how many batches of an importer are stored.
func requireWholeBatches(t *testing.T, db *tidal.DB, importer int) int {
	progress, err := db.ImportProgress(t.Context(), importerName(importer))
	require.NoError(t, err)
	batches, err := strconv.Atoi(cmp.Or(progress, "0"))
	require.NoError(t, err)
	stored, err := db.Entity(t.Context(), importerName(importer))
	if batches == 0 {
		require.ErrorIs(t, err, api.ErrNotFound)
		return 0
	}
	require.NoError(t, err)
	events := batches * eventsPerBatch
	require.EqualValues(t, events, stored.Signals["row"].Count)
	require.EqualValues(t, events*(events+1)/2, stored.Signals["row"].Sum)
	return batches
}

func TestACrashAmidSharedSyncsKeepsEachWritersPrefix(t *testing.T) {
	type progress struct {
		image        image
		acknowledged [importers]int
	}
	var moments []progress
	var acknowledged [importers]int
	d, options := newDisk(t, t.TempDir(), imageOf(nil)), tidal.Options{LogBytes: 2 * smallLog}
	db, err := d.open(t, options)
	require.NoError(t, err)
	d.locked(func() {
		d.before = func(s step) error {
			if s.op != opRead {
				moments = append(moments, progress{d.image.clone(), acknowledged})
			}
			runtime.Gosched() // lets the other writers queue up
			return nil
		}
	})
	batches := effort(t, 12, 100)
	var running sync.WaitGroup
	for i := range importers {
		running.Go(func() {
			for done := range batches {
				if _, err := db.Import(t.Context(), numberedBatch(i, done)); assert.NoError(t, err) {
					d.locked(func() { acknowledged[i]++ })
				}
			}
		})
	}
	running.Wait()
	stats, err := db.Stats(t.Context())
	require.NoError(t, err)
	require.NoError(t, db.Close())
	require.Less(t, stats.Log.Syncs, int64(importers*batches), "no sync was shared")

	random, dir := rand.New(rand.NewPCG(firstSeed(t), 0)), t.TempDir()
	for number, at := range moments {
		func() {
			left := at.image.tear(random)
			defer saveOnFailure(t, fmt.Sprint("a power cut before step ", number), left)
			db, err := newDisk(t, dir, left).open(t, options)
			require.NoError(t, err)
			defer func() { assert.NoError(t, db.Close()) }()
			for i, promised := range at.acknowledged {
				require.Contains(t, []int{promised, promised + 1}, requireWholeBatches(t, db, i))
			}
			requireSound(t, db)
		}()
	}
}
