package cluster

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/service"
	"github.com/tidaldb/tidal/internal/testkit/model"
)

// story is a random history, with the model's state after it.
type story struct {
	*model.Generator
	model *model.Model
	t     *testing.T
}

func newStory(f *fixture, seed uint64) *story {
	s := &story{Generator: model.NewGenerator(seed, model.Config{}), model: model.New(), t: f.T}
	f.options.Now = s.Now
	return s
}

// play gives each write and each question to whichever database next returns.
func (s *story) play(steps int, next func() service.Database) {
	ctx := s.t.Context()
	var standing []model.Query
	for step := range steps {
		s.Tick()
		w := s.Write(s.model)
		got, err := model.Send(ctx, next(), w)
		require.NoError(s.t, err, model.Describe(w))
		require.Equal(s.t, s.model.Apply(w, s.Now()), got, model.Describe(w))
		if step == 0 {
			continue // the first writes declare the kinds
		}
		if len(standing) < 2 {
			standing = append(standing, s.LastingQuery(s.model))
		}
		for _, q := range append(standing, s.Query(s.model)) {
			require.NoError(s.t, s.model.CheckQuery(ctx, next(), q, s.Now()))
		}
		require.NoError(s.t, s.model.CheckGoal(ctx, next(), s.Goal()))
	}
	s.check(next())
}

func (s *story) check(db service.Database) {
	require.NoError(s.t, s.model.CheckSaved(s.t.Context(), db, s.Viewer(), s.Moment(), s.Now()))
	require.NoError(s.t, s.model.CheckState(s.t.Context(), db))
}

func (f *fixture) anyNode() service.Database { return f.next() }

// TIDAL_SEEDS=20 runs more histories.
func TestAnyNodeMatchesTheModelWhileNodesComeAndGo(t *testing.T) {
	t.Parallel()
	seeds, _ := strconv.Atoi(os.Getenv("TIDAL_SEEDS"))
	for seed := range uint64(max(seeds, 2)) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			f := newFixture(t, Layout{Partitions: 3 + int(seed%3), Copies: 1 + int(seed%2)})
			s := newStory(f, seed)
			f.options.CheckpointEvents = 200
			if seed%2 == 1 {
				f.options.CacheBytes = 16 << 10 // so that columns are evicted all the time
			}
			f.start("a", "b", "c")
			s.play(50, f.anyNode)
			f.stop("a")
			s.play(15, f.anyNode)
			require.NoError(t, f.next().Purge(t.Context()))
			f.start("a", "d") // one is behind the trimmed streams, and the other is empty
			s.play(25, f.anyNode)
			f.stop(f.names()...)
			f.start("b", "d")
			s.play(15, f.anyNode)
			f.requireSound()
		})
	}
}

func TestADatabaseMovesIntoAClusterAndOutAgain(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 3})
	s, ctx := newStory(f, 100), t.Context()
	single, err := tidal.OpenMemory(f.options)
	require.NoError(t, err)
	s.play(80, func() service.Database { return single })
	token, err := single.CreateToken(ctx, api.ScopeRead, "kept")
	require.NoError(t, err)
	var backup bytes.Buffer
	require.NoError(t, single.Backup(ctx, &backup))
	before, err := single.Stats(ctx)
	require.NoError(t, err)
	require.NoError(t, single.Close())

	_, err = Migrate(ctx, f.config, bytes.NewReader(backup.Bytes()[:backup.Len()/2]), node.Config{})
	require.ErrorIs(t, err, api.ErrDamaged)
	made, err := Migrate(ctx, f.config, bytes.NewReader(backup.Bytes()), node.Config{Clock: s.Now})
	require.NoError(t, err)
	assert.Equal(t, Migrated{Layout: Layout{Partitions: 3, Replicas: 3, Copies: 2}, Entities: before.Entities, Events: before.Events}, made)
	_, err = Migrate(ctx, f.config, &backup, node.Config{})
	require.ErrorIs(t, err, api.ErrConflict)

	f.start("a", "b")
	s.check(f.next())
	_, err = f.next().Authenticate(ctx, token.Secret)
	require.NoError(t, err)
	s.forgetRetries()
	s.play(30, f.anyNode)
	f.requireSound()

	backup.Reset()
	require.NoError(t, f.next().Backup(ctx, &backup))
	dir := filepath.Join(f.dir, "restored")
	require.NoError(t, tidal.Restore(ctx, dir, &backup))
	restored, err := tidal.Open(dir, f.options)
	require.NoError(t, err)
	defer func() { assert.NoError(t, restored.Close()) }()
	s.check(restored)
	report, err := restored.Verify(ctx)
	require.NoError(t, err)
	assert.Empty(t, report.Problems)
}

// forgetRetries lets three days pass, since a move remembers the ids of stored events afresh, and no others.
func (s *story) forgetRetries() {
	for until := s.Now().AddDate(0, 0, 3); s.Now().Before(until); {
		s.Tick()
	}
}
