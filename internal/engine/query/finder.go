package query

import (
	"math"
	"math/bits"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column/vector"
	"github.com/tidaldb/tidal/signal"
)

// finder is one goroutine's part in a search. It scores the slots that it is given, and keeps what the task asks for.
type finder struct {
	evaluator
	// later gathers the best entities after the task's key, and earlier the nearest before it.
	later, earlier leaders
	// above counts the entities before the key, total all that are ranked, and sizes those of each group.
	above, total int
	sizes        []int32
	// scored counts the slots that were scored.
	scored int
	// gathered is memory for the slots of a band.
	gathered []uint32
	// Bounds of blocks cost about what they save, so they are tried less often where they rule out little.
	scoreBounds, limitBounds backoff
}

func (f *finder) start(r *run, width int) {
	f.evaluator.start(r, width)
	f.later.reset(r.task.After, 1, r.per)
	f.earlier.reset(r.task.Before, -1, api.Per{})
	if r.task.From != nil && r.task.Before == 0 {
		f.earlier.setLast(*r.task.From)
	}
	f.above, f.total, f.sizes, f.scored, f.scoreBounds, f.limitBounds = 0, 0, nil, 0, backoff{}, backoff{}
	if r.counts && r.groups != nil && r.per.Max > 0 {
		f.sizes = make([]int32, r.groups.Groups())
	}
}

func (f *finder) finish() {
	f.evaluator.finish()
	f.later.finish()
	f.earlier.finish()
	f.sizes = nil
}

// backoff mostly skips a test once it has been of no use several times in a row.
type backoff struct{ useless int }

const backoffAfter, backoffPeriod = 8, 32

func (b *backoff) isDue() bool {
	b.useless++
	return b.useless < backoffAfter || b.useless%backoffPeriod == 0
}

func (b *backoff) note(useful bool) {
	if useful {
		b.useless = 0
	}
}

// bar returns the least score with which an entity, at or after a slot, is of interest.
func (f *finder) bar(slot int) float64 {
	if last := &f.later.last; f.tiesGoBySlot(last.Score) && f.entityAt(slot) > last.Entity {
		return f.later.beyond
	}
	return f.later.last.Score
}

// ceiling returns the least score with which an entity, at or before a slot, need only be counted.
func (f *finder) ceiling(slot int) float64 {
	if last := &f.earlier.last; f.tiesGoBySlot(last.Score) && f.entityAt(slot) < last.Entity {
		return last.Score
	}
	return f.earlier.beyond
}

func (r *run) tiesGoBySlot(score float64) bool {
	return len(r.plan.then) == 0 && !(r.hasFaint && isFaint(score))
}

// passing keeps the bits of those children of a node that have entities which may pass the filter.
func (f *finder) passing(children uint16, level, parent int) uint16 {
	children &= lowBits(f.lastSlot>>slotShift(level) - parent*lanes + 1)
	for _, g := range f.gates {
		for rest := children; rest != 0; rest &= rest - 1 {
			lane := bits.TrailingZeros16(rest)
			some, all := g.set.Under(level, parent*lanes+lane)
			children &^= bit(g.negated && all || !g.negated && !some) << lane
		}
	}
	if children == 0 || len(f.plan.limits) == 0 && f.plan.filter == none || level == 0 && !f.limitBounds.isDue() {
		return children
	}
	before := children
	for _, l := range f.plan.limits {
		for lane, node := range (*ranges)(f.inputs[l.step].ranges[level][parent*lanes:]) {
			if l.isUpper {
				children &^= bit(!(node.Low <= l.bar)) << lane
			} else {
				children &^= bit(!(node.High >= l.bar)) << lane
			}
		}
	}
	if f.plan.filter != none && children != 0 {
		f.bound(0, f.plan.filterSteps, level, parent)
		for lane, bounds := range f.bounds[f.plan.filter] {
			children &^= bit(bounds.High == 0) << lane
		}
	}
	if level == 0 {
		f.limitBounds.note(bits.OnesCount16(children) <= bits.OnesCount16(before)/2)
	}
	return children
}

// promising bounds the scores of a node's children, and marks those that may have an entity of interest.
func (f *finder) promising(level, parent int) (children uint16) {
	if f.counts {
		return f.passing(1<<lanes-1, level, parent)
	}
	f.bound(f.plan.filterSteps, f.plan.scoreSteps, level, parent)
	bounds, bar := f.bounds[f.plan.score], f.bar(parent*lanes<<slotShift(level))
	for lane := lanes - 4; lane >= 0; lane -= 4 {
		children = children<<4 | bit(bounds[lane].High >= bar) | bit(bounds[lane+1].High >= bar)<<1 |
			bit(bounds[lane+2].High >= bar)<<2 | bit(bounds[lane+3].High >= bar)<<3
	}
	return f.passing(children, level, parent)
}

func slotShift(level int) int { return 4 * (level + 1) }

