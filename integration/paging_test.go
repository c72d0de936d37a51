package integration_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

func rankedNames(answer api.Answer) (names []string) {
	for _, item := range answer.Items {
		names = append(names, fmt.Sprint(item.Rank, " ", item.Entity))
	}
	return names
}

// Between pages the scores are added up again, in another order, and so come out with other roundings.
func TestACursorRepeatsAndSkipsNothingWhileEventsArrive(t *testing.T) {
	for _, per := range []*api.Per{nil, {Field: "site", Fade: 0.9}, {Field: "site", Max: 8}} {
		db, ctx, random := openClockedDB(t), t.Context(), rand.New(rand.NewPCG(1, 1))
		view := func(ago time.Duration) {
			_, err := db.Send(ctx, api.Event{Signal: "view", Entity: fmt.Sprint("post:", random.IntN(40)), Time: db.now().Add(-ago)})
			require.NoError(t, err)
		}
		for i := range 50 {
			require.NoError(t, db.ReplaceFields(ctx, fmt.Sprint("post:", i), api.Fields{"site": api.Int(int64(i % 5))}))
		}
		q := api.Query{Kind: "post", By: "decay(view, 1h)", Per: per, Limit: 100}
		for range 300 {
			view(time.Duration(random.Int64N(int64(5 * time.Hour))))
			servedBy(db.Top(ctx, q)).get(t)
		}
		want := rankedNames(servedBy(db.Top(ctx, q)).get(t))
		var got []string
		for q.Limit = 2; len(got) == 0 || q.After != "" && len(got) < 100; {
			page := servedBy(db.Top(ctx, q)).get(t)
			got, q.After = append(got, rankedNames(page)...), page.Next
			db.wait(time.Minute)
			view(0)
		}
		assert.Equal(t, want, got, "per %+v", per)
	}
}

func TestServiceNewEntitiesShiftNoGroupBetweenPages(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		for kind, per := range map[string]api.Per{"faded": {Field: "site", Fade: 0.5}, "capped": {Field: "site", Max: 3}} {
			posts := 0
			post := func(site, points int64) {
				require.NoError(t, db.ReplaceFields(t.Context(), fmt.Sprint(kind, ":", posts), api.Fields{"site": api.Int(site), "points": api.Int(points)}))
				posts++
			}
			for i := range int64(6) {
				post(i%2, 10-i)
			}
			q := api.Query{Kind: kind, By: "points", Per: &per, Limit: 2, Total: true}
			for first := 0; first < 6; first += 2 {
				page := servedBy(db.Top(t.Context(), q)).get(t)
				require.Equal(t, []string{fmt.Sprintf("%d %s:%d", first+1, kind, first), fmt.Sprintf("%d %s:%d", first+2, kind, first+1)}, rankedNames(page))
				assert.Equal(t, 6, *page.Total)
				q.After = page.Next
				post(0, 99)
			}
			assert.Empty(t, q.After)
			assert.Equal(t, "1 "+kind+":6", rankedNames(servedBy(db.Top(t.Context(), q)).get(t))[0])
		}
	})
}

