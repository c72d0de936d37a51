package catalog

import (
	"context"
	"encoding/binary"
	"iter"
	"math"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/codec"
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
		if o.number, err = tx.ensureLabel(relationLabels, edge.Rel); err != nil {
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
		if o.number, err = tx.label(relationLabels, edge.Rel); err != nil {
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
	relation := s.head.labels[relationLabels].text(o.number)
	if _, ok := decodeWeight(o.data); !ok || relation == "" {
		return o.malformed()
	}
	present := o.code == opEdge
	changed, err := s.setMember(appendID(edgeTuplesPrefix(o.number), o.a), o.b, present)
	if err != nil {
		return err
	}
	if changed {
		s.head.feed.add(tupleChange(relation, o.a, o.b, present))
	}
	out := appendID(edgePrefix(o.a, sectionEdgesOut, o.number), o.b)
	in := appendID(edgePrefix(o.b, sectionEdgesIn, o.number), o.a)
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

func decodeWeight(value []byte) (float64, bool) {
	if len(value) == 0 {
		return 1, true
	}
	r := codec.NewReader(value)
	weight := r.Number()
	return weight, r.Done("a weight") == nil && math.Abs(weight) <= api.MaxMagnitude
}

// storedEdge is an edge as read from either of its keys.
type storedEdge struct {
	from, to keys.EntityID
	relation uint32
	weight   float64
}

func decodeEdge(key, value []byte) (storedEdge, error) {
	weight, ok := decodeWeight(value)
	if !ok || len(key) != sectionEnd+numberBytes+idBytes {
		return storedEdge{}, damagedKey(key)
	}
	e := storedEdge{readID(key), readID(key[sectionEnd+numberBytes:]), binary.BigEndian.Uint32(key[sectionEnd:]), weight}
	if key[sectionEnd-1] == sectionEdgesIn {
		e.from, e.to = e.to, e.from
	}
	return e, nil
}

func (v *View) readEdge(key, value []byte) (api.Edge, error) {
	e, err := decodeEdge(key, value)
	if err != nil {
		return api.Edge{}, err
	}
	from, hasFrom := v.Ref(e.from)
	to, hasTo := v.Ref(e.to)
	relation := v.labels[relationLabels].text(e.relation)
	if !hasFrom || !hasTo || relation == "" {
		return api.Edge{}, damagedKey(key)
	}
	return api.Edge{From: from, Rel: relation, To: to, Weight: &e.weight}, nil
}

func edgeSection(incoming bool) byte {
	if incoming {
		return sectionEdgesIn
	}
	return sectionEdgesOut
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
		return p.fill(v, sectionKey(id, keys.Rel, edgeSection(filter.Incoming)), v.readEdge)
	}
	if err := name.CheckLabel(filter.Rel); err != nil {
		return api.Page[api.Edge]{}, errclass.At("rel", err)
	}
	relation, _ := v.labels[relationLabels].numbers.Get(filter.Rel) // no edge has the relation 0
	return p.fill(v, edgePrefix(id, edgeSection(filter.Incoming), relation), v.readEdge)
}

// Neighbours visits the other ends of an entity's edges in one relation, in the order of their IDs.
func (v *View) Neighbours(id keys.EntityID, rel string, incoming bool, visit func(other keys.EntityID, weight float64)) error {
	relation, ok := v.labels[relationLabels].numbers.Get(rel)
	if !ok || !v.exists(id) {
		return nil
	}
	return v.scan(edgePrefix(id, edgeSection(incoming), relation), func(key, value []byte) error {
		e, err := decodeEdge(key, value)
		if err == nil {
			visit(readID(key[len(key)-idBytes:]), e.weight)
		}
		return err
	})
}

// AllEdges yields every edge, a relation at a time.
func (v *View) AllEdges(ctx context.Context) iter.Seq2[api.Edge, error] {
	return stream(ctx, func(emit func(api.Edge) error) error {
		for i := range v.labels[relationLabels].texts {
			relation := uint32(i + 1)
			var last keys.EntityID
			err := v.eachTupleChunk(edgeTuplesPrefix(relation), func(from keys.EntityID, _ chunk) error {
				if from == last {
					return nil
				}
				last = from
				return emitAll(v, edgePrefix(from, sectionEdgesOut, relation), v.readEdge, emit)
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}
