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

type ranges [lanes]column.Range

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
	walking
	specs []column.Spec
	// inputs has an element for each step.
	inputs   []input
	narrowed []*column.Narrowed

	sets     []*column.Set
	setsUsed int
	search

	// spareHits is what is left of hitRoom, for a run whose hits do not outlast it.
	spareHits []Hit
	hitRoom   [16]Hit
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
	// The gates come first, since a walk need not score what they leave out.
	r.inputs = sized(r.inputs, len(r.plan.steps))
	for _, g := range r.plan.gates {
		if err := r.prepareStep(g.step); err != nil {
			return err
		}
		r.gates = append(r.gates, openGate{set: r.inputs[g.step].Set, negated: g.negated})
	}
	r.gates = append(r.gates, openGate{set: r.Data[erasedColumn].Set, negated: true})
	r.gates = slices.DeleteFunc(r.gates, func(g openGate) bool { return g.negated && g.set.IsEmpty() })
	if err := r.prepareWalks(); err != nil {
		return err
	}
	for i := range r.plan.steps {
		if slices.ContainsFunc(r.plan.gates, func(g gate) bool { return g.step == i }) {
			continue
		}
		if err := r.prepareStep(i); err != nil {
			return err
		}
	}
	r.narrow()
	return nil
}

func (r *run) prepareStep(i int) error {
	s, in := &r.plan.steps[i], &r.inputs[i]
	if *in = (input{items: s.items}); s.column != none {
		in.Data = r.Data[s.column]
	}
	if s.prepare != nil {
		if err := s.prepare(r, in); err != nil {
			return err
		}
	}
	if s.op == opDecay {
		in.factor = in.Numbers.DecayFactor(r.At, r.halfLife(s))
	}
	if in.Numbers != nil {
		in.ranges = in.Numbers.Ranges
	}
	return nil
}

func (r *run) passesGates(slot int) bool {
	return !slices.ContainsFunc(r.gates, func(g openGate) bool { return g.set.Has(slot) == g.negated })
}

func (r *run) halfLife(decay *step) int64 { return r.plan.columns[decay.column].Feature.HalfLife }

// narrow bounds the score by trees that know only the members of a gate, where one has them.
func (r *run) narrow() {
	for i := r.plan.filterSteps; i < r.plan.scoreSteps; i++ {
		if !r.plan.steps[i].readsNumbers() {
			continue
		}
		for _, g := range r.gates {
			if g.negated {
				continue
			}
			if tree := g.set.Narrow(r.inputs[i].Numbers); tree != nil {
				r.inputs[i].ranges, r.narrowed = tree.Ranges, append(r.narrowed, tree)
				break
			}
		}
	}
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
	for _, tree := range r.narrowed {
		tree.Release()
	}
	clear(r.narrowed)
	clear(r.inputs)
	clear(r.gates)
	r.narrowed, r.gates = r.narrowed[:0], r.gates[:0]
	clear(r.hitRoom[:])
	r.planned, r.spareHits = nil, nil
	r.ctx, r.request, r.plan, r.viewer, r.setsUsed = nil, nil, nil, 0, 0
	r.finishWalks()
	r.finder.finish()
}
