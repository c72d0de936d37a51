package query_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/engine/query"
)

// expiring passes its deadline once it has been asked so many times.
type expiring struct {
	context.Context
	allowed int64
	asked   atomic.Int64
}

func (c *expiring) Err() error {
	if c.asked.Add(1) > c.allowed {
		return context.DeadlineExceeded
	}
	return nil
}

func TestAWalkFromABestSellerEndsAtTheTimeLimitAndLeavesNothingBehind(t *testing.T) {
	// User u has bought the items from 0 to shared + u%3.
	const users, shared = 4500, 60
	s := newShop(t, 0)
	var events []api.Event
	for user := range users {
		for item := range 1 + shared + user%3 {
			events = append(events, api.Event{Signal: "buy", Entity: fmt.Sprint("item:", item), Actor: fmt.Sprint("user:", user), Time: now})
		}
	}
	events = append(events, api.Event{Signal: "buy", Entity: "item:alone", Actor: "user:alone", Time: now})
	writer := fold.NewWriter(s.Machine, noLog{})
	for some := range slices.Chunk(events, 100_000) {
		require.NoError(t, writer.Write(t.Context(), func(tx *fold.Tx) error {
			_, err := new(node.Intake).Take(tx.Catalog, &api.ImportBatch{Events: some}, tx.Arrival, tx)
			return err
		}))
	}
	ask := func(ctx context.Context, seed string) (api.Answer, error) {
		q := api.Query{Kind: "item", By: "together(buy)", With: []string{seed}, Limit: 100}
		return s.Rankings.Top(ctx, s.Columns(), &query.Request{Query: q, Now: s.Now})
	}
	checks := func(seed string) int64 {
		ctx := &expiring{Context: t.Context(), allowed: math.MaxInt64}
		_, err := ask(ctx, seed)
		require.NoError(t, err)
		return ctx.asked.Load()
	}
	checks("item:0") // which fills the column
	outsideWalk, all := checks("item:alone"), checks("item:0")
	require.GreaterOrEqual(t, all-outsideWalk, int64(3), "a long walk looks at the time as it goes")

	// The first check comes before the walk, so the limit passes between its first check and its second.
	ctx := &expiring{Context: t.Context(), allowed: 2}
	_, err := ask(ctx, "item:0")
	require.ErrorIs(t, err, context.DeadlineExceeded)
	assert.Less(t, ctx.asked.Load(), all, "it did not go on to its end")

	answer, err := ask(t.Context(), "item:0")
	require.NoError(t, err)
	scores := map[float64]int{}
	for _, item := range answer.Items {
		scores[item.Score]++
	}
	assert.Equal(t, map[float64]int{users: shared, users * 2 / 3: 1, users / 3: 1, 0: 1}, scores)
}
