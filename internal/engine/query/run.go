package query

import (
	"context"
	"fmt"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/datalog"
	"github.com/tidaldb/tidal/storage/keys"
)

const lanes = column.Fanout

type (
	numbers [lanes]float64
	ranges  [lanes]column.Range
)

// run is one query on one shard. Runs are pooled, so a warm query allocates little but its answer.
type run struct {
	column.Reading
	ctx     context.Context
	request *Request
	plan    *plan
	rules   *datalog.Engine
	shard   column.Shard
	viewer  keys.EntityID
	// gates are the plan's, with among and the erased entities.
	gates []openGate

	opening
	specs []column.Spec
	// The rest have an element for each step. A step's result points into its own memory, or into a column.
	inputs    []input
	values    []*numbers
	bounds    []*ranges
	ownValues []numbers
	ownBounds []ranges
	items     []itemLanes

	sets     []*column.Set
	setsUsed int
	search
}

type openGate struct {
	set     *column.Set
	negated bool
}

func sized[T any](buffer []T, length int) []T { return slices.Grow(buffer[:0], length)[:length] }

// prepare works out every step's input, once the columns are open.
func (r *run) prepare() error {
	if err := r.resolveEntities(); err != nil {
		return err
	}
	n := len(r.plan.steps)
	r.inputs, r.values, r.bounds = sized(r.inputs, n), sized(r.values, n), sized(r.bounds, n)
	r.ownValues, r.ownBounds = sized(r.ownValues, n), sized(r.ownBounds, n)
	if r.plan.usesItems {
		r.items = sized(r.items, n)
	}
	for i := range r.plan.steps {
		s, in := &r.plan.steps[i], &r.inputs[i]
		*in, r.values[i], r.bounds[i] = input{items: s.items}, &r.ownValues[i], &r.ownBounds[i]
		if s.column != none {
			in.Data = r.Data[s.column]
		}
		switch {
		case s.op == opConstant:
			for lane := range lanes {
				r.ownValues[i][lane], r.ownBounds[i][lane] = s.constant, exactly(s.constant)
			}
		case s.op == opDecay:
			in.factor = in.Numbers.DecayFactor(r.At, r.plan.columns[s.column].Feature.HalfLife)
		case s.prepare != nil:
			if err := s.prepare(r, in); err != nil {
				return err
			}
		}
	}
	for _, g := range r.plan.gates {
		r.gates = append(r.gates, openGate{set: r.inputs[g.step].Set, negated: g.negated})
	}
	r.gates = append(r.gates, openGate{set: r.Data[erasedColumn].Set, negated: true})
	r.gates = slices.DeleteFunc(r.gates, func(g openGate) bool { return g.negated && g.set.IsEmpty() })
	return nil
}

func (r *run) resolveEntities() (err error) {
	if r.request.For != "" {
		if r.viewer, err = r.Snapshot.Catalog.Find(r.request.For); err != nil {
			return api.Errorf(api.ErrInvalid, "for", "%v", err)
		}
	}
	if r.request.Among == nil {
		return nil
	}
	among := r.newSet()
	r.gates = append(r.gates, openGate{set: among})
	for i, ref := range r.request.Among {
		id, err := r.lookup(ref)
		if err != nil {
			return api.Errorf(api.ErrInvalid, fmt.Sprintf("among[%d]", i), "%v", err)
		}
		r.include(among, id)
	}
	return nil
}

func (r *run) lookup(ref string) (keys.EntityID, error) {
	if id, bound := r.request.Bound[ref]; bound {
		return id, nil
	}
	return r.Snapshot.Catalog.Find(ref)
}

// resolve returns 0 for text that names no entity.
func (r *run) resolve(ref string) keys.EntityID {
	if ref == viewerRef {
		return r.viewer
	}
	id, _ := r.lookup(ref)
	return id
}

// holds reports whether an entity has a slot.
func (r *run) holds(id keys.EntityID) bool {
	return id != 0 && id.Type() == r.plan.kind && r.shard.Holds(id.Ordinal())
}

func (r *run) include(set *column.Set, id keys.EntityID) {
	if r.holds(id) {
		set.Add(r.shard.Slot(id.Ordinal()))
	}
}

func (r *run) entityAt(slot int) keys.EntityID {
	return keys.NewEntityID(r.plan.kind, uint32(r.shard.Ordinal(slot)))
}

// newSet returns an empty set that lasts as long as the run.
func (r *run) newSet() *column.Set {
	if r.setsUsed == len(r.sets) {
		r.sets = append(r.sets, &column.Set{})
	}
	set := r.sets[r.setsUsed]
	r.setsUsed++
	set.Clear()
	return set
}

// finish closes the reading, and drops what would keep columns alive from the pool.
func (r *run) finish() {
	if r.Snapshot != nil {
		r.Close()
	}
	clear(r.inputs)
	clear(r.values)
	clear(r.bounds)
	clear(r.items)
	clear(r.gates)
	r.items, r.gates = r.items[:0], r.gates[:0]
	r.planned = nil
	r.ctx, r.request, r.plan, r.viewer, r.setsUsed = nil, nil, nil, 0, 0
	r.leaders.groups, r.leaders.faint = nil, nil
}
