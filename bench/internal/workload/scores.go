package workload

import (
	"math"
	"slices"
	"sort"
	"time"
)

// scores applies the ranking's definition to the first count raw events. An item that is filtered out scores 0.
func (w *Workload) scores(q Question, count int, bucketed bool) []float64 {
	all := w.history(count)
	h := history{w, q.At, all[:sort.Search(count, func(i int) bool { return all[i].Time > q.At })]}
	switch q.Ranking {
	case Decay, Past:
		return h.decay(View, w.Fast)
	case NewDecay:
		return h.decay(View, q.Span)
	case Window:
		if bucketed {
			return h.from(w.FirstBucket(q.At) * w.Bucket.Microseconds()).count(View)
		}
		return h.last(w.Window).count(View)
	case NewCount, NewLongCount:
		return h.last(q.Span).count(View)
	case NewUniq:
		return h.last(q.Span).distinct(View).count(View)
	case Blend:
		return h.blend()
	case Ratio:
		views := h.count(View)
		return w.change(h.count(Like), func(i Item, likes float64) float64 { return likes / (views[i.Number] + RatioPrior) })
	case Personal:
		seen := h.where(func(e Event) bool { return e.User == q.Viewer }).count(View)
		return w.keep(h.blend(), func(i Item) bool { return seen[i.Number] == 0 })
	case Margin:
		return w.change(h.decay(View, w.Fast), func(i Item, views float64) float64 { return views + MarginWeight*(i.Price-i.Cost()) })
	case InCategory:
		return w.keep(h.decay(View, w.Fast), func(i Item) bool { return i.Category == ChosenCategory })
	case InPriceRange:
		return w.keep(h.decay(View, w.Fast), func(i Item) bool { return i.Price >= q.LowPrice && i.Price < q.HighPrice })
	case PostedSince:
		return w.keep(h.decay(View, w.Fast), func(i Item) bool { return i.Posted > q.Posted })
	case Dearest:
		prices := w.change(make([]float64, w.Items), func(i Item, _ float64) float64 { return i.Price })
		return w.keep(prices, func(i Item) bool { return i.Category == ChosenCategory })
	case InOneCountry, InEachCountry:
		return h.last(w.Window).where(func(e Event) bool { return w.Labels(e).Country == q.Country }).count(View)
	case Authors:
		return h.last(w.Window).countBy(View, int(w.authors()), func(e Event) int32 { return w.Item(e.Item).Author })
	case Actors:
		return h.last(w.Window).countBy(View, w.Users, func(e Event) int32 { return e.User })
	case ThisWeek:
		return h.from(q.WeekStart()).count(View)
	case Highest:
		return h.last(w.Window).highest(View)
	case Followed:
		follows := make([]bool, w.Users)
		for _, user := range w.Follows(q.Viewer) {
			follows[user] = true
		}
		return h.last(q.Span).where(func(e Event) bool { return follows[e.User] }).count(Like)
	case Total:
		return h.standing().sum(Like, func(e Event) float64 { return float64(e.Value) })
	case RelatedToMedian, RelatedToTop:
		seeds := make([]float64, w.Items)
		seeds[q.Seed] = 1
		return h.pairs().related(seeds)
	case RelatedToViewer:
		p := h.pairs()
		return p.related(p.of(q.Viewer))
	case Kindred:
		return h.pairs().kindred(q.Viewer)
	case Unseen:
		seen := h.pairs().of(q.Viewer)
		return w.keep(h.decay(w.Together, w.Fast), func(i Item) bool { return seen[i.Number] == 0 })
	}
	panic("no definition of the ranking " + q.Ranking)
}

// change replaces each item's score.
func (w *Workload) change(scores []float64, to func(item Item, score float64) float64) []float64 {
	for item, score := range scores {
		scores[item] = to(w.Item(int32(item)), score)
	}
	return scores
}

// keep sets the score of each item that does not pass to 0.
func (w *Workload) keep(scores []float64, passes func(Item) bool) []float64 {
	return w.change(scores, func(item Item, score float64) float64 {
		if passes(item) {
			return score
		}
		return 0
	})
}

// history is some of the events up to a question's time, oldest first.
type history struct {
	workload *Workload
	at       int64
	events   []Event
}

// from keeps the events at a time or after it.
func (h history) from(start int64) history {
	h.events = h.events[sort.Search(len(h.events), func(i int) bool { return h.events[i].Time >= start }):]
	return h
}

func (h history) last(window time.Duration) history { return h.from(h.at - window.Microseconds() + 1) }

func (h history) where(passes func(Event) bool) history {
	var kept []Event
	for _, e := range h.events {
		if passes(e) {
			kept = append(kept, e)
		}
	}
	h.events = kept
	return h
}

// Standing returns how many of the first count events have not been replaced.
func (w *Workload) Standing(count int) int {
	return len(history{workload: w, events: w.history(count)}.standing().events)
}

// standing leaves out the votes that were replaced. What it returns is in no order.
func (h history) standing() history {
	if !h.workload.Replace {
		return h
	}
	h.events = slices.Clone(h.events)
	slices.Reverse(h.events)
	return h.distinct(Like)
}

// distinct keeps the first event of the signal for each pair of item and user.
func (h history) distinct(signal Signal) history {
	known := make(map[[2]int32]bool, len(h.events))
	return h.where(func(e Event) bool {
		pair := [2]int32{e.Item, e.User}
		if e.Signal != signal || known[pair] {
			return false
		}
		known[pair] = true
		return true
	})
}

// sum adds up an amount for each event of the signal, by item.
func (h history) sum(signal Signal, amount func(Event) float64) []float64 {
	sums := make([]float64, h.workload.Items)
	for _, e := range h.events {
		if e.Signal == signal {
			sums[e.Item] += amount(e)
		}
	}
	return sums
}

func (h history) count(signal Signal) []float64 {
	return h.sum(signal, func(Event) float64 { return 1 })
}

// countBy counts the signal's events for each of so many others than items.
func (h history) countBy(signal Signal, others int, credited func(Event) int32) []float64 {
	counts := make([]float64, others)
	for _, e := range h.events {
		if e.Signal == signal {
			counts[credited(e)]++
		}
	}
	return counts
}

func (h history) highest(signal Signal) []float64 {
	values := make([]float64, h.workload.Items)
	for _, e := range h.events {
		if e.Signal == signal {
			values[e.Item] = max(values[e.Item], float64(e.Value))
		}
	}
	return values
}

func (h history) decay(signal Signal, halfLife time.Duration) []float64 {
	return h.sum(signal, func(e Event) float64 {
		return float64(e.Value) * math.Exp2(-float64(h.at-e.Time)/float64(halfLife.Microseconds()))
	})
}

func (h history) blend() []float64 {
	scores := h.decay(View, h.workload.Fast)
	for item, likes := range h.decay(Like, h.workload.Slow) {
		scores[item] += LikeWeight * likes
	}
	return scores
}
