package column_test

import (
	"fmt"
	"math"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/column/filter"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

func byActor(actor keys.EntityID) *filter.Node {
	actors := filter.ItemsOf(api.TypeRef, field.Scalar{Int: int64(actor)})
	return &filter.Node{Op: filter.Match, Accepts: filter.Equal, Args: []*filter.Node{{Op: filter.Actor, Type: api.TypeRef}, actors}}
}

// Event i is i seconds old, on item i%100, by user i%301, and has the value i%1000.
func TestAFillOnSeveralCoresAndWhatFollowsIt(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
	const count, hours = 70_000, 24
	w, events := newWorld(t), make([]api.Event, count)
	for i := range events {
		events[i] = view(fmt.Sprint(i%100), fmt.Sprint(i%301), float64(i%1000), 0)
		events[i].Time = noon.Add(-time.Duration(i) * time.Second)
	}
	w.send(events[1000:]...)
	require.NoError(t, w.machine.Checkpoint(t.Context()))
	w.send(events[:1000]...)

	notByZero := &filter.Node{Op: filter.Not, Args: []*filter.Node{byActor(w.id("user:0"))}}
	for condition, passes := range map[*filter.Node]func(user int) bool{
		nil:                     func(int) bool { return true },
		notByZero:               func(user int) bool { return user != 0 },
		byActor(w.id("user:7")): func(user int) bool { return user == 7 },
	} {
		for _, later := range []int{0, 5, 6, 18, 20} {
			want, users := map[column.Aggregate]float64{column.Lowest: math.NaN(), column.Highest: math.NaN(), column.LastValue: math.NaN()}, map[int]bool{}
			for i := count - 93; i >= 0; i -= 100 { // item 7, oldest first
				value, age := float64(i%1000), float64(later)+float64(i)/3600
				if !passes(i % 301) {
					continue
				}
				if want[column.Decay] += value * math.Exp2(-age/hours); age >= hours {
					continue
				}
				if users[i%301] = true; want[column.Count] == 0 {
					want[column.Lowest], want[column.Highest] = value, value
				}
				want[column.Count], want[column.Sum], want[column.Uniq] = want[column.Count]+1, want[column.Sum]+value, float64(len(users))
				want[column.Lowest], want[column.Highest], want[column.LastValue] = min(want[column.Lowest], value), max(want[column.Highest], value), value
			}
			for aggregate, value := range want {
				spec := w.feature(aggregate, hours)
				spec.Feature.Filter = condition.Pack()
				assert.InDelta(t, value, w.value(spec, int64(later), "7"), 1e-8, "aggregate %d, %d hours later, filter %q", aggregate, later, spec.Feature.Filter)
			}
		}
	}
}

func TestPersonalColumnsDoNotCrowdOthersOut(t *testing.T) {
	w := newWorld(t)
	w.send(view("a", "ann", 1, 0))
	shared := w.feature(column.Count, 0)
	w.open(0, shared).Close()
	for user := range 2000 {
		own := shared
		own.Feature.Filter, own.Personal = byActor(keys.NewEntityID(9, uint32(user))).Pack(), true
		w.open(0, own).Close()
	}
	assert.Equal(t, 65, w.cache.Stats().Columns)
	w.open(0, shared).Close()
	assert.EqualValues(t, 1, w.cache.Stats().Hits)
}
