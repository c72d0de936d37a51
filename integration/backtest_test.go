package integration_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

var backtestStart = time.Date(2023, 1, 1, 0, 0, 0, 0, time.UTC)

func backtestDay(day int) time.Time { return backtestStart.AddDate(0, 0, day) }

func purchase(user, item any, at time.Time) api.Event {
	return api.Event{Signal: "buy", Entity: fmt.Sprint("item:", item), Actor: fmt.Sprint("user:", user), Time: at}
}

func TestServiceBacktest(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx := t.Context()
		// Item a leads at the first step, and b at the second. The purchase at the second's very time belongs to the first.
		servedBy(db.Send(ctx, purchase(1, "a", backtestDay(0)), purchase(2, "b", backtestDay(0).Add(time.Hour)), purchase(2, "a", backtestDay(0).Add(time.Hour)),
			purchase(2, "b", backtestDay(0).Add(time.Hour)), purchase(3, "b", backtestDay(1)), purchase(1, "b", backtestDay(2)),
			api.Event{Signal: "buy", Entity: "item:c", Time: backtestDay(2)})).get(t)
		require.NoError(t, db.ReplaceFields(ctx, "item:c", api.Fields{"price": api.Int(1)}))
		var progress api.BacktestProgress
		b := api.Backtest{
			Kind: "item", Signal: "buy", From: api.At(backtestStart), By: []string{"count(buy)", "price + count(by)"}, Limit: 1,
			Progress: func(p api.BacktestProgress) { progress = p },
		}
		report := servedBy(db.Backtest(ctx, b)).get(t)
		assert.Equal(t, 3, report.Trials)
		assert.Equal(t, api.Figures{HitRate: 2.0 / 3, Precision: 2.0 / 3, Recall: 0.5, MRR: 2.0 / 3, NDCG: 2.0 / 3}, report.Results[0].Figures)
		assert.Equal(t, []int{2, 1}, []int{report.Results[0].Coverage, report.Results[1].Coverage})
		assert.Zero(t, report.Results[1].Figures)
		assert.Equal(t, api.BacktestProgress{At: backtestDay(1), Done: 5, Total: 5}, progress)
		require.Len(t, report.Warnings, 2)
		assert.Contains(t, report.Warnings[0], "by[1]: it reads fields")
		assert.Contains(t, report.Warnings[1], `by[1]: the signal "by" was never written`)
		for _, where := range []string{"not linked(blocks)", "count(buy{actor.price > 1}) = 0", "price is null"} {
			b.Where = where
			assert.Contains(t, servedBy(db.Backtest(ctx, b)).get(t).Warnings[0], "where: it reads fields", where)
		}

		for cause, spoil := range map[string]func(*api.Backtest){
			"by[1]: ":                  func(b *api.Backtest) { b.By = []string{"1", "count("} },
			"give 1 to 16":             func(b *api.Backtest) { b.By = slices.Repeat([]string{"1"}, 17) },
			"limit: ":                  func(b *api.Backtest) { b.Limit = -1 },
			"every: ":                  func(b *api.Backtest) { b.Every = "5" },
			"the limit is 100000":      func(b *api.Backtest) { b.Every = "1s" },
			"from: give":               func(b *api.Backtest) { b.From = api.Moment{} },
			"from: there are no":       func(b *api.Backtest) { b.From = api.At(backtestDay(2)) },
			"to: there are no":         func(b *api.Backtest) { b.To = b.From },
			"has an actor":             func(b *api.Backtest) { b.To = api.At(backtestStart.Add(time.Minute)) },
			`closest known one is "bu`: func(b *api.Backtest) { b.Signal = "buys" },
			"$x has no value":          func(b *api.Backtest) { b.Where = "$x" },
		} {
			bad := b
			spoil(&bad)
			require.ErrorContains(t, servedBy(db.Backtest(ctx, bad)).err, cause)
		}
		assert.Zero(t, servedBy(db.Stats(ctx)).get(t).Cache.Columns, "the live cache is untouched")

		cancelled, cancel := context.WithCancel(ctx)
		defer cancel()
		b.Progress = func(api.BacktestProgress) { cancel() }
		require.ErrorIs(t, servedBy(db.Backtest(cancelled, b)).err, context.Canceled)
	})
}

