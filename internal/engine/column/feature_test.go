package column_test

import (
	"math"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
)

func TestAggregatesFollowLateEventsAndRetractions(t *testing.T) {
	w := newWorld(t)
	w.send(view("a", "ann", 8, 3), view("a", "ann", 4, 2), view("a", "bob", 2, 1), view("b", "bob", 100, 0))
	seconds := func(hoursAgo int64) float64 { return float64(noon.Unix() - 3600*hoursAgo) }
	steps := []func(){func() {}, func() { w.send(view("a", "cy", 32, 5)) }, func() { w.retract("a", "bob") }}
	wanted := map[column.Aggregate][3]float64{
		column.Count: {3, 4, 3},
		column.Sum:   {14, 46, 44},
		column.Uniq:  {2, 3, 2},
		column.First: {seconds(3), seconds(5), seconds(5)},
		column.Last:  {seconds(1), seconds(1), seconds(2)},
	}
	for i, step := range steps {
		step()
		for aggregate, values := range wanted {
			assert.Equal(t, values[i], w.value(w.feature(aggregate, 0), 0, "a"), "aggregate %d after step %d", aggregate, i)
		}
		// With a half-life of an hour, each of the events on a has decayed to 1.
		assert.InDelta(t, wanted[column.Count][i], w.value(w.feature(column.Decay, 1), 0, "a"), 1e-12)
	}
}

func TestAWindowMovesBothWays(t *testing.T) {
	w := newWorld(t)
	for hoursAgo := range 10 {
		w.send(view("a", "ann", float64(int(1)<<hoursAgo), hoursAgo))
	}
	for _, later := range []int64{0, 1, 2, -1, -3, 3, -8, -9, -10, 0} {
		want := 0.0
		for hoursAgo := max(0, -later); hoursAgo < min(10, 3-later); hoursAgo++ {
			want += math.Exp2(float64(hoursAgo))
		}
		assert.Equal(t, want, w.value(w.feature(column.Sum, 3), later, "a"), "%d hours after noon", later)
	}
}

func TestAValueThatLeavesASumLeavesNothingBehind(t *testing.T) {
	w := newWorld(t)
	w.send(view("a", "ann", 1e100, 2), view("a", "bob", 1e50, 2), view("a", "cy", 0.1, 0))
	assert.Equal(t, 1e100, w.value(w.feature(column.Sum, 3), 0, "a"))
	assert.Equal(t, 0.1, w.value(w.feature(column.Sum, 3), 1, "a"))
}

func TestAHeldColumnDoesNotChange(t *testing.T) {
	w := newWorld(t)
	w.send(view("a", "ann", 1, 0))
	w.set("item:a", api.Fields{"topic": api.Text("tea")})
	topic, _ := w.names().Field(w.views().Kind, "topic")
	specs, a := []column.Spec{w.feature(column.Count, 0), {Form: column.FieldValues, Field: topic}}, w.slot("item:a")

	held := w.open(0, specs...)
	defer held.Close()
	w.send(view("a", "bob", 1, 0))
	w.set("item:a", api.Fields{"topic": api.Text("coffee")})
	fresh := w.open(0, specs...)
	defer fresh.Close()

	assert.Equal(t, 1.0, held.Data[0].Numbers.Values[a])
	assert.Equal(t, 1.0, held.Data[0].Numbers.Ranges[0][0].High)
	assert.Equal(t, "tea", held.Data[1].Values.At(a)[0].Text)
	assert.Equal(t, 2.0, fresh.Data[0].Numbers.Values[a])
	assert.Equal(t, 2.0, fresh.Data[0].Numbers.Ranges[0][0].High)
	assert.Equal(t, "coffee", fresh.Data[1].Values.At(a)[0].Text)
}

// The readers name the columns in opposite orders, and the budget evicts them all the time.
func TestTheColumnsOfOneReadingAgreeWithItsSnapshot(t *testing.T) {
	w := newWorld(t)
	w.send(view("a", "ann", 1, 0))
	w.cache.SetBudget(5000)
	count, sum, a := w.feature(column.Count, 0), w.feature(column.Sum, 0), w.slot("item:a")
	var readers sync.WaitGroup
	for _, specs := range [][]column.Spec{{count, sum}, {sum, count}} {
		readers.Go(func() {
			for range 300 {
				reading := w.open(0, specs...)
				extent, _ := reading.Snapshot.History.Extent(count.Feature.Series)
				assert.EqualValues(t, extent.Count, reading.Data[0].Numbers.Values[a])
				assert.EqualValues(t, extent.Count, reading.Data[1].Numbers.Values[a])
				reading.Close()
			}
		})
	}
	for range 300 {
		w.send(view("a", "ann", 1, 0))
	}
	readers.Wait()
	assert.Positive(t, w.cache.Stats().Evictions)
}
