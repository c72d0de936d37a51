package column

import (
	"context"
	"math"
	"sync"
	"unsafe"

	"github.com/tidaldb/tidal/internal/engine/column/vector"
	"github.com/tidaldb/tidal/internal/engine/exact"
	"github.com/tidaldb/tidal/storage/keys"
)

// Measure is how a Walk scores what goes with its seeds.
type Measure byte

// The measures, as docs/language.md defines them.
const (
	Together Measure = iota
	Related
	Kindred
)

// Walk goes from seeds to their actors, and on to those actors' other entities.
// Its memory is reused, and left all zero, so a walk costs what it visits and not what the kind holds.
type Walk struct {
	Measure Measure
	// Data is a feature with a Graph.
	Data Data
	// Seeds are slots, in order.
	Seeds []uint32

	sums   actorSums
	found  Neighbours
	scores *Numbers
	// scored has the slots whose score was set. A long walk does not list them, and takes the first denseSlots for set.
	scored     []uint32
	denseSlots int
	// steps counts the pairs visited since the context was last checked.
	steps int
}

var walks = sync.Pool{New: func() any { return &Walk{scores: newNumbers(0, 0, false)} }}

// NewWalk returns a walk without seeds, which the caller releases.
func NewWalk(measure Measure, data Data) *Walk {
	w := walks.Get().(*Walk)
	w.Measure, w.Data, w.Seeds = measure, data, w.Seeds[:0]
	return w
}

// Release ends the use of all that the walk has returned.
func (w *Walk) Release() {
	if len(w.scored) > w.scores.Slots()/Fanout { // a line of memory is cleared as quickly as one of its numbers
		w.denseSlots, w.scored = w.scores.Slots(), w.scored[:0]
	}
	for _, slot := range w.scored {
		w.scores.Values[slot] = 0
	}
	clear(w.scores.Values[:w.denseSlots])
	for level, ranges := range w.scores.Ranges {
		if w.isWide() {
			clear(ranges)
			continue
		}
		for _, slot := range w.scored {
			ranges[int(slot)>>(4*level+4)] = Range{}
		}
	}
	w.sums.clear()
	w.Data, w.scored, w.denseSlots = Data{}, w.scored[:0], 0
	walks.Put(w)
}

// Missing returns the memory that Scores will have to take.
func (w *Walk) Missing() int64 {
	return int64(max(0, w.Data.Numbers.Slots()-w.scores.Slots())) * (numberBytes + 4)
}

func (w *Walk) advance(ctx context.Context, steps int) error {
	const stepsPerCheck = 1 << 16
	if w.steps += steps; w.steps < stepsPerCheck {
		return nil
	}
	w.steps = 0
	return ctx.Err()
}

func (w *Walk) weightOfSeed(slot uint32) float64 {
	if w.Measure == Related {
		return 1 / math.Sqrt(w.Data.Numbers.At(int(slot)))
	}
	return 1
}

// Neighbours takes the first hop. Its result has no Lengths.
func (w *Walk) Neighbours(ctx context.Context) (*Neighbours, error) {
	for _, seed := range w.Seeds {
		actors, weight := w.Data.Graph.actors.at(int(seed)), w.weightOfSeed(seed)
		w.sums.addEach(actors, weight)
		if err := w.advance(ctx, len(actors)); err != nil {
			return nil, err
		}
	}
	w.found = Neighbours{Seeds: len(w.Seeds), Actors: w.found.Actors[:0], Shares: w.found.Shares[:0], Lengths: w.found.Lengths[:0]}
	w.sums.drain(w.found.append)
	return &w.found, nil
}

// Scores takes the second hop, once. A seed that is not ranked gets 0, which keeps the search away from it.
func (w *Walk) Scores(ctx context.Context, n *Neighbours, viewer keys.EntityID, isRanked func(slot int) bool) (*Numbers, error) {
	if slots := w.Data.Numbers.Slots(); slots > w.scores.Slots() {
		w.scores.grow(slots, 0)
		w.scores.settle()
		for _, ranges := range w.scores.Ranges {
			clear(ranges) // also the padding, so that every range starts alike
		}
		w.scored = make([]uint32, 0, cap(w.scores.Values)+1)
	}
	if w.isLong(n.Actors) {
		w.denseSlots = w.Data.Numbers.Slots()
	}
	const ahead = 6 // each history lies elsewhere in memory
	for i, actor := range n.Actors {
		if i+ahead < len(n.Actors) {
			vector.Prefetch(unsafe.SliceData(w.Data.Graph.History(n.Actors[i+ahead])))
		}
		weight := n.Shares[i]
		if w.Measure == Kindred {
			if actor == viewer {
				continue
			}
			// In a cluster, a retraction may come between finding a share and a length.
			squaredCosine := weight * weight / (float64(n.Seeds) * max(float64(n.Lengths[i]), weight))
			weight = squaredCosine * squaredCosine
		}
		history := w.Data.Graph.History(actor)
		if w.denseSlots > 0 {
			addTo(w.scores.Values, history, weight)
		} else {
			w.scored = spread(w.scores.Values, w.scored, history, weight)
		}
		if err := w.advance(ctx, len(history)+1); err != nil {
			return nil, err
		}
	}
	ranked := w.Seeds[:0]
	for _, seed := range w.Seeds {
		if isRanked(int(seed)) {
			ranked = append(ranked, seed)
		} else {
			w.scores.Values[seed] = 0
		}
	}
	if w.Seeds = ranked; len(ranked) > 0 && w.Measure != Kindred {
		w.rescoreSeeds(n)
	}
	w.settle()
	return w.scores, nil
}