// The expected rankings come from a second database, which at each step has been sent nothing later.
func TestNothingAfterAStepReachesItsRankings(t *testing.T) {
	const days, items, limit = 12, 30, 3
	random, ctx := rand.New(rand.NewPCG(3, 4)), t.Context()
	whole, blind := openClockedDB(t), openClockedDB(t)
	for _, db := range []*clockedDB{whole, blind} {
		for i := range items {
			require.NoError(t, db.ReplaceFields(ctx, fmt.Sprint("item:", i), api.Fields{}))
			require.NoError(t, db.ReplaceFields(ctx, fmt.Sprint("user:", i), api.Fields{}))
		}
	}
	byStep := make([][]api.Event, days)
	for day := range byStep {
		for range 25 {
			after := []time.Duration{time.Microsecond, time.Duration(1+random.IntN(23)) * time.Hour, 24 * time.Hour}[random.IntN(3)]
			byStep[day] = append(byStep[day], purchase(random.IntN(items), (2*day+random.IntN(8))%items, backtestDay(day).Add(after)))
		}
	}
	servedBy(whole.Send(ctx, slices.Concat(byStep...)...)).get(t)
	b := api.Backtest{
		Kind: "item", Signal: "buy", From: api.At(backtestStart), Limit: limit,
		By: []string{"count(buy, 2d)", "decay(buy, 1d)", "last(buy)", "uniq(buy) * (not seen(buy))", "affinity(buy, 3d)", "together(buy, 3d)", "related(buy)", "kindred(buy)"},
	}
	trials, hits, shown := 0, map[string]float64{}, map[[2]string]bool{}
	for day, events := range byStep {
		wanted := map[string][]string{}
		for _, e := range events {
			wanted[e.Actor] = append(wanted[e.Actor], e.Entity)
		}
		for actor := range wanted {
			for _, by := range b.By {
				for _, item := range servedBy(blind.Top(ctx, api.Query{Kind: "item", By: by, For: actor, At: api.At(backtestDay(day)), Limit: limit})).get(t).Items {
					if shown[[2]string{by, item.Entity}] = true; slices.Contains(wanted[actor], item.Entity) {
						hits[by]++
					}
				}
			}
		}
		trials += len(wanted)
		servedBy(blind.Send(ctx, events...)).get(t)
	}
	report := servedBy(whole.Backtest(ctx, b)).get(t)
	require.Equal(t, trials, report.Trials)
	coverage := 0
	for _, result := range report.Results {
		assert.Positive(t, hits[result.By], result.By)
		assert.InDelta(t, hits[result.By]/limit/float64(trials), result.Precision, 1e-12, result.By)
		coverage += result.Coverage
	}
	assert.Len(t, shown, coverage)
}

// Each item is bought on two days running, so the newest purchase foretells every second one.
func TestManySmallStepsAreEachRankedAtTheirOwnTime(t *testing.T) {
	const days = 400
	db, ctx := openEmbeddedService(t), t.Context()
	var events []api.Event
	for day := range days {
		events = append(events, purchase(day%7, day/2, backtestDay(day).Add(time.Hour)))
	}
	servedBy(db.Send(ctx, events...)).get(t)
	b := api.Backtest{Kind: "item", Signal: "buy", From: api.At(backtestStart), By: []string{"last(buy)", "last(buy, 1d)"}, Limit: 100}
	report := servedBy(db.Backtest(ctx, b)).get(t)
	require.Equal(t, days, report.Trials)
	for _, result := range report.Results {
		assert.Equal(t, []float64{0.5, 0.5}, []float64{result.HitRate, result.MRR}, result.By)
		assert.Equal(t, days/2, result.Coverage, result.By)
	}
}

func TestClosingEndsABacktest(t *testing.T) {
	db, ctx := openEmbeddedService(t), t.Context()
	for day := range 3 {
		servedBy(db.Send(ctx, purchase(1, "a", backtestDay(day)))).get(t)
	}
	closed := make(chan error, 1)
	b := api.Backtest{Kind: "item", Signal: "buy", From: api.At(backtestStart), By: []string{"related(buy)"}}
	b.Progress = func(p api.BacktestProgress) {
		if p.Done == 1 {
			go func() { closed <- db.Close() }()
		}
	}
	if _, err := db.Backtest(ctx, b); err != nil {
		require.ErrorIs(t, err, api.ErrClosed)
	}
	require.NoError(t, <-closed)
	require.ErrorIs(t, servedBy(db.Backtest(ctx, b)).err, api.ErrClosed)
}