func TestServiceLeaderboards(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx := t.Context()
		require.NoError(t, db.Declare(ctx, api.KindChange{Kind: "player", Fields: map[string]api.FieldType{"club": api.TypeRef, "serial": api.TypeInt}}))
		for i, points := range []float64{5, 9, 9, 1, 7} {
			player := fmt.Sprint("player:", i)
			servedBy(db.Send(ctx, api.Event{Signal: "game", Entity: player, Value: &points, Time: serviceNow.Add(-time.Duration(i) * time.Hour)})).get(t)
			require.NoError(t, db.ReplaceFields(ctx, player, api.Fields{
				"club": api.Text(fmt.Sprint("club:", i%2)), "serial": api.Int(1<<60 + int64(i)), "tags": api.List(api.Text("a")),
			}))
		}
		saved := api.Query{
			Kind: "player", By: "sum(game)", Then: []string{`club = "club:0"`}, TZ: "Asia/Kolkata", Limit: 2, Offset: 1,
			Per: &api.Per{Field: "serial", Fade: 0.5},
			Values: map[string]string{
				"club": "club", "serial": "serial", "tags": "tags", "since": "first(game)", "half": "sum(game) / 2", "none": "1 / 0",
				"home": `club = "club:0"`, "word": `if(sum(game) > 8, name(), "low")`,
			},
		}
		require.NoError(t, db.SaveRanking(ctx, "board", saved))
		servedBy(db.Ranking(ctx, "board")).is(t, saved)
		require.NoError(t, db.Rename(ctx, "club:0", "north"))

		ask := func(q api.RankingQuery) api.Answer {
			q.Name = "board"
			return servedBy(db.RankingTop(ctx, q)).get(t)
		}
		first := ask(api.RankingQuery{Offset: new(0), Total: true})
		assert.Equal(t, []string{"1 player:2", "2 player:1"}, rankedNames(first))
		assert.Equal(t, new(5), first.Total)
		assert.Equal(t, map[string]api.Value{
			"club": api.Text("club:north"), "serial": api.Int(1<<60 + 2), "tags": api.List(api.Text("a")), "since": api.Time(serviceNow.Add(-2 * time.Hour)),
			"half": api.Number(4.5), "none": {}, "home": api.Bool(true), "word": api.Text("2"),
		}, first.Items[0].Values)
		rest := ask(api.RankingQuery{After: first.Next, Limit: 3})
		assert.Equal(t, []string{"3 player:4", "4 player:0", "5 player:3"}, rankedNames(rest))
		assert.Empty(t, rest.Next)
		assert.Equal(t, []string{"3 player:4", "4 player:0"}, rankedNames(ask(api.RankingQuery{Around: "player:0"})))
		assert.Equal(t, []string{"2 player:3"}, rankedNames(ask(api.RankingQuery{Among: &[]string{"player:3", "player:4"}})))
		assert.Empty(t, ask(api.RankingQuery{Among: new([]string)}).Items)

		for complaint, q := range map[string]api.RankingQuery{
			"after: not a cursor of this query": {After: first.Next, TZ: "UTC"},
			"only limit and total":              {After: first.Next, Offset: new(3)},
			"between pages":                     {After: "A" + first.Next[1:]},
			"after: not a cursor;":              {After: "!"},
			"around: it chooses":                {Around: "player:0", After: first.Next},
			"around: ":                          {Around: "nobody"},
			`tz: "Local"`:                       {TZ: "Local"},
			"params.x: must be":                 {Params: &api.Params{"x": api.JSON("{}")}},
			"params.y: must be":                 {Params: &api.Params{"y": api.JSON("[[1]]")}},
			"64 KiB":                            {Params: &api.Params{"x": api.Text(strings.Repeat("x", api.MaxParamsBytes))}},
		} {
			q.Name = "board"
			_, err := db.RankingTop(ctx, q)
			assert.ErrorContains(t, err, complaint)
		}
		for complaint, q := range map[string]api.Query{
			"then: 5 expressions": {Then: make([]string, 5)},
			"then[1]":             {Then: []string{"1", "name()"}},
			"values.x":            {Values: map[string]string{"x": "1 +"}},
			"values: the name":    {Values: map[string]string{"": "1"}},
			"per.fade":            {Per: &api.Per{Field: "club", Fade: 1}},
			"per.max":             {Per: &api.Per{Field: "club"}},
			"around: a saved":     {Around: "player:0"},
			"after: a saved":      {After: first.Next},
		} {
			q.Kind, q.By = "player", "1"
			assert.ErrorContains(t, db.SaveRanking(ctx, "wrong", q), complaint)
		}
	})
}

func TestServiceParameters(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx := t.Context()
		require.NoError(t, db.Declare(ctx, api.KindChange{Kind: "post", Fields: map[string]api.FieldType{"by": api.TypeRef}}))
		require.NoError(t, db.ReplaceFields(ctx, "post:a", api.Fields{"by": api.Text("user:bo")}))
		require.NoError(t, db.SaveRanking(ctx, "echo", api.Query{
			Kind: "post", By: "1", Where: "by in $authors and name() in $names",
			Values: map[string]string{"text": "$text", "number": "$number", "open": "$open"},
			Params: api.Params{"authors": api.List(api.Text("user:bo")), "names": api.List(api.Text("a")), "text": api.Text("x"), "number": api.Int(1)},
		}))
		require.NoError(t, db.Rename(ctx, "user:bo", "robert"))
		assert.Equal(t, api.List(api.Text("user:robert")), servedBy(db.Ranking(ctx, "echo")).get(t).Params["authors"])
		_, err := db.RankingTop(ctx, api.RankingQuery{Name: "echo"})
		require.ErrorContains(t, err, "$open")

		for want, q := range map[string]api.RankingQuery{
			`"x" 1 true`:   {Params: &api.Params{"open": api.Bool(true)}},
			`"" 0.5 "007"`: {Params: &api.Params{"text": api.Text(""), "number": api.Number(0.5), "open": api.Text("007")}},
		} {
			q.Name = "echo"
			items := servedBy(db.RankingTop(ctx, q)).get(t).Items
			require.Len(t, items, 1, want)
			assert.Equal(t, want, fmt.Sprint(items[0].Values["text"], items[0].Values["number"], items[0].Values["open"]))
		}
	})
}
