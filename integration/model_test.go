package integration_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/testkit/model"
)

// forModelSeeds runs a subtest, named after its seed, for seeds 1 to count.
// TIDAL_SEEDS=500 widens that, and TIDAL_SEEDS=137-137 replays one.
func forModelSeeds(t *testing.T, count uint64, test func(t *testing.T, seed uint64)) {
	first, last := uint64(1), count
	if seeds := os.Getenv("TIDAL_SEEDS"); seeds != "" {
		from, to, isRange := strings.Cut(seeds, "-")
		if !isRange {
			from, to = "1", seeds
		}
		_, err := fmt.Sscan(from+" "+to, &first, &last)
		require.NoError(t, err, "TIDAL_SEEDS is a count, or FIRST-LAST")
	}
	for seed := first; seed <= last; seed++ {
		t.Run("seed="+strconv.FormatUint(seed, 10), func(t *testing.T) { test(t, seed) })
	}
}

// modelRun keeps a database and the model in step.
type modelRun struct {
	*model.Generator
	t       *testing.T
	model   *model.Model
	db      *tidal.DB
	dir     string // empty for a database in memory
	options tidal.Options
	writes  []model.Write
}

// modelOptions gives each mix of a tiny cache and frequent checkpoints to one seed in four.
func modelOptions(seed uint64) (options tidal.Options) {
	if seed&1 != 0 {
		options.CheckpointEvents = 25
	}
	if seed&2 != 0 {
		options.CacheBytes = 4 << 10
	}
	return options
}

func startModelRun(t *testing.T, seed uint64, config model.Config, options tidal.Options, dir string) *modelRun {
	r := &modelRun{Generator: model.NewGenerator(seed, config), t: t, model: model.New(), dir: dir, options: options}
	r.options.Now = r.Now
	r.open()
	t.Cleanup(func() {
		if t.Failed() {
			for i := max(0, len(r.writes)-4); i < len(r.writes); i++ {
				t.Logf("write %d: %s", i, model.Describe(r.writes[i]))
			}
		} else if report, err := r.db.Verify(context.Background()); assert.NoError(t, err) {
			assert.Empty(t, report.Problems)
		}
		assert.NoError(t, r.db.Close())
	})
	return r
}

func (r *modelRun) open() {
	var err error
	if r.dir == "" {
		r.db, err = tidal.OpenMemory(r.options)
	} else {
		r.db, err = tidal.Open(r.dir, r.options)
	}
	require.NoError(r.t, err)
}

func (r *modelRun) restart() {
	require.NoError(r.t, r.db.Close())
	r.open()
}

func (r *modelRun) write(w model.Write) {
	r.writes = append(r.writes, w)
	got, err := model.Send(r.t.Context(), r.db, w)
	require.NoError(r.t, err)
	require.Equal(r.t, r.model.Apply(w, r.Now()), got)
}

func (r *modelRun) check(queries ...model.Query) {
	r.t.Helper()
	for _, q := range queries {
		require.NoError(r.t, r.model.CheckQuery(r.t.Context(), r.db, q, r.Now()))
	}
}

func (r *modelRun) checkSaved() {
	r.t.Helper()
	require.NoError(r.t, r.model.CheckSaved(r.t.Context(), r.db, r.Viewer(), r.Moment(), r.Now()))
}

func (r *modelRun) checkState() {
	r.t.Helper()
	require.NoError(r.t, r.model.CheckState(r.t.Context(), r.db))
}

// standingQueries are asked again and again, so that their columns are kept up by writes instead of filled afresh.
func (r *modelRun) standingQueries(count int) (queries []model.Query) {
	for i := range count {
		q := r.LastingQuery(r.model)
		if i%4 != 0 {
			q.At = api.Moment{}
		}
		queries = append(queries, q)
	}
	return queries
}

// play alternates random writes with queries, old and new.
func (r *modelRun) play(steps int, standing []model.Query) {
	for step := range steps {
		r.Tick()
		r.write(r.Write(r.model))
		if step%3 == 0 {
			r.Tick()
		}
		r.check(standing...)
		r.check(r.Query(r.model), r.Query(r.model))
		r.checkSaved()
	}
	r.checkState()
}

