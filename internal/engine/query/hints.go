package query

import (
	"math"
	"sync/atomic"
)

// hints are what a plan's last searches have taught about the next. They change its speed, never its answer.
type hints struct {
	// sweeps is how many more searches will not try the best nodes first.
	sweeps atomic.Int32
	// withoutBands is how many more will not try a column's bands.
	withoutBands atomic.Int32
	// floor, unless 0, has the bits of a score that the last entity of a page has been above.
	floor atomic.Uint64
}

// Once a plan's bounds have failed, this many of its searches start with a sweep.
const sweepsUntilRetry = 7

// Once bands have been of no use to a plan, this many of its searches do without.
const searchesUntilBands = 31

func (r *run) findFirstPage() error {
	h, later := &r.plan.hints, &r.finder.later
	if r.descend() {
		return nil
	}
	if h.sweeps.Load() > 0 && h.sweeps.Add(-1) >= 0 {
		return r.sweep()
	}
	floor := math.Float64frombits(h.floor.Load())
	if floor != 0 {
		// A search that fills the page from above the floor has missed nothing, and spares sorting what lies below.
		guess := Key{Score: floor}
		later.setLast(guess)
		finished := r.bestFirst()
		if later.settle(); finished && later.last != guess {
			h.learn(floor, later.last.Score)
			return nil
		}
		r.finder.start(r, lanes)
	}
	if !r.bestFirst() {
		h.floor.Store(0)
		h.sweeps.Store(sweepsUntilRetry)
		return r.sweep()
	}
	later.settle()
	h.learn(0, later.last.Score)
	return nil
}

// learn lowers the floor at once and raises it slowly, so that it suits all who share the plan.
func (h *hints) learn(floor, lastScore float64) {
	const margin, pace = 1.0 / 16, 1.0 / 64
	next := lastScore - margin*math.Abs(lastScore)
	if floor != 0 && next > floor {
		next = floor + pace*(next-floor)
	}
	if math.IsNaN(finite(next)) {
		next = 0
	}
	h.floor.Store(math.Float64bits(next))
}
