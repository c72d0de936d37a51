package catalog

import (
	"context"
	"encoding/binary"
	"iter"

	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

// tuple belongs to a mapped predicate. With one place, b is 0.
type tuple struct {
	predicate string
	a, b      keys.EntityID
}

// stored returns the entity that names the tuple's set, and the member. A
// predicate of one place is a single set, under 0.
func (t tuple) stored() (owner, member keys.EntityID) {
	if t.b == 0 {
		return 0, t.a
	}
	return t.a, t.b
}

// mapFact yields a tuple for each mapping that matches a fact.
func (v *View) mapFact(mappings []Mapping, fact []keys.EntityID) iter.Seq[tuple] {
	return func(yield func(tuple) bool) {
		for _, m := range mappings {
			if t, ok := v.match(m, fact); ok && !yield(t) {
				return
			}
		}
	}
}

func (v *View) match(m Mapping, fact []keys.EntityID) (tuple, bool) {
	if len(fact) != len(m.Pattern) {
		return tuple{}, false
	}
	var places [2]keys.EntityID
	for i, part := range m.Pattern {
		if part.Constant != 0 {
			if fact[i] != part.Constant {
				return tuple{}, false
			}
			continue
		}
		if v.KindName(fact[i].Type()) != part.Kind {
			return tuple{}, false
		}
		if part.Variable == 0 {
			continue
		}
		for j, earlier := range m.Pattern[:i] {
			if earlier.Constant == 0 && earlier.Variable == part.Variable && fact[j] != fact[i] {
				return tuple{}, false
			}
		}
		if part.Variable <= m.Places {
			places[part.Variable-1] = fact[i]
		}
	}
	return tuple{m.Name, places[0], places[1]}, true
}

func (s *Store) mapAllFacts(mappings []Mapping) error {
	if len(mappings) == 0 {
		return nil
	}
	return s.before().eachFact(func(fact []keys.EntityID) error {
		for t := range s.head.mapFact(mappings, fact) {
			if _, err := s.support(t, true); err != nil {
				return err
			}
		}
		return nil
	})
}

// support counts one more or one fewer match that gives a tuple, and reports
// whether the tuple came or went. The first match is the tuple's membership of
// its set. Only further ones, which are rare, take a key.
func (s *Store) support(t tuple, more bool) (changed bool, err error) {
	owner, member := t.stored()
	set := layout.AppendID(layout.PredicatePrefix(layout.SectionMappedTuples, t.predicate), owner)
	if more {
		if changed, err = s.setMember(set, member, true); changed || err != nil {
			return changed, err
		}
	}
	key := layout.AppendID(layout.AppendID(layout.PredicatePrefix(layout.SectionSupport, t.predicate), owner), member)
	value, err := s.head.keys.Get(key)
	if err != nil {
		return false, err
	}
	further, size := binary.Uvarint(value)
	switch {
	case size != len(value):
		return false, layout.DamagedKey(key)
	case more:
		s.head.keys.Put(key, binary.AppendUvarint(nil, further+1))
	case further > 1:
		s.head.keys.Put(key, binary.AppendUvarint(nil, further-1))
	case further == 1:
		s.head.keys.Delete(key)
	default:
		return s.setMember(set, member, false)
	}
	return false, nil
}

// eachTupleChunk visits a relation's sets, each with the entity that names it.
func (v *View) eachTupleChunk(prefix []byte, visit func(owner keys.EntityID, c chunk) error) error {
	return v.eachChunk(prefix, func(owner []byte, c chunk) error {
		if len(owner) != layout.IDBytes {
			return layout.DamagedKey(prefix)
		}
		return visit(layout.ReadID(owner), c)
	})
}

// Tuples visits all of a mapped predicate or an edge relation, in the order of
// a and then b. For a predicate of one place, b is 0.
func (v *View) Tuples(ctx context.Context, relation string, visit func(a, b keys.EntityID)) error {
	var prefix []byte
	if _, mapped := v.rules.mapped[relation]; mapped {
		prefix = layout.PredicatePrefix(layout.SectionMappedTuples, relation)
	} else if number, ok := v.labels[layout.RelationLabels].numbers.Get(relation); ok {
		prefix = layout.EdgeTuplesPrefix(number)
	} else {
		return nil
	}
	return v.eachTupleChunk(prefix, func(owner keys.EntityID, c chunk) error {
		for member := range c.all {
			if owner == 0 {
				visit(member, 0)
			} else {
				visit(owner, member)
			}
		}
		return ctx.Err()
	})
}
