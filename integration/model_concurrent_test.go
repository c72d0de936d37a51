package integration_test

import (
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/tidaldb/tidal/internal/testkit/model"
)

// Readers race a writer of every sort of write. An answer must be right for
// one of the states between the query's start and its end.
func TestQueriesBesideAWriterSeeWholeWrites(t *testing.T) {
	forModelSeeds(t, 4, func(t *testing.T, seed uint64) {
		r := startModelRun(t, 5000+seed, model.Config{}, modelOptions(seed), "")
		r.declare()
		queries := r.standingQueries(8)
		for i := range queries {
			queries[i].Offset = 0 // judging an offset takes a second query
		}
		history := &modelHistory{states: []*model.Model{r.model.Clone()}}
		stop := runBeside(2, func(turn int) bool {
			q := queries[turn%len(queries)]
			from := history.acknowledged()
			answer, err := r.db.Top(t.Context(), q.Query)
			if !assert.NoError(t, err, "%v", q) {
				return false
			}
			for _, state := range history.since(from) {
				if err = state.CheckAnswer(q, answer, r.Now()); err == nil {
					break
				}
			}
			return assert.NoError(t, err, "in the last of the states since write %d", from)
		})
		defer stop()
		for range 150 {
			w := r.Write(r.model)
			next := r.model.Clone()
			next.Apply(w, r.Now())
			history.begin(next)
			r.write(w)
			history.acknowledge()
			r.check(queries[0])
		}
	})
}

// modelHistory holds the state after each write, the one in flight included.
type modelHistory struct {
	mu     sync.Mutex
	states []*model.Model
	done   int
}

func (h *modelHistory) begin(next *model.Model) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.states = append(h.states, next)
}

func (h *modelHistory) acknowledge() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.done++
}

func (h *modelHistory) acknowledged() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.done
}

func (h *modelHistory) since(write int) []*model.Model {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.states[write:]
}

// Once their entities exist, batches without ids commute, so the model may take them in any order.
func TestRankingsMatchTheModelAfterConcurrentWriters(t *testing.T) {
	forModelSeeds(t, 4, func(t *testing.T, seed uint64) {
		r := startModelRun(t, 6000+seed, model.Config{FixedTimes: true, AnyOrder: true}, modelOptions(seed), "")
		r.declare()
		queries := r.standingQueries(8)
		for range 4 {
			r.Tick()
			shares := [4][]model.Events{}
			for i := range 40 {
				batch := r.Events()
				r.write(model.Create(batch))
				for j := range batch {
					batch[j].ID = ""
				}
				shares[i%len(shares)] = append(shares[i%len(shares)], batch)
				r.model.Apply(batch, r.Now())
			}
			stop := runBeside(2, func(turn int) bool {
				_, err := r.db.Top(t.Context(), queries[turn%len(queries)].Query)
				return assert.NoError(t, err)
			})
			var writers sync.WaitGroup
			for _, share := range shares {
				writers.Go(func() {
					for _, batch := range share {
						_, err := r.db.Send(t.Context(), batch...)
						assert.NoError(t, err)
					}
				})
			}
			writers.Wait()
			stop()
			r.check(queries...)
		}
		r.checkState()
	})
}

// runBeside calls turn over and over on some goroutines, until it fails or stop is called.
func runBeside(goroutines int, turn func(n int) bool) (stop func()) {
	var running sync.WaitGroup
	stopped := make(chan struct{})
	for first := range goroutines {
		running.Go(func() {
			for n := first; turn(n); n++ {
				select {
				case <-stopped:
					return
				default:
				}
			}
		})
	}
	return func() {
		close(stopped)
		running.Wait()
	}
}
