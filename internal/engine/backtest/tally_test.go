package backtest

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/tidaldb/tidal/storage/keys"
)

func TestFiguresOfOneTrial(t *testing.T) {
	ideal := 1 + 1/math.Log2(3) + 1/math.Log2(4)
	got := judge([]keys.EntityID{9, 2, 8, 1}, []keys.EntityID{1, 2, 3}, 5)
	assert.InDeltaSlice(t, []float64{1, 2.0 / 5, 2.0 / 3, 1.0 / 2, (1/math.Log2(3) + 1/math.Log2(5)) / ideal}, got[:], 1e-12)
	assert.Equal(t, figures{1, 1, 1.0 / 3, 1, 1}, judge([]keys.EntityID{2}, []keys.EntityID{1, 2, 3}, 1))
	assert.Zero(t, judge(nil, []keys.EntityID{1}, 5))
}

// tallyOf has 100 actors. Each formula hits for the actors below its number, in every one of their trials.
func tallyOf(trialsEach int, hitsBelow ...keys.EntityID) *tally {
	t := newTally(len(hitsBelow), 1)
	for actor := range keys.EntityID(100) {
		var rankings []*ranking
		for _, bar := range hitsBelow {
			rankings = append(rankings, &ranking{items: []keys.EntityID{map[bool]keys.EntityID{true: 1, false: 2}[actor < bar]}})
		}
		for range trialsEach {
			t.add(trial{actor: actor, wanted: []keys.EntityID{1}}, rankings)
		}
	}
	return t
}

func TestIntervalsCountActorsAndDifferencesArePaired(t *testing.T) {
	for _, trialsEach := range []int{1, 50} {
		results := tallyOf(trialsEach, 49, 50, 42).results([]string{"close", "best", "behind"})
		assert.InDelta(t, 0.5, results[1].HitRate, 1e-12)
		assert.InDelta(t, 1.9842*math.Sqrt(0.25/99), results[1].Margin.HitRate, 1e-5, "repeating an actor's trial adds no certainty")
		assert.Equal(t, figureNames[:], results[0].WithinNoise)
		assert.Empty(t, results[1].WithinNoise)
		assert.Empty(t, results[2].WithinNoise, "it lies in the best one's interval, but loses 8 times and never wins")
		assert.Equal(t, 2, results[0].Coverage)
	}
}

func TestActorsWhoAllMissStillLeaveDoubt(t *testing.T) {
	assert.InDelta(t, 0.03, tallyOf(1, 0).results([]string{"never"})[0].Margin.HitRate, 1e-12)
}
