package crash

import (
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

const (
	clients        = 5
	callsPerClient = 40
)

// client makes random calls, and notes when each began and ended.
func client(t *testing.T, db *tidal.DB, number int, random *rand.Rand, clock *atomic.Int64) (history []porcupine.Operation) {
	for range callsPerClient {
		c := call{action: actions[random.IntN(len(actions))], post: random.IntN(posts), other: random.IntN(posts), user: random.IntN(users), number: 1 + random.IntN(7)}
		began := clock.Add(1)
		got, err := c.perform(t.Context(), db, c)
		switch {
		case errors.Is(err, api.ErrNotFound):
			got = notFound
		case errors.Is(err, api.ErrConflict):
			got = conflict
		default:
			assert.NoError(t, err)
		}
		history = append(history, porcupine.Operation{ClientId: number, Input: c, Call: began, Output: got, Return: clock.Add(1)})
	}
	return history
}

var specification = porcupine.Model{
	Init: func() any { return forum{} },
	Step: func(state, input, output any) (bool, any) {
		next, c := state.(forum), input.(call)
		want := c.expect(&next, c)
		return want == output, next
	},
}

func concurrentHistory(t *testing.T, seed uint64) []porcupine.Operation {
	d := newDisk(t, t.TempDir(), imageOf(nil))
	d.before = func(step) error {
		runtime.Gosched() // lets the other clients in during a write
		return nil
	}
	db, err := d.open(t, tidal.Options{CheckpointEvents: 8, CacheBytes: int64(seed%2) << 10})
	require.NoError(t, err)
	defer func() { assert.NoError(t, db.Close()) }()
	require.NoError(t, db.SaveRanking(t.Context(), "front", api.Query{Kind: "post", By: frontPage}))

	var clock atomic.Int64
	var running sync.WaitGroup
	histories := make([][]porcupine.Operation, clients)
	for i := range clients {
		running.Go(func() { histories[i] = client(t, db, i, rand.New(rand.NewPCG(seed, uint64(i))), &clock) })
	}
	running.Wait()
	stats, err := db.Stats(t.Context())
	require.NoError(t, err)
	require.NotZero(t, stats.Checkpoint.Completed)
	return slices.Concat(histories...)
}

func TestConcurrentCallsAreLinearizable(t *testing.T) {
	for round := range uint64(effort(t, 40, 2000)) {
		seed := firstSeed(t) + round
		history := concurrentHistory(t, seed)
		if !porcupine.CheckOperations(specification, history) {
			slices.SortFunc(history, func(a, b porcupine.Operation) int { return int(a.Call - b.Call) })
			for _, op := range history {
				t.Logf("%d-%d %v: %+v", op.Call, op.Return, op.Input, op.Output)
			}
			t.Fatalf("seed %d: no order of these calls explains their answers", seed)
		}
	}
}

func TestTheCheckerRefusesAStaleRead(t *testing.T) {
	history := concurrentHistory(t, 1)
	end := int64(2 * len(history))
	history = append(history,
		porcupine.Operation{Input: call{action: setPrice, number: 100}, Call: end + 1, Output: done, Return: end + 2},
		porcupine.Operation{Input: call{action: setPrice, number: 200}, Call: end + 3, Output: done, Return: end + 4})
	withPrice := func(price int) []porcupine.Operation {
		return append(slices.Clone(history), porcupine.Operation{Input: call{action: readPrice}, Call: end + 5, Output: answer{price}, Return: end + 6})
	}
	require.True(t, porcupine.CheckOperations(specification, withPrice(200)))
	require.False(t, porcupine.CheckOperations(specification, withPrice(100)))
}
