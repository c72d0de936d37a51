package query

import (
	"math"

	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/column/vector"
)

// The searches here take the entities in the order of one column's bands, wherever their slots lie.
// Each is false if it does not apply, or gives up and starts r.finder afresh.

// descend finds a first page by scoring the highest bands, until nothing below them can beat the last entity.
func (r *run) descend() bool {
	const saves = 1 << 13
	h := &r.plan.hints
	if len(r.plan.steps) > maxWideSteps || h.withoutBands.Load() > 0 && h.withoutBands.Add(-1) >= 0 {
		return false
	}
	driver := r.driver()
	if driver == nil {
		h.withoutBands.Store(searchesUntilBands)
		return false
	}
	bands, f := driver.Bands(saves), &r.finder
	if bands == nil {
		return false
	}
	f.start(r, wide)
	for band := range bands.Listed() {
		if band%lanes == 0 {
			f.boundUnder(func(numbers *column.Numbers, lane int) float64 {
				if numbers != driver {
					return math.Inf(1)
				}
				return bands.Edge(band + lane)
			})
		}
		f.scoreBand(bands, band)
		if f.later.settle(); !(f.bounds[r.plan.score][band%lanes].High >= f.later.last.Score) {
			return true
		}
	}
	h.withoutBands.Store(searchesUntilBands)
	f.start(r, lanes)
	return false
}

// driver returns the column, if any, without which no score is high: with only that one at its
// lowest, the bound is as low as with all at their lowest. A ratio has one, and a sum has none.
func (r *run) driver() *column.Numbers {
	const allFree, allLowest, firstColumn = 0, 1, 2
	var lowered [lanes]*column.Numbers
	count := firstColumn
	for i := r.plan.filterSteps; i < r.plan.scoreSteps && count < lanes; i++ {
		if r.plan.steps[i].readsNumbers() {
			lowered[count] = r.inputs[i].Numbers
			count++
		}
	}
	switch isFiltered := r.plan.filter != none || len(r.plan.limits) > 0; {
	case count == firstColumn+1 && !isFiltered: // the tree leads straight to the best
		return nil
	case r.plan.steps[r.plan.score].readsNumbers():
		return lowered[firstColumn]
	}
	r.finder.boundUnder(func(numbers *column.Numbers, lane int) float64 {
		if lane == allLowest || numbers == lowered[lane] {
			return math.Inf(-1)
		}
		return math.Inf(1)
	})
	scores := r.finder.bounds[r.plan.score]
	for lane := firstColumn; lane < count; lane++ {
		if high := scores[lane].High; high <= scores[allLowest].High && high < scores[allFree].High {
			return lowered[lane]
		}
	}
	return nil
}

// boundUnder bounds the score of any entity whose columns are at or below some ceilings, for each lane.
func (e *evaluator) boundUnder(ceiling func(numbers *column.Numbers, lane int) float64) {
	for i := e.plan.filterSteps; i < e.plan.scoreSteps; i++ {
		switch s, in, out := &e.plan.steps[i], &e.inputs[i], &e.ownBounds[i]; {
		case s.readsNumbers():
			whole := allNull
			for _, node := range in.ranges[len(in.ranges)-1] {
				whole = hull(whole, node)
			}
			for lane := range out {
				out[lane] = column.Range{Low: whole.Low, High: max(whole.Low, min(whole.High, ceiling(in.Numbers, lane)))}
			}
			if e.bounds[i] = out; s.op == opDecay {
				vector.Scale(out.ends(), out.ends(), in.factor)
			}
		case s.op == opSet || s.op == opLookup:
			whole := either
			if s.op == opLookup {
				whole = hull(in.bounds, exactly(0))
			}
			for lane := range out {
				out[lane] = whole
			}
		default:
			e.bound(i, i+1, 0, 0)
		}
	}
}

