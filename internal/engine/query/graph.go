package query

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// The functions here turn names, edges, grants and rules into sets, once per query.

// places returns 1 or 2 for a predicate or an edge relation, and 0, with a warning, for an unknown name.
func (c *compiler) places(node *syntax.Node) (places int, isPredicate bool) {
	relation, known := c.label(node, "relation"), c.catalog.Relations()
	for _, predicate := range c.catalog.Predicates() {
		if predicate.Name == relation {
			return predicate.Places, true
		}
		known = append(slices.Clip(known), predicate.Name)
	}
	if c.catalog.HasRelation(relation) {
		return 2, false
	}
	c.warn(neverWritten(c.source.Place, "relation", relation, known))
	return 0, false
}

// linked compiles both linked() and weight().
func (c *compiler) linked(call *syntax.Node) term {
	c.needViewer(call)
	relation := call.Args[0].Text
	places, isPredicate := c.places(call.Args[0])
	if places == 1 {
		return c.fail(call.Args[0], "%s has one place; use member(%[1]s)", relation)
	}
	if c.braces != nil {
		if isPredicate {
			c.predicates = append(c.predicates, relation)
		}
		return c.linkedTo(call, relation)
	}
	s, typ := step{op: opSet, certain: true}, api.TypeBool
	if call.Text == "weight" {
		s.op, typ = opLookup, api.TypeNumber
	}
	if len(call.Args) == 1 {
		s.prepare = func(r *run, in *input) error {
			weights := map[int]float64{}
			err := r.targets(relation, isPredicate, func(target keys.EntityID, weight float64) {
				if r.holds(target) {
					weights[r.shard.Slot(target.Ordinal())] = weight
				}
			})
			r.sparse(in, weights)
			return err
		}
		return computed(call, typ, c.emit(s))
	}
	c.label(call.Args[1], "field")
	through := c.field(call.Args[1])
	if through.form == nullForm || !c.isRef(call.Args[1], through.field) {
		return computed(call, typ, c.emitConstant(0))
	}
	read := (*run).cachedLinks
	if call.Text == "weight" {
		read = (*run).links
	}
	s.prepare = func(r *run, in *input) error {
		links, err := read(r, relation, isPredicate)
		r.linkedThrough(in, links)
		return err
	}
	s.unpruned = func(r *run, in *input) error {
		links, err := r.cachedLinks(relation, isPredicate)
		values := in.Values
		in.lookup, in.bounds = func(slot int) float64 { return truth(!math.IsInf(links.largest(values.At(slot)), -1)) }, either
		return err
	}
	return computed(call, typ, c.emitRead(s, valuesOf(through.field)))
}

// targets visits what the viewer is linked to. A predicate's links weigh 1.
func (r *run) targets(relation string, isPredicate bool, visit func(keys.EntityID, float64)) error {
	switch {
	case r.viewer == 0:
		return nil
	case isPredicate:
		return r.rules.Targets(r.ctx, r.Snapshot.Catalog, relation, r.viewer, func(target keys.EntityID) { visit(target, 1) })
	}
	return r.Snapshot.Catalog.Neighbours(r.viewer, relation, false, visit)
}

type link struct {
	target keys.EntityID
	weight float64
}

// links are in the order of their targets.
type links []link

func (r *run) links(relation string, isPredicate bool) (all links, err error) {
	err = r.targets(relation, isPredicate, func(target keys.EntityID, weight float64) { all = append(all, link{target, weight}) })
	slices.SortFunc(all, func(a, b link) int { return cmp.Compare(a.target, b.target) })
	return all, err
}

// largest returns the largest weight of a link to one of the refs, or -Inf if there is none.
func (all links) largest(refs []field.Scalar) float64 {
	largest := math.Inf(-1)
	for _, ref := range refs {
		if at := sort.Search(len(all), func(i int) bool { return all[i].target >= keys.EntityID(ref.Int) }); at < len(all) && all[at].target == keys.EntityID(ref.Int) {
			largest = max(largest, all[at].weight)
		}
	}
	return largest
}

func (r *run) linkedThrough(in *input, links links) {
	values := in.Values
	in.Set, in.lookup = r.newSet(), func(slot int) float64 { return links.largest(values.At(slot)) }
	for _, link := range links {
		in.bounds = hull(in.bounds, exactly(link.weight))
		values.AddHolders(in.Set, link.target)
	}
}

// pointingAt reads from the index the entities whose ref field holds one of the refs.
func pointingAt(f catalog.Field, refs []string) func(*run, *input) error {
	return func(r *run, in *input) error {
		in.Set = r.newSet()
		for _, ref := range refs {
			only := column.Only(field.Scalar{Int: int64(r.resolve(ref))}) // no value is 0, the unknown entity
			ordinals, err := r.Snapshot.Catalog.Matching(r.ctx, f, only.Low, only.High)
			if err != nil {
				return err
			}
			in.Set.AddOrdinals(ordinals, r.shard)
		}
		return nil
	}
}

func resolveRef(ref string) func(*run, *input) error {
	return func(r *run, in *input) error {
		if id := r.resolve(ref); id != 0 {
			in.items = []field.Scalar{{Int: int64(id)}}
		}
		return nil
	}
}

func named(kind string, names []string) func(*run, *input) error {
	return func(r *run, in *input) error {
		in.Set = r.newSet()
		for _, entityName := range names {
			id, _ := r.Snapshot.Catalog.Lookup(kind + ":" + entityName) // no entity has an invalid name
			r.include(in.Set, id)
		}
		return nil
	}
}

func (c *compiler) can(call *syntax.Node) term {
	c.needViewer(call)
	argument := call.Args[0]
	if argument.Kind == syntax.Param {
		return c.missing(argument)
	}
	if argument.Kind != syntax.Number || !argument.IsWhole {
		return c.fail(argument, "expected a mask: a whole number of up to 64 bits, such as 3 or 0x10")
	}
	need := api.Mask(argument.Whole)
	if need == 0 { // every mask has all of no bits
		return computed(call, api.TypeBool, c.emitConstant(1))
	}
	return computed(call, api.TypeBool, c.emit(step{op: opSet, certain: true, prepare: func(r *run, in *input) error {
		if in.Set = r.newSet(); r.viewer == 0 {
			return nil
		}
		return r.Snapshot.Catalog.Masks(r.viewer, r.plan.kind, func(ordinal uint32, mask api.Mask) {
			if mask.Allows(need) {
				r.include(in.Set, keys.NewEntityID(r.plan.kind, ordinal))
			}
		})
	}}))
}

func (c *compiler) member(call *syntax.Node) term {
	predicate := call.Args[0].Text
	switch places, _ := c.places(call.Args[0]); places {
	case 0:
		return computed(call, api.TypeBool, c.emitConstant(0))
	case 2:
		return c.fail(call.Args[0], "%s has two places; use linked(%[1]s)", predicate)
	}
	return computed(call, api.TypeBool, c.emit(step{op: opSet, certain: true, prepare: func(r *run, in *input) error {
		members, err := r.rules.Members(r.ctx, r.Snapshot.Catalog, predicate, r.plan.kind)
		if in.Set = r.newSet(); err == nil {
			in.Set.AddOrdinals(members, r.shard)
		}
		return err
	}}))
}
