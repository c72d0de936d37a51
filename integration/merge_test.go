package integration_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

func scoresOf(answer api.Answer) map[string]float64 {
	scores := map[string]float64{}
	for _, item := range answer.Items {
		scores[item.Entity] = item.Score
	}
	return scores
}

func TestWhatNamedAMergedEntityFollows(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx := t.Context()
		require.NoError(t, db.Declare(ctx, api.KindChange{Kind: "post", Fields: map[string]api.FieldType{"author": api.TypeRef}}))
		require.NoError(t, db.MergeFields(ctx, api.EntityFields{Entity: "post:a", Fields: api.Fields{"author": api.Text("user:old")}}))
		require.NoError(t, db.AddFacts(ctx, api.Fact{"user:old", "post:a"}, api.Fact{"user:new", "post:b"}))
		require.NoError(t, db.SetRules(ctx, `@map liked(P) = [user:"old", post:P].`))
		require.NoError(t, db.SaveRanking(ctx, "own", api.Query{Kind: "post", By: "count(view)", Where: `author = "user:old"`, Among: []string{"post:a", "post:b"}}))
		view := api.Event{Signal: "view", Entity: "post:a", Actor: "user:old", ID: "1"}
		servedBy(db.Send(ctx, view, api.Event{Signal: "view", Entity: "post:b", Actor: "user:new"})).is(t, api.Receipt{Accepted: 2})
		old := servedBy(db.Entity(ctx, "user:old")).get(t)

		require.NoError(t, db.Merge(ctx, "user:old", "user:new"))
		servedBy(db.Rules(ctx)).is(t, `@map liked(P) = [user:"new", post:P].`)
		assert.Len(t, servedBy(db.Ask(ctx, api.Question{Goal: "liked(P)"})).get(t).Rows, 2)
		require.NoError(t, db.Merge(ctx, "post:a", "post:b"))
		assert.Equal(t, map[string]float64{"post:b": 2}, scoresOf(servedBy(db.RankingTop(ctx, api.RankingQuery{Name: "own"})).get(t)))
		assert.Equal(t, `author = "user:new"`, servedBy(db.Ranking(ctx, "own")).get(t).Where)
		byAliases := api.Query{Kind: "post", By: "uniq(view) + 10*seen(view)", For: "user:old", Among: []string{"post:a"}}
		assert.Equal(t, map[string]float64{"post:b": 11}, scoresOf(servedBy(db.Top(ctx, byAliases)).get(t)))
		servedBy(db.Resolve(ctx, old.ID)).is(t, "user:new")
		servedBy(db.Send(ctx, view)).is(t, api.Receipt{Duplicates: 1})
		assert.Equal(t, []string{"post:a"}, servedBy(db.Entity(ctx, "post:a")).get(t).Aliases)
	})
}

func TestExportedAliasesAreWrittenBack(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx, source := t.Context(), openEmbeddedService(t)
		for _, visitor := range []string{"user:anon:2", "user:anon:1"} {
			servedBy(source.MergeVisitor(ctx, visitor, "user:ann")).is(t, true)
		}
		servedBy(source.MergeVisitor(ctx, "user:anon:1", "user:bo")).is(t, false)
		exported := serviceRows(t, source.AllEntities(ctx))
		require.Equal(t, []api.EntityFields{{Entity: "user:ann", Fields: api.Fields{}, Aliases: []string{"user:anon:1", "user:anon:2"}}}, exported)
		for range 2 {
			require.NoError(t, db.MergeFields(ctx, exported...))
			assert.Equal(t, exported, serviceRows(t, db.AllEntities(ctx)))
		}
		require.ErrorIs(t, db.MergeFields(ctx, api.EntityFields{Entity: "user:bo", Aliases: []string{"user:anon:1"}}), api.ErrConflict)
	})
}

func TestADroppedSignalMakesRoomForAnother(t *testing.T) {
	ctx, db := t.Context(), openEmbeddedService(t)
	events := make([]api.Event, 65_535)
	for i := range events {
		events[i] = api.Event{Signal: strconv.Itoa(i), Entity: "post:a"}
	}
	servedBy(db.Send(ctx, events...)).is(t, api.Receipt{Accepted: len(events)})
	more := api.Event{Signal: "more", Entity: "post:a"}
	require.NoError(t, db.DropSignal(ctx, "7", serviceNow.Add(-time.Hour)))
	require.ErrorIs(t, servedBy(db.Send(ctx, more)).err, api.ErrTooLarge)
	require.NoError(t, db.DropSignal(ctx, "7", time.Time{}))
	servedBy(db.Send(ctx, more)).is(t, api.Receipt{Accepted: 1})
	assert.Equal(t, map[string]float64{"post:a": 1}, scoresOf(servedBy(db.Top(ctx, api.Query{Kind: "post", By: "count(more) + count(`7`)"})).get(t)))
}
