package workload

import (
	"cmp"
	"math"
	"slices"
)

// pairs are the distinct pairs of item and user that have an event of the workload's Together signal.
type pairs struct {
	history
	usersOfItem, itemsOfUser []float64
}

func (h history) pairs() pairs {
	w := h.workload
	h = h.distinct(w.Together)
	return pairs{h, h.count(w.Together), h.countBy(w.Together, w.Users, func(e Event) int32 { return e.User })}
}

// of returns 1 for each item that a user has, and 0 for the others.
func (p pairs) of(user int32) []float64 {
	return p.where(func(e Event) bool { return e.User == user }).count(p.workload.Together)
}

// byUser sums an amount over each user's items.
func (p pairs) byUser(amount func(item int32) float64) []float64 {
	sums := make([]float64, p.workload.Users)
	for _, e := range p.events {
		sums[e.User] += amount(e.Item)
	}
	return sums
}

// related is, for each item that is not a seed, the sum of its cosines with the seeds.
func (p pairs) related(seeds []float64) []float64 {
	weights := p.byUser(func(item int32) float64 { return seeds[item] / math.Sqrt(p.usersOfItem[item]) })
	return p.sum(p.workload.Together, func(e Event) float64 {
		return (1 - seeds[e.Item]) * weights[e.User] / math.Sqrt(p.usersOfItem[e.Item])
	})
}

// kindred is, for each item that the viewer lacks, the sum over its users of their cosine with the viewer, to the fourth.
func (p pairs) kindred(viewer int32) []float64 {
	seeds := p.of(viewer)
	shared := p.byUser(func(item int32) float64 { return seeds[item] })
	return p.sum(p.workload.Together, func(e Event) float64 {
		if seeds[e.Item] == 1 || shared[e.User] == 0 {
			return 0
		}
		return math.Pow(shared[e.User]/math.Sqrt(p.itemsOfUser[viewer]*p.itemsOfUser[e.User]), 4)
	})
}

// popular returns the items that have pairs, those with the most first, as they stood when it was first called.
func (w *Workload) popular(count int) []int32 {
	if w.byPopularity == nil {
		users := history{workload: w, events: w.history(count)}.pairs().usersOfItem
		w.byPopularity = slices.DeleteFunc(w.Shuffled(), func(item int32) bool { return users[item] == 0 })
		slices.SortStableFunc(w.byPopularity, func(a, b int32) int { return cmp.Compare(users[b], users[a]) })
	}
	return w.byPopularity
}
