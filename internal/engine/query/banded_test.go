package query_test

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/query"
)

func (l *league) scored(q api.Query, task query.Task) int {
	q.Kind = "player"
	partial, err := l.Rankings.Rank(l.t.Context(), l.Columns(), &query.Request{Query: q, Now: l.Now}, task)
	require.NoError(l.t, err)
	return partial.Scored
}

func TestTheBestInARangeOrByARatioAreFoundAmongTheHighestWhileTheyChange(t *testing.T) {
	for _, c := range []struct {
		query api.Query
		score func(player) float64
	}{
		{api.Query{By: "points", Where: "team >= 4 and team < 6"}, pointsIf(func(p player) bool { return p.team >= 4 && p.team < 6 })},
		{api.Query{By: "points", Where: "team = level or team = 7", Then: []string{"level"}}, pointsIf(func(p player) bool { return p.team == p.level || p.team == 7 })},
		{api.Query{By: "points / (team + 1)"}, func(p player) float64 { return float64(p.points) / float64(p.team+1) }},
		{api.Query{By: "points * (level = 2)", Where: "team != 3 and team > 0", Per: &api.Per{Field: "team", Max: 1}}, func(p player) float64 {
			return pointsIf(func(p player) bool { return p.team != 3 && p.team > 0 })(p) * map[bool]float64{true: 1}[p.level == 2]
		}},
	} {
		l := newLeague(t, 4000) // it outgrows its tree's height on the way
		var scored []int
		for round := range 20 {
			if round == 10 { // more leap to the top than its band has room for
				l.bonus = 1_000_000
				l.change(1000, 0)
			}
			require.Equal(t, l.ranking(c.query, c.score)[:10], l.top(c.query).Items, "%+v", c.query)
			scored = append(scored, l.scored(c.query, query.Task{After: 10}))
			l.change(40, 10)
		}
		assert.Less(t, slices.Min(scored), scored[0]/2, "%+v", c.query)
	}
}

func TestARankIsCountedWithoutScoringEveryoneWhileScoresChange(t *testing.T) {
	const players = 20_000
	l := newLeague(t, players)
	for _, q := range []api.Query{{By: "points"}, {By: "points", Where: "team != 3", Then: []string{"level"}}} {
		for round := range 20 {
			want := l.ranking(q, pointsIf(func(p player) bool { return q.Where == "" || p.team != 3 }))
			at := []int{0, len(want) - 1, l.random.IntN(100), l.random.IntN(len(want)), l.random.IntN(len(want) / 2)}[round%5]
			q.Around, q.Total, q.Limit = want[at].Entity, true, 61
			page, start := l.top(q), max(0, min(at-30, len(want)-61))
			require.Equal(t, want[start:start+61], page.Items, "%+v", q)
			require.Equal(t, len(want), *page.Total, "%+v", q)
			l.change(20, 15)
		}
		q.Around = ""
		assert.Less(t, l.scored(q, query.Task{From: &query.Key{Score: 9000}, Before: 5, After: 5, Total: true}), players/20)
	}
}

// A page that holds everyone is found without bands, so it is the judge of those that are.
func TestARankByADecayOrByAColumnWithNullsIsItsPlaceInTheWhole(t *testing.T) {
	s := newShop(t, 6000)
	for _, by := range []string{"decay(view, 6h)", "last(view)", "count(view)"} {
		top := func(q api.Query) api.Answer {
			q.Kind, q.By = "item", by
			answer, err := s.Rankings.Top(t.Context(), s.Columns(), &query.Request{Query: q, Now: s.Now})
			require.NoError(t, err)
			return answer
		}
		whole := top(api.Query{Limit: api.MaxPageItems}).Items
		for at := len(whole) - 5; at >= 2; at -= 1 + at/40 {
			page := top(api.Query{Around: whole[at].Entity, Total: true, Limit: 5})
			require.Equal(t, whole[at-2:at+3], page.Items, by)
			require.Equal(t, len(whole), *page.Total, by)
		}
		first := top(api.Query{Total: true})
		require.Equal(t, whole[:10], first.Items, by)
		require.Equal(t, len(whole), *first.Total, by)
	}
}

func TestBandsAreMadeAndReadWhileTheirColumnChanges(t *testing.T) {
	l := newLeague(t, 3000)
	var readers sync.WaitGroup
	for reader := range 3 {
		readers.Go(func() {
			for range 100 {
				q := &query.Request{Query: api.Query{Kind: "player", By: "points", Where: fmt.Sprint("team > ", reader), Limit: 50}, Now: l.Now}
				answer, err := l.Rankings.Top(t.Context(), l.Columns(), q)
				last := math.Inf(1)
				for _, item := range answer.Items {
					assert.LessOrEqual(t, item.Score, last)
					last = item.Score
				}
				assert.NoError(t, err)
				assert.Len(t, answer.Items, 50)
			}
		})
	}
	for range 30 {
		l.change(10, 10)
	}
	readers.Wait()
	q := api.Query{By: "points", Where: "team > 1"}
	require.Equal(t, l.ranking(q, pointsIf(func(p player) bool { return p.team > 1 }))[:10], l.top(q).Items)
}