// isLong reports whether passing over all slots costs less than listing those in some actors' histories.
func (w *Walk) isLong(actors []keys.EntityID) bool {
	left := w.Data.Numbers.Slots() / 4
	for i := 0; i < len(actors) && left > 0; i++ {
		left -= len(w.Data.Graph.History(actors[i]))
	}
	return left <= 0
}

// addTo is not inlined, so that its loop has the registers to itself.
//
//go:noinline
func addTo(scores []float64, slots []uint32, weight float64) {
	for _, slot := range slots {
		scores[slot] += weight
	}
}

// spread is addTo for a positive weight, and appends to scored the slots that were 0. It needs room for one more.
// It writes each slot and then keeps it or not, because the processor could not predict a branch.
func spread(scores []float64, scored, slots []uint32, weight float64) []uint32 {
	count, room := len(scored), scored[:cap(scored)]
	for _, slot := range slots {
		old := scores[slot]
		scores[slot], room[count] = old+weight, slot
		count += int((math.Float64bits(old) - 1) >> 63)
	}
	return room[:count]
}

// rescoreSeeds leaves each seed out of its own score. Subtracting from the total would not give 0 where nothing else is shared.
func (w *Walk) rescoreSeeds(n *Neighbours) {
	w.sums.addAll(n)
	for _, seed := range w.Seeds {
		if w.scores.Values[seed] == 0 {
			continue
		}
		// The actors are in no order, so the sum is kept with its rounding errors, and comes out the same in any.
		own, sum, lost := w.weightOfSeed(seed), 0.0, 0.0
		for _, actor := range w.Data.Graph.actors.at(int(seed)) {
			var low float64
			sum, low = exact.TwoSum(sum, max(0, *w.sums.cell(actor)-own))
			lost += low
		}
		w.scores.Values[seed] = sum + lost
	}
}

// settle finishes the scores and their tree. A short walk only raises the highs: no score is below the lows, which stay 0.
func (w *Walk) settle() {
	values, blocks, counts := w.scores.Values, w.scores.Ranges[0], w.Data.Numbers
	if w.Measure == Related {
		for _, slot := range w.scored {
			values[slot] /= rootOf(counts.At(int(slot)))
		}
	}
	for block := range w.denseSlots / Fanout {
		scores := w.scores.Block(block)
		if w.Measure == Related {
			for lane, count := range counts.Block(block) {
				scores[lane] /= rootOf(count)
			}
		}
		blocks[block] = rangeOf(scores[:])
	}
	for _, slot := range w.scored {
		// The bits of such numbers order as they do, and need no branch.
		high := &blocks[slot/Fanout].High
		*high = math.Float64frombits(max(math.Float64bits(*high), math.Float64bits(values[slot])))
	}
	for level, below := 1, blocks; level < len(w.scores.Ranges); level++ {
		ranges := w.scores.Ranges[level]
		if w.isWide() {
			for node := range len(below) / Fanout {
				ranges[node] = hullOf((*[Fanout]Range)(below[node*Fanout:]))
			}
		} else {
			for _, slot := range w.scored {
				node := &ranges[int(slot)>>(4*level+4)]
				node.High = max(node.High, values[slot])
			}
		}
		below = ranges
	}
}

// isWide reports whether passing over all blocks costs less than going to those of the scored slots.
func (w *Walk) isWide() bool { return w.denseSlots > 0 || len(w.scored) > w.scores.Slots()/Fanout/8 }

// roots spares most entities a square root. It has 1 for no actors, whose score is 0.
var roots = func() (roots [256]float64) {
	for count := range roots {
		roots[count] = math.Sqrt(float64(max(count, 1)))
	}
	return roots
}()

func rootOf(count float64) float64 {
	if small := uint(int(count)); small < uint(len(roots)) {
		return roots[small]
	}
	return math.Sqrt(count)
}