// declare makes the writes that every history starts with.
func (r *modelRun) declare() {
	r.write(r.Write(r.model))
	r.write(r.Write(r.model))
}

func TestRankingsMatchTheModel(t *testing.T) {
	forModelSeeds(t, 16, func(t *testing.T, seed uint64) {
		r := startModelRun(t, seed, model.Config{}, modelOptions(seed), "")
		r.declare()
		for range 3 {
			r.play(40, r.standingQueries(6))
		}
	})
}

func TestRankingsMatchTheModelAcrossRestarts(t *testing.T) {
	forModelSeeds(t, 4, func(t *testing.T, seed uint64) {
		r := startModelRun(t, 1000+seed, model.Config{}, modelOptions(seed), t.TempDir())
		r.declare()
		standing := r.standingQueries(6)
		for range 6 {
			r.play(20, standing)
			r.restart()
			r.Tick()
			r.checkSaved()
			r.checkState()
		}
	})
}

// With thousands of entities, the search for the top few skips most of them.
func TestPrunedRankingsMatchTheModel(t *testing.T) {
	forModelSeeds(t, 2, func(t *testing.T, seed uint64) {
		r := startModelRun(t, 2000+seed, model.Config{Items: 6000, Users: 60, Batch: 900}, tidal.Options{CheckpointEvents: 4000}, "")
		r.declare()
		for range 24 {
			r.write(r.Events())
		}
		r.play(30, r.standingQueries(5))
	})
}

// A query that is asked often gets bands and trees of its own, which must then follow the writes.
func TestOftenAskedRankingsMatchTheModel(t *testing.T) {
	forModelSeeds(t, 2, func(t *testing.T, seed uint64) {
		r := startModelRun(t, 5000+seed, model.Config{Items: 1500, Users: 40, Batch: 200}, tidal.Options{CheckpointEvents: 4000}, "")
		r.declare()
		for range 24 {
			r.write(r.Events())
		}
		for range 10 {
			standing := r.standingQueries(8)
			for range 3 {
				for _, q := range standing {
					for range 40 {
						_, _ = r.db.Top(t.Context(), q.Query) // the check that follows reports any error
					}
				}
				r.check(standing...)
				r.Tick()
				r.write(r.Write(r.model))
				r.check(standing...)
			}
		}
	})
}

func TestGraphAndRulesMatchTheModel(t *testing.T) {
	forModelSeeds(t, 4, func(t *testing.T, seed uint64) {
		r := startModelRun(t, 3000+seed, model.Config{Items: 6, Users: 6}, tidal.Options{}, t.TempDir())
		standing := []model.Goal{r.Goal(), r.Goal()}
		for step := 1; step <= 120; step++ {
			r.write(r.GraphWrite(r.model))
			if step%10 == 0 {
				require.NoError(t, r.db.Checkpoint(t.Context()))
			}
			if step%24 == 0 {
				r.restart()
				r.checkState()
			}
			for _, goal := range append(standing, r.Goal()) {
				require.NoError(t, r.model.CheckGoal(t.Context(), r.db, goal))
			}
		}
	})
}

func TestReplayingTheLogGivesTheModelsState(t *testing.T) {
	forModelSeeds(t, 2, func(t *testing.T, seed uint64) {
		r := startModelRun(t, 4000+seed, model.Config{}, modelOptions(seed), t.TempDir())
		for range 150 {
			r.Tick()
			r.write(r.Write(r.model))
		}
		for _, forget := range []func() error{
			func() error { return os.RemoveAll(filepath.Join(r.dir, "state")) },
			func() error { return tidal.Rebuild(t.Context(), r.dir, r.options) },
		} {
			require.NoError(t, r.db.Close())
			require.NoError(t, forget())
			r.open()
			r.checkState()
			r.play(10, nil)
		}
	})
}
