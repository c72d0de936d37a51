package catalog

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

const minFactLength = 2

// AddFacts adds facts to the set.
func (tx *Tx) AddFacts(facts []api.Fact) error { return tx.writeFacts(opFact, facts, tx.Entity) }

// DeleteFacts removes facts. One that does not exist is no error.
func (tx *Tx) DeleteFacts(facts []api.Fact) error {
	return tx.writeFacts(opDeleteFact, facts, tx.Lookup)
}

func (tx *Tx) writeFacts(code opcode, facts []api.Fact, entity func(string) (keys.EntityID, error)) error {
	var packed []byte
	return eachItem(tx, "facts", facts, func(fact api.Fact) error {
		if len(fact) < minFactLength || len(fact) > api.MaxFactLength {
			return api.Errorf(api.ErrInvalid, "", "a fact has %d to %d entities, not %d", minFactLength, api.MaxFactLength, len(fact))
		}
		packed = packed[:0]
		known := true
		for i, ref := range fact {
			id, err := entity(ref)
			if err != nil {
				return errclass.At(fmt.Sprintf("[%d]", i), err)
			}
			packed, known = layout.AppendID(packed, id), known && id != 0
		}
		if known {
			tx.emit(op{code: code, data: packed})
		}
		return nil
	})
}

// unpackFact reports false unless packed is a fact whose entities all exist.
func (v *View) unpackFact(packed []byte) ([]keys.EntityID, bool) {
	length := len(packed) / layout.IDBytes
	if len(packed)%layout.IDBytes != 0 || length < minFactLength || length > api.MaxFactLength {
		return nil, false
	}
	fact := make([]keys.EntityID, length)
	for i := range fact {
		if fact[i] = layout.ReadID(packed[i*layout.IDBytes:]); !v.exists(fact[i]) {
			return nil, false
		}
	}
	return fact, true
}

// applyFact keeps a fact, its copy under each member and the mapped predicates in step.
func (s *Store) applyFact(o op) error {
	fact, ok := s.head.unpackFact(o.data)
	if !ok {
		return o.malformed()
	}
	// The copy under a member is quicker to miss than the fact itself, since the store filters by entity.
	stored, err := s.head.keys.Get(layout.MemberFactKey(fact[len(fact)-1], o.data))
	present := o.code == opFact
	if err != nil || present == (stored != nil) {
		return err
	}
	factKeys := [][]byte{layout.FactKey(o.data)}
	for _, member := range distinct(fact) {
		factKeys = append(factKeys, layout.MemberFactKey(member, o.data))
	}
	for _, key := range factKeys {
		if present {
			s.head.keys.Put(key, nil)
		} else {
			s.head.keys.Delete(key)
		}
	}
	for t := range s.head.mapFact(s.head.rules.mappings, fact) {
		changed, err := s.support(t, present)
		if err != nil {
			return err
		}
		if changed {
			s.head.feed.add(tupleChange(t.predicate, t.a, t.b, present))
		}
	}
	return nil
}

func distinct(fact []keys.EntityID) []keys.EntityID {
	return slices.Compact(slices.Sorted(slices.Values(fact)))
}

func (v *View) eachFact(visit func(fact []keys.EntityID) error) error {
	return v.scan(layout.FactKey(nil), func(key, _ []byte) error {
		fact, ok := v.unpackFact(key[keys.EntityTagPrefixLen:])
		if !ok {
			return layout.DamagedKey(key)
		}
		return visit(fact)
	})
}

// AllFacts yields every fact, in the order of its entities' IDs.
func (v *View) AllFacts(ctx context.Context) iter.Seq2[api.Fact, error] {
	return stream(ctx, func(emit func(api.Fact) error) error {
		return v.eachFact(func(ids []keys.EntityID) error {
			fact := make(api.Fact, len(ids))
			for i, id := range ids {
				fact[i], _ = v.Ref(id) // eachFact has checked that it exists
			}
			return emit(fact)
		})
	})
}
