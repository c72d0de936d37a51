package query

import (
	"math"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/signal"
)

// The functions here start from the viewer's own events, read once per query.

func (c *compiler) needViewer(call *syntax.Node) {
	if c.noViewer == nil {
		c.noViewer = c.source.Errorf(call.At, `%s() is personal, so the query needs a viewer in "for"`, call.Text)
	}
}

// viewerEvents visits the viewer's events on the ranked kind in this shard.
func (r *run) viewerEvents(signalID uint32, window int64, visit func(*signal.Event)) error {
	if r.viewer == 0 || signalID == 0 {
		return nil
	}
	selection := history.By(r.viewer, signalID, signal.Window(window, r.At))
	return r.Snapshot.History.Scan(r.ctx, selection, func(events []signal.Event) {
		for i := range events {
			if events[i].Entity.Type() == r.plan.kind {
				visit(&events[i])
			}
		}
	})
}

func (c *compiler) seen(call *syntax.Node) term {
	c.needViewer(call)
	signalID, window := c.signalArguments(call, 0)
	return computed(call, api.TypeBool, c.emit(step{op: opSet, certain: true, prepare: func(r *run, in *input) error {
		in.Set = r.newSet()
		return r.viewerEvents(signalID, window, func(e *signal.Event) { r.include(in.Set, e.Entity) })
	}}))
}

func (c *compiler) affinity(call *syntax.Node) term {
	c.needViewer(call)
	signalID, halfLife := c.signalArguments(call, 0)
	s := step{op: opLookup, certain: true}
	if len(call.Args) == 2 {
		s.prepare = func(r *run, in *input) error {
			sums := map[int]float64{}
			err := r.viewerEvents(signalID, 0, func(e *signal.Event) {
				sums[r.shard.Slot(e.Entity.Ordinal())] += r.decayed(e, halfLife)
			})
			r.sparse(in, sums)
			return err
		}
		return computed(call, api.TypeNumber, c.emit(s))
	}
	c.label(call.Args[2], "field")
	by := c.field(call.Args[2])
	if by.form == nullForm || signalID == 0 {
		return computed(call, api.TypeNumber, c.emitConstant(0))
	}
	c.viewerSignals = append(c.viewerSignals, signalID)
	s.prepare = func(r *run, in *input) error {
		sums := valueAffinity{}
		err := r.viewerEvents(signalID, 0, func(e *signal.Event) {
			sums.add(in.Values.At(r.shard.Slot(e.Entity.Ordinal())), r.decayed(e, halfLife))
		})
		for _, e := range r.request.RemoteEvents {
			if err == nil && e.Signal == signalID && e.Entity.Type() == r.plan.kind && e.Time <= r.At && !r.shard.Holds(e.Entity.Ordinal()) {
				var value field.Value
				value, err = r.Snapshot.Catalog.FieldValue(e.Entity, by.field)
				sums.add(value.Items, r.decayed(&e, halfLife))
			}
		}
		values := in.Values
		in.lookup, in.bounds = func(slot int) float64 { return sums.of(values.At(slot)) }, sums.bounds(values.Longest)
		return err
	}
	return computed(call, api.TypeNumber, c.emitRead(s, valuesOf(by.field)))
}

func (r *run) decayed(e *signal.Event, halfLife int64) float64 {
	return signal.Decay(e.Value, e.Time, halfLife).At(r.At, halfLife)
}

// sparse makes an opLookup's input from the values of a few slots.
func (r *run) sparse(in *input, values map[int]float64) {
	in.Set, in.lookup = r.newSet(), func(slot int) float64 { return values[slot] }
	for slot, value := range values {
		in.Set.Add(slot)
		in.bounds = hull(in.bounds, exactly(value))
	}
}

// valueAffinity is the viewer's decayed sum for each value of a field.
type valueAffinity map[field.Scalar]float64

func (t valueAffinity) add(values []field.Scalar, amount float64) {
	eachDistinct(values, func(value field.Scalar) { t[value] += amount })
}

func (t valueAffinity) of(values []field.Scalar) (sum float64) {
	eachDistinct(values, func(value field.Scalar) { sum += t[value] })
	return sum
}

// bounds holds for any entity with at most that many values.
func (t valueAffinity) bounds(values int) (bounds column.Range) {
	sums := make([]float64, 0, len(t))
	for _, sum := range t {
		sums = append(sums, sum)
	}
	slices.Sort(sums)
	for i := range min(values, len(sums)) {
		bounds.Low += math.Min(sums[i], 0)
		bounds.High += math.Max(sums[len(sums)-1-i], 0)
	}
	return widened(bounds)
}

// Up to this length, looking back through a list is quicker than sorting it.
const shortList = 16

func eachDistinct(values []field.Scalar, visit func(field.Scalar)) {
	if len(values) > shortList {
		for _, value := range slices.Compact(slices.SortedFunc(slices.Values(values), field.Compare)) {
			visit(value)
		}
		return
	}
	for i, value := range values {
		if !slices.Contains(values[:i], value) {
			visit(value)
		}
	}
}
