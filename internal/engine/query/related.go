package query

import (
	"fmt"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/budget"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
)

// usedWalk is a together, related or kindred of a plan. Equal calls share one.
type usedWalk struct {
	measure column.Measure
	column  int
	// name identifies it among the shards, whatever the schema's version.
	name string
}

// walking is what a run keeps for with and for its plan's walks.
type walking struct {
	// with has the slots of the query's with, in order.
	with []uint32
	// walks and walked have an element for each of the plan's walks.
	walks  []*column.Walk
	walked []*column.Numbers
}

// maxWalks bounds the memory of a query: each walk has a score for every entity.
const maxWalks = 16

func walk(measure column.Measure) func(*compiler, *syntax.Node) term {
	return func(c *compiler, call *syntax.Node) term {
		if via := call.Args[0].Via; via != nil {
			return c.fail(via, "%s() takes no via: it compares entities by their own events", call.Text)
		}
		if c.noSeeds == nil {
			c.noSeeds = c.source.Errorf(call.At, `%s() needs something to start from: entities in "with", or a viewer in "for"`, call.Text)
		}
		s := c.selection(call, false)
		if c.watch(&s, true); s.never {
			return computed(call, api.TypeNumber, c.emitConstant(0))
		}
		s.Graph = true
		used := usedWalk{measure: measure, column: c.featureColumn(&s, column.Uniq, c.kind, false), name: call.Text + " " + s.text}
		index := slices.IndexFunc(c.usedWalks, func(other usedWalk) bool { return other.measure == measure && other.column == used.column })
		if index < 0 {
			index, c.usedWalks = len(c.usedWalks), append(c.usedWalks, used)
		}
		if index >= maxWalks {
			return c.fail(call, "a query may have %d different calls of together, related and kindred", maxWalks)
		}
		return computed(call, api.TypeNumber, c.emit(step{op: opColumn, certain: true, prepare: func(r *run, in *input) error {
			in.Numbers = r.walked[index]
			return nil
		}}))
	}
}

// resolveWith finds the entities of with that the shard holds.
func (r *run) resolveWith() error {
	r.with = r.with[:0]
	for i, ref := range r.request.With {
		id, err := r.lookup(ref)
		if err != nil {
			return api.Errorf(api.ErrInvalid, fmt.Sprintf("with[%d]", i), "%v", err)
		}
		if r.holds(id) {
			r.with = append(r.with, uint32(r.shard.Slot(id.Ordinal())))
		}
	}
	slices.Sort(r.with)
	r.with = slices.Compact(r.with)
	return nil
}

// startWalk gives a walk the seeds that the shard holds.
func (r *run) startWalk(measure column.Measure, data column.Data) *column.Walk {
	w := column.NewWalk(measure, data)
	if r.walks = append(r.walks, w); r.request.With != nil {
		w.Seeds = append(w.Seeds, r.with...)
	} else {
		w.Seeds = append(w.Seeds, data.Graph.History(r.viewer)...)
		slices.Sort(w.Seeds)
	}
	return w
}

// prepareWalks leaves the entities of with out of the ranking, and scores what goes with the seeds.
func (r *run) prepareWalks() error {
	if err := r.resolveWith(); err != nil {
		return err
	}
	if len(r.with) > 0 {
		leftOut := r.newSet()
		for _, slot := range r.with {
			leftOut.Add(int(slot))
		}
		r.gates = append(r.gates, openGate{set: leftOut, negated: true})
	}
	for _, used := range r.plan.usedWalks {
		w := r.startWalk(used.measure, r.Data[used.column])
		neighbours, err := r.neighboursOf(used, w)
		if err != nil {
			return err
		}
		const freeBytes = 1 << 20
		if bytes := w.Missing(); bytes > freeBytes {
			if err := budget.Take(r.ctx, bytes); err != nil {
				return err
			}
		}
		scores, err := w.Scores(r.ctx, neighbours, r.viewer, r.passesGates)
		if r.walked = append(r.walked, scores); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) neighboursOf(used usedWalk, w *column.Walk) (*column.Neighbours, error) {
	if r.shard.Count > 1 {
		return new(r.request.Neighbours[used.name]), nil
	}
	found, err := w.Neighbours(r.ctx)
	if err == nil && used.measure == column.Kindred {
		found.Lengths = w.Data.Graph.Lengths(found.Lengths, found.Actors)
	}
	return found, err
}

func (w *walking) finishWalks() {
	for _, each := range w.walks {
		each.Release()
	}
	clear(w.walks)
	clear(w.walked)
	w.walks, w.walked = w.walks[:0], w.walked[:0]
}