// countByBands does a task on a score that is one column. It scores the bands beside the task's key, and adds up the sizes of the rest.
func (r *run) countByBands() bool {
	// Sweeping a slot is about this many times quicker than sorting it, or than scoring it out of its order.
	const sweepLead = 16
	score, in, f := &r.plan.steps[r.plan.score], &r.inputs[r.plan.score], &r.finder
	if !score.readsNumbers() || r.plan.filter != none || len(r.plan.limits) > 0 || r.groups != nil || len(r.plan.steps) > maxWideSteps {
		return false
	}
	for _, g := range r.gates {
		if !g.negated {
			return false
		}
	}
	bands := in.Numbers.Bands(r.lastSlot / sweepLead)
	if bands == nil {
		return false
	}
	edge := func(band int) float64 {
		if score.op == opDecay {
			return bands.Edge(band) * in.factor
		}
		return bands.Edge(band)
	}
	first := 0
	for r.task.From != nil && edge(first) > r.task.From.Score {
		first++
	}
	f.start(r, wide)
	sizes, patience := bands.Sizes(), r.lastSlot/sweepLead+wide
	// The bands from first up to end have been scored.
	end := first
	for {
		f.later.settle()
		f.earlier.settle()
		next := end
		if end == first || end < bands.Count() && edge(end-1) >= f.later.last.Score {
			end++
		} else if first > 0 && edge(first-1) <= f.earlier.last.Score {
			first, next = first-1, first-1
		} else {
			break
		}
		if patience -= int(sizes[next]); patience < 0 {
			f.start(r, lanes)
			return false
		}
		f.scoreBand(bands, next)
	}
	r.eachLeftOut(in.Numbers.Slots(), func(slot int) { sizes[bands.At(slot)]-- })
	for band, size := range sizes[:bands.Count()] {
		if band < first {
			f.above += int(size)
		}
		if r.counts && (band < first || band >= end) {
			f.total += int(size)
		}
	}
	return true
}

// eachLeftOut visits the slots of a column that have no entity, or one that fails the gates.
func (r *run) eachLeftOut(slots int, visit func(slot int)) {
	for first := 0; first < slots; first += wide {
		if len(r.gates) > 0 || first < r.firstSlot || first+wide > r.lastSlot || first == r.skippedSlot/wide*wide {
			leftOut := vector.First(wide)
			leftOut.Drop(r.gated(first, wide))
			for lane := range leftOut.All {
				visit(first + lane)
			}
		}
	}
}

// scoreBand takes in a band's entities. Its tests have no branches, so that the processor waits for many slots at once.
func (f *finder) scoreBand(bands *column.Bands, band int) {
	f.gathered = bands.AppendMembers(f.gathered[:0], band)
	slots := keep(f.gathered, func(slot int) uint16 {
		return bit(slot >= f.firstSlot) & bit(slot <= f.lastSlot) & bit(slot != f.skippedSlot)
	})
	for _, g := range f.gates {
		slots = keep(slots, func(slot int) uint16 { return bit(g.set.Has(slot) != g.negated) })
	}
	for _, l := range f.plan.limits {
		if numbers := f.inputs[l.step].Numbers; l.isUpper {
			slots = keep(slots, func(slot int) uint16 { return bit(numbers.At(slot) <= l.bar) })
		} else {
			slots = keep(slots, func(slot int) uint16 { return bit(numbers.At(slot) >= l.bar) })
		}
	}
	count := len(slots)
	for len(slots)%lanes != 0 {
		slots = append(slots, slots[0])
	}
	for first := 0; first < count; first += wide {
		some := slots[first:min(first+wide, len(slots))]
		f.scoreBatch(vector.First(min(count-first, wide)), batch{count: len(some), slots: some})
	}
}

// keep filters slots in place, by a test that gives 1 or 0.
func keep(slots []uint32, passes func(slot int) uint16) []uint32 {
	count := 0
	for _, slot := range slots {
		slots[count] = slot
		count += int(passes(int(slot)))
	}
	return slots[:count]
}
