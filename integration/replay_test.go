package integration_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/entity"
	"github.com/tidaldb/tidal/ledger"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/wal"
)

// This test uses the public packages alone, as an embedder's would.
func TestReplayingADaemonsLogGivesItsState(t *testing.T) {
	ctx, dir, random := t.Context(), filepath.Join(t.TempDir(), "data"), rand.New(rand.NewPCG(1, 1))
	daemon, _ := startKillable(t, buildDaemon(t), dir)
	post := func() string { return fmt.Sprint("post:", random.IntN(20)) }
	user := func() string { return fmt.Sprint("user:", random.IntN(8)) }
	for round := range 30 {
		events := make([]api.Event, 40)
		for i := range events {
			events[i] = api.Event{Signal: []string{"view", "vote"}[i%2], Entity: post(), Actor: user(), Value: new(float64(random.IntN(5))), Time: time.Unix(random.Int64N(1e9), 0)}
		}
		_, err := daemon.Send(ctx, events...)
		require.NoError(t, err)
		_, err = daemon.Retract(ctx, api.Retraction{Signal: "vote", Entity: post(), Actor: user()})
		require.NoError(t, err)
		require.NoError(t, daemon.ReplaceFields(ctx, post(), api.Fields{"round": api.Number(float64(round))}))
		require.NoError(t, daemon.SetEdges(ctx, api.Edge{From: post(), Rel: "mentions", To: user()}))
		if round%10 == 5 {
			require.NoError(t, daemon.Rename(ctx, events[0].Entity, fmt.Sprint("renamed-", round)))
			require.NoError(t, daemon.Erase(ctx, events[0].Actor))
			require.NoError(t, daemon.Checkpoint(ctx))
		}
	}

	engine := storage.NewMemory()
	defer func() { require.NoError(t, engine.Close()) }()
	state, err := ledger.Open(engine, ledger.Options{})
	require.NoError(t, err)
	defer state.Close()
	require.NoError(t, wal.Scan(filepath.Join(dir, "wal"), state.Apply))
	require.NoError(t, state.Checkpoint())
	names, err := entity.ReadNames(engine)
	require.NoError(t, err)

	stats, err := daemon.Stats(ctx)
	require.NoError(t, err)
	assert.Equal(t, stats.Log.LastIndex, state.Applied().Index)
	posts, err := daemon.Entities(ctx, api.EntityFilter{Kind: "post"})
	require.NoError(t, err)
	require.Len(t, posts.Items, 23)
	for _, ref := range posts.Items {
		reported, err := daemon.Entity(ctx, ref)
		require.NoError(t, err)
		id, err := names.Resolve(ref)
		require.NoError(t, err)
		replayed, err := entity.Read(engine, names, id)
		require.NoError(t, err)
		assert.Equal(t, reported.Uint64(), uint64(id))
		assert.Equal(t, reported.Fields, replayed.Fields)
		totals := map[string]api.Totals{}
		for number, part := range replayed.Totals {
			totals[names.Signal(number)] = api.Totals{Count: part.Count, Sum: part.Sum, First: time.UnixMicro(part.First).UTC(), Last: time.UnixMicro(part.Last).UTC()}
		}
		assert.Equal(t, reported.Signals, totals)

		edges, err := daemon.Edges(ctx, api.EdgeFilter{Entity: ref})
		require.NoError(t, err)
		assert.Len(t, replayed.Edges, len(edges.Items))
		listed, err := daemon.Events(ctx, api.EventFilter{Entity: ref, Paging: api.Paging{Limit: 1000}})
		require.NoError(t, err)
		events, err := state.Events(ctx, id, "", signal.Always)
		require.NoError(t, err)
		require.Len(t, events, len(listed.Items))
		for i, e := range events {
			actor, err := state.Ref(e.Actor)
			require.NoError(t, err)
			assert.Equal(t, listed.Items[i], api.Event{Signal: names.Signal(e.Signal), Entity: ref, Actor: actor, Value: &e.Value, Time: time.UnixMicro(e.Time).UTC()})
		}
	}
}
