package system

import (
	"slices"

	"github.com/tidaldb/tidal/bench/internal/workload"
)

// Arrays is not a database but the cheapest way to score every item: a loop over arrays that writes keep ready.
type Arrays struct {
	workload                          *workload.Workload
	fastViews, slowLikes, recentViews []float64
	prices, costs                     []float64
	categories                        []uint8
	inWindow                          []workload.Event
	events                            int
}

// NewArrays returns empty arrays.
func NewArrays(w *workload.Workload) *Arrays {
	a := &Arrays{
		workload: w, categories: make([]uint8, w.Items), prices: make([]float64, w.Items), costs: make([]float64, w.Items),
		fastViews: make([]float64, w.Items), slowLikes: make([]float64, w.Items), recentViews: make([]float64, w.Items),
	}
	for number := range int32(w.Items) {
		item := w.Item(number)
		a.categories[number], a.prices[number], a.costs[number] = uint8(item.Category), item.Price, item.Cost()
	}
	return a
}

// Name implements System.
func (a *Arrays) Name() string { return "Go loop" }

// Bucketed implements System.
func (a *Arrays) Bucketed() bool { return false }

// Write implements System, in memory only.
func (a *Arrays) Write(events []workload.Event) func() error {
	return func() error {
		w := a.workload
		for _, e := range events {
			if e.Signal == workload.Like {
				a.slowLikes[e.Item] += float64(e.Value) * w.Growth(e.Time, w.Slow)
				continue
			}
			a.fastViews[e.Item] += float64(e.Value) * w.Growth(e.Time, w.Fast)
			a.recentViews[e.Item]++
			a.inWindow = append(a.inWindow, e)
		}
		since := events[len(events)-1].Time - w.Window.Microseconds()
		for ; len(a.inWindow) > 0 && a.inWindow[0].Time <= since; a.inWindow = a.inWindow[1:] {
			a.recentViews[a.inWindow[0].Item]--
		}
		a.events += len(events)
		return nil
	}
}

// Top implements System.
func (a *Arrays) Top(q workload.Question) Query {
	if q.Ranking != workload.InCategory && q.Ranking != workload.Margin && !slices.Contains(JobRankings, q.Ranking) {
		return nil
	}
	viewWeight, likeWeight := blendWeights(a.workload, q.At)
	return func() ([]workload.Ranked, error) {
		var best leaders
		switch q.Ranking {
		case workload.Window:
			for item, views := range a.recentViews {
				best.offer(item, views)
			}
		case workload.Blend:
			for item, views := range a.fastViews {
				best.offer(item, views*viewWeight+a.slowLikes[item]*likeWeight)
			}
		case workload.Margin:
			prices, costs := a.prices[:len(a.fastViews)], a.costs[:len(a.fastViews)]
			for item, views := range a.fastViews {
				best.offer(item, views*viewWeight+workload.MarginWeight*(prices[item]-costs[item]))
			}
		case workload.InCategory:
			for item, views := range a.fastViews {
				// The score first, since that branch is the predictable one.
				if score := views * viewWeight; score > best.floor && a.categories[item] == workload.ChosenCategory {
					best.insert(item, score)
				}
			}
		default:
			for item, views := range a.fastViews {
				best.offer(item, views*viewWeight)
			}
		}
		return best.lines, nil
	}
}

// leaders holds the best items so far, highest first. Only a score above floor can join them.
type leaders struct {
	lines []workload.Ranked
	floor float64
}

func (l *leaders) offer(item int, score float64) {
	if score > l.floor {
		l.insert(item, score)
	}
}

func (l *leaders) insert(item int, score float64) {
	place := len(l.lines)
	for place > 0 && l.lines[place-1].Score < score {
		place--
	}
	l.lines = slices.Insert(l.lines, place, workload.Ranked{Name: workload.Name(int32(item)), Score: score})
	if len(l.lines) >= workload.TopSize {
		l.lines = l.lines[:workload.TopSize]
		l.floor = l.lines[workload.TopSize-1].Score
	}
}

// Settle implements System.
func (a *Arrays) Settle() error { return nil }

// Events implements System.
func (a *Arrays) Events() (int, error) { return a.events, nil }

// Close implements System.
func (a *Arrays) Close() error { return nil }
