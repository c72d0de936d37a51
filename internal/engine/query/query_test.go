package query_test

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/engine/query"
	"github.com/tidaldb/tidal/storage"
)

var now = time.Unix(1_700_000_000, 0)

type noLog struct{}

func (noLog) Append(uint64, [][]byte) error { return nil }

type shop struct {
	node.Engines
	*fold.Machine
}

// newShop has items with a topic, a price, and a few views or many.
func newShop(tb testing.TB, items int) shop {
	config, random := node.Config{Clock: func() time.Time { return now }}.WithDefaults(), rand.New(rand.NewPCG(1, 1))
	s := shop{Engines: node.NewEngines(config.MaxTuples)}
	var err error
	s.Machine, err = fold.Open(storage.NewMemory(), config.Machine(s.Engines))
	require.NoError(tb, err)
	tb.Cleanup(s.Abandon)

	var entities []api.EntityFields
	var events []api.Event
	for i := range items {
		entities = append(entities, api.EntityFields{Entity: fmt.Sprint("item:", i), Fields: api.Fields{
			"topic": api.Text(fmt.Sprint("t", random.IntN(10))), "price": api.Int(random.Int64N(200) - 20), "rare": api.Bool(i%5000 == 7),
		}})
		events = append(events, api.Event{
			Signal: "view", Entity: fmt.Sprint("item:", int(math.Pow(float64(items), random.Float64()))*7919%items),
			Actor: fmt.Sprint("user:", random.IntN(500)), Time: now.Add(-time.Duration(random.Int64N(48 * int64(time.Hour)))),
		})
	}
	require.NoError(tb, fold.NewWriter(s.Machine, noLog{}).Write(tb.Context(), func(tx *fold.Tx) error {
		require.NoError(tb, tx.Catalog.MergeFields(entities))
		_, err := new(node.Intake).Take(tx.Catalog, &api.ImportBatch{Events: events}, tx.Arrival, tx)
		return err
	}))
	return s
}

func (s shop) rank(ctx context.Context, q api.Query) (query.Partial, error) {
	q.Kind, q.For = "item", "user:1"
	return s.Rankings.Rank(ctx, s.Columns(), &query.Request{Query: q, Now: s.Now}, query.Task{After: cmp.Or(q.Limit, 10)})
}

func TestATopTenScoresFewEntities(t *testing.T) {
	const items = 50_000
	s := newShop(t, items)
	for _, q := range []api.Query{
		{By: "decay(view, 6h)"},
		{By: "count(view, 24h)"},
		{By: "decay(view, 6h) + 0.1*uniq(view)"},
		{By: "count(view, 1s)"},
		{By: "-age(last(view))"},
		{By: "decay(view, 6h)", Where: `topic = "t3" and not seen(view)`},
		{By: "avg(view)", Where: "rare"},
		{By: "count(view)", Per: &api.Per{Field: "topic", Max: 2}},
	} {
		partial, err := s.rank(t.Context(), q)
		require.NoError(t, err)
		assert.Less(t, partial.Scored, items/5, "%+v", q)
	}
}

func TestACancelledQueryStopsAndLeavesTheCacheSound(t *testing.T) {
	s := newShop(t, 100)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := s.rank(ctx, api.Query{By: "count(view)"})
	require.ErrorIs(t, err, context.Canceled)

	partial, err := s.rank(t.Context(), api.Query{By: "count(view)", Limit: 100})
	require.NoError(t, err)
	total := 0.0
	for _, hit := range partial.Hits {
		total += hit.Score
	}
	assert.EqualValues(t, 100, total)
}

// A limit above the number of entities leaves nothing to prune, so it is the judge of a small one.
func FuzzPruningChangesNoAnswer(f *testing.F) {
	for _, by := range []string{
		"price / (count(view) - 2)", "price^2 - price^3", "(-2)^count(view)", "ln(price) * sqrt(-price + 90)", "exp(price*5) - abs(price)",
		"if(price > 3*count(view), age(price*1e10), sign(price))", "coalesce(avg(view, 1h), -price)", "affinity(view, 1d, topic) - price/1e3",
		"0.5^price + min(first(view), 1)", `coalesce(topic, "x") starts "t1"`, `random("neg") * highest(view{entity.price > 3 or a in ["b"]}, 1h offset 2h)`,
		`uniq(view{actor != viewer() and linked(follows, actor)}, week(-1)) + nobody.count(view via actor, since(0))`,
	} {
		f.Add(by, "not (count(view) < 1) or price in [1, 2.5] or last(view) is null and price != 3")
	}
	s := newShop(f, 1500)
	f.Fuzz(func(t *testing.T, by, where string) {
		all, err := s.rank(t.Context(), api.Query{By: by, Where: where, Limit: api.MaxPageItems})
		if err != nil {
			require.ErrorIs(t, err, api.ErrInvalid)
			return
		}
		few, err := s.rank(t.Context(), api.Query{By: by, Where: where, Limit: 5})
		require.NoError(t, err)
		require.Equal(t, slices.Clip(all.Hits[:min(5, len(all.Hits))]), few.Hits)
	})
}
