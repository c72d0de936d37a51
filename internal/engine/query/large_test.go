package query_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/query"
)

// The model's kinds are too small for a search to give up, share its work or narrow a tree. These are not.

type player struct {
	number, points, level, team int
	sizes                       []int
}

// league is a database of players, beside the same in a slice.
type league struct {
	shop
	t       *testing.T
	writer  *fold.Writer
	random  *rand.Rand
	players []player
	// bonus is added to the points of those who change.
	bonus int
}

func newLeague(t *testing.T, players int) *league {
	l := &league{shop: newShop(t, 0), t: t, random: rand.New(rand.NewPCG(2, 2))}
	l.writer = fold.NewWriter(l.Machine, noLog{})
	l.change(0, players)
	return l
}

// change gives some players other fields, and adds new ones. A third have no points, and a tenth a list of sizes.
func (l *league) change(changed, added int) {
	var entities []api.EntityFields
	for i := range changed + added {
		p := player{number: len(l.players), points: l.bonus + max(0, l.random.IntN(30_000)-10_000), level: l.random.IntN(4), team: l.random.IntN(20)}
		p.sizes = []int{l.random.IntN(1000)}
		sizes := api.Int(int64(p.sizes[0]))
		if l.random.IntN(10) == 0 {
			p.sizes = append(p.sizes, l.random.IntN(1000))
			sizes = api.List(sizes, api.Int(int64(p.sizes[1])))
		}
		if i < changed {
			p.number = l.random.IntN(len(l.players))
			l.players[p.number] = p
		} else {
			l.players = append(l.players, p)
		}
		entities = append(entities, api.EntityFields{Entity: p.ref(), Fields: api.Fields{
			"points": api.Int(int64(p.points)), "level": api.Int(int64(p.level)), "team": api.Int(int64(p.team)), "sizes": sizes,
		}})
	}
	require.NoError(l.t, l.writer.Write(l.t.Context(), func(tx *fold.Tx) error { return tx.Catalog.MergeFields(entities) }))
}

func (p player) ref() string { return "player:" + strconv.Itoa(p.number) }

func (l *league) top(q api.Query) api.Answer {
	q.Kind = "player"
	answer, err := l.Rankings.Top(l.t.Context(), l.Columns(), &query.Request{Query: q, Now: l.Now})
	require.NoError(l.t, err)
	return answer
}

// ranking sorts the players by a score, which is NaN for those left out, and then perhaps by level.
func (l *league) ranking(q api.Query, score func(player) float64) (items []api.Item) {
	type row struct {
		*player
		score float64
	}
	order := func(a, b row) int {
		if a.score != b.score {
			return cmp.Compare(b.score, a.score)
		}
		return cmp.Or(len(q.Then)*(b.level-a.level), a.number-b.number)
	}
	var rows []row
	for i, p := range l.players {
		if !math.IsNaN(score(p)) {
			rows = append(rows, row{&l.players[i], score(p)})
		}
	}
	if slices.SortFunc(rows, order); q.Per != nil {
		kept, taken := rows[:0], map[int]int{}
		for _, r := range rows {
			if r.score *= math.Pow(cmp.Or(q.Per.Fade, 1), float64(taken[r.team])); q.Per.Max == 0 || taken[r.team] < q.Per.Max {
				kept = append(kept, r)
			}
			taken[r.team]++
		}
		rows = kept
		slices.SortFunc(rows, order)
	}
	for i, r := range rows {
		items = append(items, api.Item{Entity: r.ref(), Score: r.score, Rank: i + 1})
	}
	return items
}

func pointsIf(passes func(player) bool) func(player) float64 {
	return func(p player) float64 {
		if passes(p) {
			return float64(p.points)
		}
		return math.NaN()
	}
}

