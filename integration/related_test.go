package integration_test

import (
	"encoding/json"
	"fmt"
	"math"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/server"
	"github.com/tidaldb/tidal/internal/service"
)

// sendRatings has ann rate a and b; bo a, b and c; and cy c and d. Nobody else counts.
func sendRatings(t *testing.T, db service.Database) {
	events := []api.Event{{Signal: "rating", Entity: "movie:a"}}
	for _, rated := range []string{"ann a", "ann a", "ann b", "bo a", "bo b", "bo c", "cy c", "cy d"} {
		user, movie, _ := strings.Cut(rated, " ")
		events = append(events, api.Event{Signal: "rating", Entity: "movie:" + movie, Actor: "user:" + user})
	}
	servedBy(db.Send(t.Context(), events...)).get(t)
}

func assertMovieScores(t *testing.T, want map[string]float64, answer api.Answer) {
	t.Helper()
	got := map[string]float64{}
	for _, item := range answer.Items {
		got[strings.TrimPrefix(item.Entity, "movie:")] = item.Score
	}
	assert.InDeltaMapValues(t, want, got, 1e-12)
}

func TestServiceRelated(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx := t.Context()
		sendRatings(t, db)
		require.NoError(t, db.SaveRanking(ctx, "also", api.Query{Kind: "movie", By: "related(rating)"}))
		also := func(viewer string, with *[]string) api.Answer {
			return servedBy(db.RankingTop(ctx, api.RankingQuery{Name: "also", For: viewer, With: with})).get(t)
		}
		assertMovieScores(t, map[string]float64{"b": 1, "c": 0.5, "d": 0}, also("user:cy", &[]string{"movie:a", "movie:a", "movie:unknown", "user:bo"}))
		assertMovieScores(t, map[string]float64{"a": 0.5, "b": 0.5, "c": 1 / math.Sqrt2, "d": 1 / math.Sqrt2}, also("user:cy", nil))
		assertMovieScores(t, map[string]float64{"a": 0, "b": 0, "c": 0, "d": 0}, also("user:cy", &[]string{}))

		q := api.Query{Kind: "movie", By: "kindred(rating)", With: []string{"movie:c"}, For: "user:cy", Limit: 1}
		first := servedBy(db.Top(ctx, q)).get(t)
		assertMovieScores(t, map[string]float64{"a": 1.0 / 9}, first)
		q.After = first.Next
		assertMovieScores(t, map[string]float64{"b": 1.0 / 9}, servedBy(db.Top(ctx, q)).get(t))
		q.With = []string{"movie:d"}
		require.ErrorContains(t, servedBy(db.Top(ctx, q)).err, "not a cursor of this query")

		for cause, bad := range map[string]api.Query{
			`entities in "with", or a viewer`: {By: "together(rating)"},
			"takes no via":                    {By: "related(rating via actor)", For: "user:bo"},
			"a dot is followed by":            {By: "sequel.related(rating)", For: "user:bo"},
			"with[1]":                         {By: "1", With: []string{"movie:a", "b"}},
			"the limit is 1000":               {By: "1", With: make([]string, api.MaxWith+1)},
		} {
			bad.Kind = "movie"
			require.ErrorContains(t, servedBy(db.Top(ctx, bad)).err, cause)
		}
		require.ErrorContains(t, db.SaveRanking(ctx, "bad", api.Query{Kind: "movie", By: "1", With: []string{"movie:a"}}), "give them when asking")
	})
}

func TestWithRepeatsInAURL(t *testing.T) {
	db := openClockedDB(t)
	sendRatings(t, db)
	require.NoError(t, db.SaveRanking(t.Context(), "also", api.Query{Kind: "movie", By: "together(rating)"}))
	request, response := httptest.NewRequestWithContext(t.Context(), "GET", "http://127.0.0.1/v1/rankings/also/top?with=movie:a&with=movie:d", nil), httptest.NewRecorder()
	request.RemoteAddr = "127.0.0.1:50000"
	server.New(db.DB, server.Config{}).ServeHTTP(response, request)
	var answer api.Answer
	require.NoError(t, json.Unmarshal(response.Body.Bytes(), &answer))
	assertMovieScores(t, map[string]float64{"b": 2, "c": 2}, answer)
}

// Each write gives a best-seller and one other entity a new actor, and takes the oldest away again.
func TestWalksBesideAWriterSeeWholeWrites(t *testing.T) {
	const actors = 600
	db, ctx := openClockedDB(t), t.Context()
	buy := func(user int) {
		actor := fmt.Sprint("user:", user)
		_, err := db.Send(ctx, api.Event{Signal: "buy", Entity: "item:best", Actor: actor}, api.Event{Signal: "buy", Entity: "item:other", Actor: actor})
		assert.NoError(t, err)
	}
	for user := range actors {
		buy(user)
	}
	stop := runBeside(3, func(int) bool {
		answer, err := db.Top(ctx, api.Query{Kind: "item", By: "together(buy) + kindred(buy) * 4 - 2 * uniq(buy)", With: []string{"item:best"}})
		return assert.NoError(t, err) && assert.Equal(t, []api.Item{{Entity: "item:other", Rank: 1}}, answer.Items)
	})
	defer stop()
	for user := range actors {
		buy(actors + user)
		servedBy(db.Retract(ctx, api.Retraction{Signal: "buy", Actor: fmt.Sprint("user:", user), All: true})).is(t, 2)
	}
}

func TestAWalkEndsAtTheTimeLimit(t *testing.T) {
	db, err := tidal.OpenMemory(tidal.Options{QueryTimeout: time.Nanosecond})
	require.NoError(t, err)
	defer func() { assert.NoError(t, db.Close()) }()
	sendRatings(t, db)
	require.ErrorIs(t, servedBy(db.Top(t.Context(), api.Query{Kind: "movie", By: "kindred(rating)", For: "user:bo"})).err, api.ErrQueryLimit)
}

func TestRecommendationRecipesMatchArithmetic(t *testing.T) {
	db := openClockedDB(t)
	sendRatings(t, db)
	recipes := map[string]api.Query{}
	for _, recipe := range regexp.MustCompile("(?s)\n### ([^\n]+).*?```json\n(.*?)```").FindAllStringSubmatch(readManualPage(t, "recipes.md"), -1) {
		q := api.Query{Strict: true}
		require.NoError(t, json.Unmarshal([]byte(recipe[2]), &q))
		recipes[recipe[1]] = q
	}
	require.Len(t, recipes, 3)
	ask := func(q api.Query) api.Answer { return servedBy(db.Top(t.Context(), q)).get(t) }
	assertMovieScores(t, map[string]float64{"b": 1 * 2.0 / 12, "c": 0.5 * 2 / 12, "d": 0}, ask(recipes["An item page"]))
	assertMovieScores(t, map[string]float64{"b": 2, "c": 2}, ask(recipes["A basket"]))
	feed := recipes["A personal feed"]
	assertMovieScores(t, map[string]float64{"c": 16.0/36 + 2e-9, "d": 1e-9}, ask(feed))
	feed.For = "user:stranger"
	assertMovieScores(t, map[string]float64{"a": 4e-9, "b": 2e-9, "c": 2e-9, "d": 1e-9}, ask(feed))
}
