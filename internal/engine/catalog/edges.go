package catalog

import (
	"context"
	"iter"
	"math"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/storage/keys"
)

// SetEdges creates edges, or replaces their weights.
func (tx *Tx) SetEdges(edges []api.Edge) error {
	return eachItem(tx, "edges", edges, func(edge api.Edge) (err error) {
		o := op{code: opEdge}
		if o.a, err = tx.Entity(edge.From); err != nil {
			return errclass.At("from", err)
		}
		if tx.view.rules.defines(edge.Rel) {
			return api.Errorf(api.ErrConflict, "rel", "the rules define %q; choose another relation, or change the rules first", edge.Rel)
		}
		if o.number, err = tx.ensureLabel(layout.RelationLabels, edge.Rel); err != nil {
			return errclass.At("rel", err)
		}
		if o.b, err = tx.Entity(edge.To); err != nil {
			return errclass.At("to", err)
		}
		if weight := edge.Weight; weight != nil && *weight != 1 {
			if math.IsNaN(*weight) || math.Abs(*weight) > api.MaxMagnitude {
				return api.Errorf(api.ErrInvalid, "weight", "%v is out of range; the limit is ±%v", *weight, api.MaxMagnitude)
			}
			o.data = codec.AppendNumber(nil, *weight)
		}
		tx.emit(o)
		return nil
	})
}

// DeleteEdges removes edges. One that does not exist is no error.
func (tx *Tx) DeleteEdges(edges []api.Edge) error {
	return eachItem(tx, "edges", edges, func(edge api.Edge) (err error) {
		o := op{code: opDeleteEdge}
		if o.a, err = tx.Lookup(edge.From); err != nil {
			return errclass.At("from", err)
		}
		if o.number, err = tx.label(layout.RelationLabels, edge.Rel); err != nil {
			return errclass.At("rel", err)
		}
		if o.b, err = tx.Lookup(edge.To); err != nil {
			return errclass.At("to", err)
		}
		if o.a != 0 && o.number != 0 && o.b != 0 {
			tx.emit(o)
		}
		return nil
	})
}

// applyEdge keeps an edge's two keys and its relation's tuples in step.
func (s *Store) applyEdge(o op) error {
	relation := s.head.labels[layout.RelationLabels].text(o.number)
	if _, ok := layout.DecodeWeight(o.data); !ok || relation == "" {
		return o.malformed()
	}
	present := o.code == opEdge
	changed, err := s.setMember(layout.AppendID(layout.EdgeTuplesPrefix(o.number), o.a), o.b, present)
	if err != nil {
		return err
	}
	if changed {
		s.head.feed.add(tupleChange(relation, o.a, o.b, present))
	}
	out := layout.AppendID(layout.EdgePrefix(o.a, layout.SectionEdgesOut, o.number), o.b)
	in := layout.AppendID(layout.EdgePrefix(o.b, layout.SectionEdgesIn, o.number), o.a)
	s.setBoth(out, in, o.data, present)
	return nil
}

// setBoth writes or deletes a key and its reverse.
func (s *Store) setBoth(forward, reverse, value []byte, present bool) {
	if present {
		s.put(forward, value)
		s.put(reverse, value)
	} else {
		s.head.keys.Delete(forward)
		s.head.keys.Delete(reverse)
	}
}

func (v *View) readEdge(key, value []byte) (api.Edge, error) {
	e, err := layout.DecodeEdge(key, value)
	if err != nil {
		return api.Edge{}, err
	}
	from, hasFrom := v.Ref(e.From)
	to, hasTo := v.Ref(e.To)
	relation := v.labels[layout.RelationLabels].text(e.Relation)
	if !hasFrom || !hasTo || relation == "" {
		return api.Edge{}, layout.DamagedKey(key)
	}
	return api.Edge{From: from, Rel: relation, To: to, Weight: &e.Weight}, nil
}

func edgeSection(incoming bool) byte {
	if incoming {
		return layout.SectionEdgesIn
	}
	return layout.SectionEdgesOut
}

// Edges lists an entity's edges by relation, in order of first use, and then by the ID of the other end.
func (v *View) Edges(filter api.EdgeFilter) (api.Page[api.Edge], error) {
	p, err := newPager[api.Edge](filter.Paging)
	if err != nil {
		return api.Page[api.Edge]{}, err
	}
	id, err := v.existing(filter.Entity)
	if err != nil {
		return api.Page[api.Edge]{}, err
	}
	if filter.Rel == "" {
		return p.fill(v, layout.SectionKey(id, keys.Rel, edgeSection(filter.Incoming)), v.readEdge)
	}
	if err := name.CheckLabel(filter.Rel); err != nil {
		return api.Page[api.Edge]{}, errclass.At("rel", err)
	}
	relation, _ := v.labels[layout.RelationLabels].numbers.Get(filter.Rel) // no edge has the relation 0
	return p.fill(v, layout.EdgePrefix(id, edgeSection(filter.Incoming), relation), v.readEdge)
}

// Neighbours visits the other ends of an entity's edges in one relation, in the order of their IDs.
func (v *View) Neighbours(id keys.EntityID, rel string, incoming bool, visit func(other keys.EntityID, weight float64)) error {
	relation, ok := v.labels[layout.RelationLabels].numbers.Get(rel)
	if !ok || !v.exists(id) {
		return nil
	}
	return v.scan(layout.EdgePrefix(id, edgeSection(incoming), relation), func(key, value []byte) error {
		e, err := layout.DecodeEdge(key, value)
		if err == nil {
			visit(layout.ReadID(key[len(key)-layout.IDBytes:]), e.Weight)
		}
		return err
	})
}

// AllEdges yields every edge, a relation at a time.
func (v *View) AllEdges(ctx context.Context) iter.Seq2[api.Edge, error] {
	return stream(ctx, func(emit func(api.Edge) error) error {
		for i := range v.labels[layout.RelationLabels].texts {
			relation := uint32(i + 1)
			var last keys.EntityID
			err := v.eachTupleChunk(layout.EdgeTuplesPrefix(relation), func(from keys.EntityID, _ chunk) error {
				if from == last {
					return nil
				}
				last = from
				return emitAll(v, layout.EdgePrefix(from, layout.SectionEdgesOut, relation), v.readEdge, emit)
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}