func TestEveryPageOfALargeRankingIsItsPartOfTheSortedWhole(t *testing.T) {
	l := newLeague(t, 70_000)
	everyone := pointsIf(func(player) bool { return true })
	for _, c := range []struct {
		query api.Query
		score func(player) float64
	}{
		{api.Query{By: "points"}, everyone},
		{api.Query{By: "points + (team*1e6 - team*1e6)", Then: []string{"level"}}, everyone},
		{api.Query{By: "1", Where: "team != 3"}, func(p player) float64 { return map[bool]float64{true: 1, false: math.NaN()}[p.team != 3] }},
		{api.Query{By: "if(level > 0, -points, null)", Where: "team < 5 or points = level"}, func(p player) float64 {
			return 0 - pointsIf(func(p player) bool { return p.level > 0 && (p.team < 5 || p.points == p.level) })(p)
		}},
		{api.Query{By: "points", Where: "sizes >= 500 and sizes < 503"}, pointsIf(func(p player) bool { return slices.Max(p.sizes) >= 500 && slices.Min(p.sizes) < 503 })},
		{api.Query{By: "points", Per: &api.Per{Field: "team", Max: 2}, Then: []string{"level"}}, everyone},
		{api.Query{By: "points", Per: &api.Per{Field: "team", Max: 300, Fade: 0.75}}, everyone},
	} {
		q, want := c.query, l.ranking(c.query, c.score)
		q.Limit = 7
		for _, rank := range []int{1, 30, len(want) / 2, len(want) * 9 / 10, len(want) - 5} {
			around := q
			around.Around, around.Total = want[rank-1].Entity, true
			page, start := l.top(around), max(0, min(rank-4, len(want)-7))
			require.Equal(t, want[start:start+7], page.Items, "%+v", around)
			require.Equal(t, len(want), *page.Total, "%+v", around)
			if require.Equal(t, start+7 < len(want), page.Next != ""); page.Next != "" {
				after := q
				after.After, after.Limit = page.Next, 100
				require.Equal(t, want[start+7:min(start+107, len(want))], l.top(after).Items, "%+v", after)
			}
		}
		require.Equal(t, want[:7], l.top(q).Items, "%+v", q)
		q.Offset = len(want) / 8
		require.Equal(t, want[q.Offset:][:7], l.top(q).Items, "%+v", q)
	}
}

func TestACategorysBestAreFoundAmongItsOwnWhileItChanges(t *testing.T) {
	l := newLeague(t, 4000) // it outgrows its tree's height on the way
	q := api.Query{Kind: "player", By: "points", Where: "team = 3"}
	for round := range 40 {
		want := l.ranking(q, pointsIf(func(p player) bool { return p.team == 3 }))
		require.Equal(t, want[:10], l.top(q).Items)
		partial, err := l.Rankings.Rank(t.Context(), l.Columns(), &query.Request{Query: q, Now: l.Now}, query.Task{After: 10})
		require.NoError(t, err)
		assert.LessOrEqual(t, partial.Scored, 12*16)
		for range 1 + round%8/7*8 { // now and then, more than a journal holds
			l.change(150, 5)
			l.top(api.Query{By: "points"})
		}
	}
}

func TestAnotherBoundNeedsNoOtherColumn(t *testing.T) {
	l := newLeague(t, 500)
	l.top(api.Query{By: "points", Where: "sizes > 0"})
	before := l.Columns().Stats().Columns
	for low := range 100 {
		q := api.Query{By: "points", Where: fmt.Sprintf("sizes > %d and %d.5 >= sizes", 9*low, 9*low+99), Limit: 3}
		want := l.ranking(q, pointsIf(func(p player) bool { return slices.Max(p.sizes) > 9*low && slices.Min(p.sizes) <= 9*low+99 }))
		require.Equal(t, want[:3], l.top(q).Items, q.Where)
	}
	assert.Equal(t, before, l.Columns().Stats().Columns)
}

func TestFadingKeepsItsOrderWhereScoresUnderflow(t *testing.T) {
	l := newLeague(t, 300)
	q := api.Query{By: "points", Where: "team < 2", Limit: 100, Per: &api.Per{Field: "team", Fade: 1e-6}}
	visible := l.top(q).Items
	q.Per, q.Limit = &api.Per{Field: "team", Fade: 1e-200}, 1
	for _, want := range visible {
		page := l.top(q)
		require.Equal(t, want.Entity, page.Items[0].Entity)
		q.After = page.Next
	}
	assert.Empty(t, q.After)
}

func TestAPlanThatHasSeenHigherScoresStillFillsItsPage(t *testing.T) {
	l := newLeague(t, 2000)
	for _, per := range []*api.Per{nil, {Field: "team", Fade: 0.5}} {
		for _, most := range []int{20_000, 20_000, 19_000, 9000, 200, 20_000} {
			q := api.Query{By: "points", Per: per, Limit: 30, Among: []string{}}
			want := l.ranking(q, pointsIf(func(p player) bool { return p.points <= most }))
			for _, item := range want {
				q.Among = append(q.Among, item.Entity)
			}
			require.Equal(t, want[:30], l.top(q).Items)
		}
	}
}