func lowBits(count int) uint16 { return uint16(1<<max(0, min(count, lanes)) - 1) }

// bit compiles to no branch, which matters where the outcome is as good as random.
func bit(set bool) uint16 {
	if set {
		return 1
	}
	return 0
}

// gated marks the slots that have an entity which passes the gates.
func (r *run) gated(first, count int) vector.Mask {
	slots := vector.Mask{1<<lanes - 1}
	if count > lanes {
		slots = vector.Mask{math.MaxUint64, math.MaxUint64, math.MaxUint64, math.MaxUint64}
	}
	if first < r.firstSlot || first+count > r.lastSlot {
		slots.Keep(vector.First(r.lastSlot - first + 1))
		slots.Drop(vector.First(r.firstSlot - first))
	}
	if lane := r.skippedSlot - first; lane >= 0 && lane < count {
		slots[lane/64] &^= 1 << (lane % 64)
	}
	for _, g := range r.gates {
		if g.negated {
			slots.Drop(membersOf(g.set, first, count))
		} else {
			slots.Keep(membersOf(g.set, first, count))
		}
	}
	return slots
}

// score takes in the candidates among the slots of one block, or of one node above blocks.
func (f *finder) score(candidates vector.Mask, first, count int) {
	for i := 0; i < len(f.plan.limits) && !candidates.IsEmpty(); i++ {
		l := &f.plan.limits[i]
		if numbers := f.inputs[l.step].Numbers.Read(first, f.own(l.step, count)); l.isUpper {
			candidates.Keep(vector.AtMost(numbers, l.bar))
		} else {
			candidates.Keep(vector.AtLeast(numbers, l.bar))
		}
	}
	if !candidates.IsEmpty() {
		f.scoreBatch(candidates, batch{first: first, count: count})
	}
}

// scoreBatch takes in the candidates of a batch, which have passed the gates and the limits.
func (f *finder) scoreBatch(candidates vector.Mask, b batch) {
	lowest, highest := b.first, b.first+b.count-1
	if b.slots != nil {
		lowest, highest = 0, f.lastSlot
	}
	f.scored += b.count
	f.evaluate(f.plan.filterSteps, f.plan.scoreSteps, b)
	scores, bar := f.values[f.plan.score][:b.count], f.bar(lowest)
	if f.counts {
		bar = math.Inf(-1)
	}
	if candidates.Keep(vector.AtLeast(scores, bar)); f.plan.filter != none && !candidates.IsEmpty() {
		f.evaluate(0, f.plan.filterSteps, b)
		candidates.Keep(vector.AtLeast(f.values[f.plan.filter][:b.count], 1))
	}
	if f.counts {
		f.count(&candidates, &b)
		candidates.Keep(vector.AtLeast(scores, f.bar(lowest)))
	}
	if f.task.From != nil {
		far := vector.AtLeast(scores, f.ceiling(highest))
		far.Keep(candidates)
		f.above += far.Count()
		candidates.Drop(far)
	}
	if !candidates.IsEmpty() {
		f.offer(&candidates, &b, scores)
	}
}

func (f *finder) count(ranked *vector.Mask, b *batch) {
	if f.sizes == nil {
		f.total += ranked.Count()
		return
	}
	for lane := range ranked.All {
		f.sizes[f.groups.Group(b.slot(lane))]++
	}
}

func (f *finder) offer(candidates *vector.Mask, b *batch, scores []float64) {
	f.evaluate(f.plan.scoreSteps, f.plan.thenSteps, *b)
	for lane := range candidates.All {
		if scores[lane] < f.later.last.Score {
			continue
		}
		slot := b.slot(lane)
		entry := leader{Key: Key{Score: scores[lane] + 0, Entity: f.entityAt(slot)}} // adding 0 turns -0 into 0
		if isFaint(entry.Score) {
			entry.Faint = f.trueScore(slot, entry.Score)
		}
		for i, step := range f.plan.then {
			if entry.Then[i] = f.values[step][lane]; math.IsNaN(entry.Then[i]) {
				entry.Then[i] = math.Inf(-1)
			}
		}
		if f.groups != nil {
			entry.group = f.groups.Group(slot)
		}
		if f.task.From == nil || entry.compare(f.task.From) > 0 {
			f.later.offer(&entry)
		} else if f.above++; f.task.Before > 0 {
			f.earlier.offer(&entry)
		}
	}
}

// trueScore returns the Faint of a key.
func (r *run) trueScore(slot int, score float64) signal.Decayed {
	if s := &r.plan.steps[r.plan.score]; s.op == opDecay {
		sum := r.inputs[r.plan.score].Numbers.Decayed(slot)
		if sum.Fraction == 0 {
			return signal.Decayed{}
		}
		whole, part := signal.HalfLives(r.At, r.halfLife(s))
		return signal.Scaled(sum.Fraction*math.Exp2(-part), sum.Exponent-whole)
	}
	return signal.Scaled(score, 0)
}
