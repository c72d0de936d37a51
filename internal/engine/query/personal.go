package query

import (
	"cmp"
	"math"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// The functions here start from the viewer's own events, read once per query.

func (c *compiler) needViewer(call *syntax.Node) {
	if c.noViewer == nil {
		c.noViewer = c.source.Errorf(call.At, `%s() is personal, so the query needs a viewer in "for"`, call.Text)
	}
}

func (c *compiler) viewer(call *syntax.Node) term {
	c.needViewer(call)
	return constant(call, api.TypeRef, field.Scalar{Text: viewerRef})
}

// viewerEvents visits the viewer's events on the ranked kind in this shard.
func (r *run) viewerEvents(s *selection, visit func(*signal.Event)) error {
	if r.viewer == 0 || s.never {
		return nil
	}
	return r.Snapshot.History.Scan(r.ctx, history.By(r.viewer, s.Signal, s.Window.At(r.At)), func(events []signal.Event) {
		for i := range events {
			if events[i].Entity.Type() == r.plan.kind {
				visit(&events[i])
			}
		}
	})
}

// ownSelection checks the arguments of seen or affinity. With more than a plain signal,
// they are signal functions of the viewer's own events, and get a column as those do.
func (c *compiler) ownSelection(call *syntax.Node, decays bool) (s selection, plain bool) {
	c.needViewer(call)
	s = c.selection(call, decays)
	c.watch(&s, false)
	if via := call.Args[0].Via; via != nil && via.Kind == syntax.Name {
		c.fail(via, "%s() already means the viewer's events; via actor works only in signal functions, as in count(view via actor)", call.Text)
	}
	plain = s.never || !s.via && s.condition == nil
	s.condition = byViewer(s.condition)
	return s, plain
}

func (c *compiler) seen(call *syntax.Node) term {
	s, plain := c.ownSelection(call, false)
	if !plain {
		count := c.aggregated(&s, column.Count)
		return computed(call, api.TypeBool, c.emit(step{op: opCompare, accepts: greater, certain: true, a: count, b: c.emitConstant(0)}))
	}
	return computed(call, api.TypeBool, c.emit(step{op: opSet, certain: true, prepare: func(r *run, in *input) error {
		in.Set = r.newSet()
		return r.viewerEvents(&s, func(e *signal.Event) { r.include(in.Set, e.Entity) })
	}}))
}

func (c *compiler) affinity(call *syntax.Node) term {
	s, plain := c.ownSelection(call, true)
	switch {
	case len(call.Args) == 3:
		return computed(call, api.TypeNumber, c.taste(call.Args[2], &s, plain))
	case !plain: // times one, since only decay() itself orders the scores that have underflowed
		return computed(call, api.TypeNumber, c.emit(step{op: opMultiply, certain: true, a: c.aggregated(&s, column.Decay), b: c.emitConstant(1)}))
	}
	return computed(call, api.TypeNumber, c.emit(step{op: opLookup, certain: true, prepare: func(r *run, in *input) error {
		sums := map[int]float64{}
		err := r.viewerEvents(&s, func(e *signal.Event) { sums[r.shard.Slot(e.Entity.Ordinal())] += r.decayed(e, s.HalfLife) })
		r.sparse(in, sums)
		return err
	}}))
}

// taste compiles affinity with a field.
func (c *compiler) taste(fieldName *syntax.Node, s *selection, plain bool) int {
	c.label(fieldName, "field")
	by := c.field(fieldName)
	if by.form == nullForm || s.never {
		return c.emitConstant(0)
	}
	var each func(r *run, visit func(keys.EntityID, float64)) error
	if plain {
		c.viewerSignals = append(c.viewerSignals, s.Signal)
		each = func(r *run, visit func(keys.EntityID, float64)) error { return r.eachDecayed(s, visit) }
	} else {
		decay := c.featureColumn(s, column.Decay, c.kind, true)
		each = func(r *run, visit func(keys.EntityID, float64)) error {
			factor := r.Data[decay].Numbers.DecayFactor(r.At, s.HalfLife)
			for ordinal, value := range r.Data[decay].Numbers.All {
				visit(keys.NewEntityID(r.plan.kind, uint32(ordinal)), value*factor)
			}
			return nil
		}
	}
	return c.emitRead(step{op: opLookup, certain: true, prepare: func(r *run, in *input) error {
		sums, values := valueAffinity{}, in.Values
		var readErr error
		err := each(r, func(id keys.EntityID, amount float64) {
			if r.holds(id) {
				sums.add(values.At(r.shard.Slot(id.Ordinal())), amount)
			} else if readErr == nil {
				var value field.Value
				value, readErr = r.Snapshot.Catalog.FieldValue(id, by.field)
				sums.add(value.Items, amount)
			}
		})
		in.lookup, in.bounds = func(slot int) float64 { return sums.of(values.At(slot)) }, sums.bounds(values.Longest)
		return cmp.Or(err, readErr)
	}}, valuesOf(by.field))
}

// eachDecayed visits the entity and the decayed value of each of the viewer's events on the ranked kind, in all shards.
func (r *run) eachDecayed(s *selection, visit func(keys.EntityID, float64)) error {
	err := r.viewerEvents(s, func(e *signal.Event) { visit(e.Entity, r.decayed(e, s.HalfLife)) })
	for _, e := range r.request.RemoteEvents {
		if e.Signal == s.Signal && e.Entity.Type() == r.plan.kind && e.Time <= r.At && !r.shard.Holds(e.Entity.Ordinal()) {
			visit(e.Entity, r.decayed(&e, s.HalfLife))
		}
	}
	return err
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
