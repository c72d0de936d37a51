package backtest

import (
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	hitRate = iota
	precision
	recall
	mrr
	ndcg
	figureCount
)

var figureNames = [figureCount]string{"hit_rate", "precision", "recall", "mrr", "ndcg"}

type figures [figureCount]float64

func (f figures) named() api.Figures {
	return api.Figures{HitRate: f[hitRate], Precision: f[precision], Recall: f[recall], MRR: f[mrr], NDCG: f[ndcg]}
}

// judge takes wanted in order.
func judge(items, wanted []keys.EntityID, limit int) (f figures) {
	gain := func(rank int) float64 { return 1 / math.Log2(float64(rank+1)) }
	hits := 0.0
	for i, item := range items {
		if _, hit := slices.BinarySearch(wanted, item); hit {
			hits, f[mrr], f[ndcg] = hits+1, max(f[mrr], 1/float64(i+1)), f[ndcg]+gain(i+1)
		}
	}
	if hits == 0 {
		return f
	}
	ideal := 0.0
	for i := range min(limit, len(wanted)) {
		ideal += gain(i + 1)
	}
	f[hitRate], f[precision], f[recall], f[ndcg] = 1, hits/float64(limit), hits/float64(len(wanted)), f[ndcg]/ideal
	return f
}

// maxGroups bounds a tally's memory. Beyond it, actors share groups, which leaves the intervals valid.
const maxGroups = 4096

// tally sums figures by actor. One actor's trials resemble each other, and
// intervals that took them for independent would be too narrow.
type tally struct {
	limit, trials int
	groups        []group
	groupOf       map[keys.EntityID]int
	// shown has, for each formula, the ordinals of the entities that it ranked.
	shown []roaring.Bitmap
}

type group struct {
	trials float64
	// sums has an element for each formula.
	sums []figures
}

func newTally(formulas, limit int) *tally {
	return &tally{limit: limit, groupOf: map[keys.EntityID]int{}, shown: make([]roaring.Bitmap, formulas)}
}

// add takes a ranking for each formula.
func (t *tally) add(tried trial, rankings []*ranking) {
	index, known := t.groupOf[tried.actor%maxGroups]
	if !known {
		index, t.groups = len(t.groups), append(t.groups, group{sums: make([]figures, len(rankings))})
		t.groupOf[tried.actor%maxGroups] = index
	}
	g := &t.groups[index]
	t.trials++
	g.trials++
	for formula, r := range rankings {
		for figure, value := range judge(r.items, tried.wanted, t.limit) {
			g.sums[formula][figure] += value
		}
		for _, item := range r.items {
			t.shown[formula].Add(item.Ordinal())
		}
	}
}

// estimate returns the mean over all trials of what sum adds up for a group, and half the width of its 95% interval.
func (t *tally) estimate(sum func(*group) float64) (mean, margin float64) {
	for i := range t.groups {
		mean += sum(&t.groups[i])
	}
	groups := float64(len(t.groups))
	if mean /= float64(t.trials); groups < 2 {
		return mean, 1
	}
	squares := 0.0
	for i := range t.groups {
		squares += math.Pow(sum(&t.groups[i])-mean*t.groups[i].trials, 2)
	}
	if squares < 1e-18 { // all did alike, which leaves a 5% chance that up to this share of others would not
		return mean, min(1, 3/groups)
	}
	return mean, min(1, student(len(t.groups)-1)*math.Sqrt(squares*groups/(groups-1))/float64(t.trials))
}

// student returns the 97.5th percentile of Student's distribution, to three digits.
func student(degrees int) float64 {
	if few := [...]float64{12.706, 4.303, 3.182, 2.776, 2.571}; degrees <= len(few) {
		return few[degrees-1]
	}
	x := 1 / float64(degrees)
	return 1.96 + x*(2.372+x*(2.823+x*2.556))
}

func (t *tally) results(formulas []string) []api.BacktestResult {
	means, margins := make([]figures, len(formulas)), make([]figures, len(formulas))
	var best [figureCount]int
	for formula := range formulas {
		for figure := range figureCount {
			means[formula][figure], margins[formula][figure] = t.estimate(func(g *group) float64 { return g.sums[formula][figure] })
			if means[formula][figure] > means[best[figure]][figure] {
				best[figure] = formula
			}
		}
	}
	results := make([]api.BacktestResult, len(formulas))
	for formula, by := range formulas {
		result := api.BacktestResult{
			By: by, Figures: means[formula].named(), Margin: margins[formula].named(),
			Coverage: int(t.shown[formula].GetCardinality()), WithinNoise: []string{},
		}
		for figure, leader := range best {
			// Both had the same trials, so their difference is surer than their own intervals suggest.
			lead, margin := t.estimate(func(g *group) float64 { return g.sums[leader][figure] - g.sums[formula][figure] })
			if formula != leader && lead <= margin {
				result.WithinNoise = append(result.WithinNoise, figureNames[figure])
			}
		}
		results[formula] = result
	}
	return results
}
