package budget_test

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/budget"
)

const mib = 1 << 20

// A pool of 400 MiB has 100 for small requests, of up to 4 each, and 300 for large ones.
func newPool(turns int) *budget.Pool { return budget.NewPool(400*mib, turns) }

func holding(t *testing.T, pool *budget.Pool, bytes int64) *budget.Lease {
	_, lease := pool.Lease(t.Context())
	require.NoError(t, lease.Reserve(t.Context(), bytes))
	return lease
}

// asks returns once the request has its answer or waits for it.
func asks(t *testing.T, lease *budget.Lease, bytes int64) chan error {
	result := make(chan error, 1)
	go func() { result <- lease.Take(t.Context(), bytes) }()
	synctest.Wait()
	return result
}

func TestLargeRequestsQueueAndSmallOnesPass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool, start := newPool(8), time.Now()
		first := holding(t, pool, 300*mib)
		second, third := asks(t, holding(t, pool, 0), 200*mib), asks(t, holding(t, pool, 0), 200*mib)
		for range 25 {
			holding(t, pool, 4*mib)
		}
		holding(t, pool, 1024)
		assert.Equal(t, budget.Stats{UsedBytes: 400*mib + 1024, CapacityBytes: 400 * mib, Waiting: 2}, pool.Stats())

		first.Keep(100 * mib)
		require.NoError(t, <-second)
		assert.Equal(t, start, time.Now())
		require.ErrorIs(t, <-third, api.ErrUnavailable)
		assert.Equal(t, 15*time.Second, time.Since(start))
	})
}

func TestWhatCanNeverFitIsRefusedAtOnce(t *testing.T) {
	ctx, _ := newPool(1).Lease(t.Context())
	require.NoError(t, budget.Take(ctx, 300*mib))
	require.ErrorIs(t, budget.Take(ctx, 1), api.ErrQueryLimit)
	require.NoError(t, budget.Take(t.Context(), 1<<60), "without a lease there is no limit")
}

func TestWorkThatOutlivesItsRequestHoldsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := newPool(1)
		first, second := holding(t, pool, 300*mib), holding(t, pool, mib)
		waiting := asks(t, second, 100*mib)
		second.End()
		first.End()
		require.NoError(t, <-waiting)
		require.NoError(t, first.Take(t.Context(), 100*mib))
		assert.Equal(t, budget.Stats{CapacityBytes: 400 * mib}, pool.Stats())
	})
}

func TestOfTwoThatWaitForEachOtherTheYoungerIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool, start := newPool(8), time.Now()
		older, younger := holding(t, pool, 150*mib), holding(t, pool, 150*mib)
		refused, granted := asks(t, younger, 50*mib), asks(t, older, 50*mib)
		require.ErrorIs(t, <-refused, api.ErrUnavailable)
		younger.Keep(0)
		require.NoError(t, <-granted)
		assert.Equal(t, start, time.Now())
	})
}

func TestLargeRequestsTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := newPool(1)
		long, short := holding(t, pool, 0), holding(t, pool, 0)
		require.NoError(t, <-asks(t, long, 10*mib))
		waiting := asks(t, short, 10*mib)
		require.NoError(t, <-asks(t, long, mib))
		require.NoError(t, <-asks(t, holding(t, pool, 0), mib), "a small request needs no turn")
		assert.Empty(t, waiting)

		time.Sleep(2 * time.Second)
		resumed := asks(t, long, 0)
		require.NoError(t, <-waiting)
		assert.Empty(t, resumed)
		short.Keep(10 * mib)
		require.NoError(t, <-resumed)
	})
}

func TestWorkForAPeerTakesMemoryAndNoTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := newPool(1)
		require.NoError(t, <-asks(t, holding(t, pool, 0), 100*mib))
		_, peer := pool.LeaseForPeer(t.Context())
		require.NoError(t, <-asks(t, peer, 100*mib))
		assert.EqualValues(t, 200*mib, pool.Stats().UsedBytes)
	})
}

func TestTheQueueOfLargeRequestsLeavesRoomForSmallOnes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := newPool(1)
		holding(t, pool, 300*mib)
		for range 12 { // 48 MiB of the 50 that waiters may hold
			assert.Empty(t, asks(t, holding(t, pool, 4*mib), mib))
		}
		require.ErrorIs(t, <-asks(t, holding(t, pool, 4*mib), mib), api.ErrUnavailable)
	})
}

func TestOnlyASlowClientInTheWayIsEvicted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := newPool(1)
		stalled, steady, small := holding(t, pool, 150*mib), holding(t, pool, 150*mib), holding(t, pool, mib)
		var evictions atomic.Int64
		for _, lease := range []*budget.Lease{stalled, steady, small} {
			lease.BeginTransfer(func() { evictions.Add(1) })
		}
		stalled.Moved(100 * mib)
		for range 10 {
			time.Sleep(time.Second)
			steady.Moved(256 << 10)
		}
		assert.Zero(t, evictions.Load())

		granted := asks(t, holding(t, pool, 0), 100*mib)
		time.Sleep(150 * time.Millisecond)
		assert.EqualValues(t, 1, evictions.Load())
		assert.True(t, stalled.EndTransfer())
		stalled.Keep(0)
		require.NoError(t, <-granted)

		pool.EvictSlow()
		assert.True(t, small.EndTransfer())
		assert.False(t, steady.EndTransfer())
	})
}

func TestConcurrentRequestsStayWithinThePool(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := newPool(2)
		var held, finished atomic.Int64
		var requests sync.WaitGroup
		for seed := range uint64(300) {
			requests.Go(func() {
				random := rand.New(rand.NewPCG(seed, 0))
				time.Sleep(time.Duration(random.IntN(20_000)) * time.Millisecond)
				ctx, cancel := context.WithTimeout(t.Context(), time.Duration(random.IntN(30))*time.Second)
				defer cancel()
				ctx, lease := pool.Lease(ctx)
				defer lease.End()
				for range 5 {
					bytes := 64<<10 + random.Int64N(1<<(17+seed%11))
					if budget.Take(ctx, bytes) != nil {
						return
					}
					defer held.Add(-bytes)
					assert.LessOrEqual(t, held.Add(bytes), int64(400*mib))
					time.Sleep(time.Duration(random.IntN(300)) * time.Millisecond)
				}
				finished.Add(1)
			})
		}
		requests.Wait()
		assert.Greater(t, finished.Load(), int64(100))
		assert.Equal(t, budget.Stats{CapacityBytes: 400 * mib}, pool.Stats())
	})
}
