package demo_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/cmd/tidald/internal/demo"
)

func TestTheWorldHasAPastAndKeepsMoving(t *testing.T) {
	ctx := t.Context()
	start := time.Date(2024, 3, 14, 9, 0, 0, 0, time.UTC)
	end := start.Add(time.Minute)
	db, err := tidal.OpenMemory(tidal.Options{Now: func() time.Time { return end }})
	require.NoError(t, err)
	defer func() { require.NoError(t, db.Close()) }()
	world, err := demo.Create(ctx, db, 1, start)
	require.NoError(t, err)

	views, err := db.TimeSeries(ctx, api.TimeSeriesQuery{Signal: "view", Kind: "post", To: start, Buckets: 24})
	require.NoError(t, err)
	assert.NotContains(t, views.Lines[0].Counts, int64(0), "every hour of the day before has views")

	top := func(name string, at time.Time) (entities []string) {
		answer, err := db.RankingTop(ctx, api.RankingQuery{Name: name, For: "user:sim-001", At: api.At(at)})
		require.NoError(t, err)
		assert.Empty(t, answer.Warnings)
		require.Len(t, answer.Items, 10)
		for _, item := range answer.Items {
			assert.Positive(t, item.Score)
			assert.Contains(t, item.Fields, "title")
			entities = append(entities, item.Entity)
		}
		return entities
	}
	before := top("trending", start)
	require.NoError(t, world.Advance(ctx, end))
	assert.NotEqual(t, before[:3], top("trending", end)[:3], "a minute changes the leaders")
	assert.NotEqual(t, top("well-liked", end), top("for-you", end))

	for _, goal := range []string{"mutual(A, B)", `suggested("user:sim-001", B)`, `lineage("user:sim-001", B)`} {
		rows, err := db.Ask(ctx, api.Question{Goal: goal})
		require.NoError(t, err)
		assert.NotEmpty(t, rows.Rows, goal)
	}
}
