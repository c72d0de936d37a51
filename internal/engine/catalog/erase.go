package catalog

import (
	"context"
	"errors"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// Erase removes an entity with its aliases, fields, edges, grants, roles and facts, and
// the ref values that point to it. Its ID is not given out again. It is a
// structural write.
func (tx *Tx) Erase(ref string) (keys.EntityID, error) {
	if err := tx.admitAlone(); err != nil {
		return 0, err
	}
	id, err := tx.view.existing(ref)
	if err != nil {
		return 0, err
	}
	tx.emit(op{code: opErase, a: id})
	tx.seal()
	return id, nil
}

func (s *Store) erase(id keys.EntityID) error {
	for _, step := range []func(keys.EntityID) error{s.eraseLinks, s.eraseFields, s.eraseRefsTo, s.eraseName} {
		if err := step(id); err != nil {
			return err
		}
	}
	s.head.feed.add(Change{Op: Erased, A: id})
	return nil
}

// eraseLinks deletes each thing under the entity's Rel keys as a request would, which takes care of the other end.
func (s *Store) eraseLinks(id keys.EntityID) error {
	err := s.before().scan(keys.EntityTagPrefix(id, keys.Rel), func(key, value []byte) error {
		link, err := decodeLink(key, value)
		if err != nil {
			return err
		}
		return s.unlink(link)
	})
	return errors.Join(err, s.unlist(id))
}

// decodeLink returns the operation that writes one of an entity's Rel keys.
func decodeLink(key, value []byte) (op, error) {
	if len(key) < layout.SectionEnd {
		return op{}, layout.DamagedKey(key)
	}
	switch key[layout.SectionEnd-1] {
	case layout.SectionEdgesOut, layout.SectionEdgesIn:
		e, err := layout.DecodeEdge(key, value)
		return op{code: opEdge, a: e.From, b: e.To, number: e.Relation, data: value}, err
	case layout.SectionHeld, layout.SectionGiven:
		g, err := layout.DecodeGrant(key, value)
		return op{code: opGrant, a: g.Seeker, b: g.Scope, number: g.Role, data: value}, err
	case layout.SectionRoles:
		g, err := layout.DecodeGrant(key, value)
		return op{code: opRoleMask, a: g.Scope, number: g.Role, data: value}, err
	case layout.SectionFacts:
		return op{code: opFact, data: key[layout.SectionEnd:]}, nil
	}
	return op{}, layout.DamagedKey(key)
}

// unlink undoes what decodeLink returned.
func (s *Store) unlink(link op) error {
	switch link.code {
	case opEdge:
		return s.applyEdge(op{code: opDeleteEdge, a: link.a, b: link.b, number: link.number})
	case opGrant:
		return s.applyGrant(op{code: opDeleteGrant, a: link.a, b: link.b, number: link.number})
	case opFact:
		return s.applyFact(op{code: opDeleteFact, data: link.data})
	default:
		s.head.keys.Delete(layout.RoleKey(link.a, link.number))
		s.head.grants.forget(rolesPage(link.a), s.head.version)
		return nil
	}
}

// unlist takes an entity out of the sets of those that have had grants or roles.
func (s *Store) unlist(id keys.EntityID) error {
	_, seekersErr := s.setMember(layout.RelationsKey(layout.SectionSeekers), id, false)
	_, scopesErr := s.setMember(layout.RelationsKey(layout.SectionRoleScopes), id, false)
	return errors.Join(seekersErr, scopesErr)
}

func (s *Store) eraseFields(id keys.EntityID) error {
	set, err := s.head.fieldSet(id)
	if err != nil || len(set) == 0 {
		return err
	}
	return s.changeFields(id, withRemovals(nil, set))
}

// eraseRefsTo removes a ref that stands alone, and takes one out of a list, which may leave that empty.
func (s *Store) eraseRefsTo(target keys.EntityID) error {
	return s.changeRefsTo(target, func(items []field.Scalar) []field.Scalar {
		return slices.DeleteFunc(items, func(item field.Scalar) bool { return item.Int == int64(target) })
	})
}

// changeRefsTo replaces the items of each value that points to target.
func (s *Store) changeRefsTo(target keys.EntityID, change func([]field.Scalar) []field.Scalar) error {
	before, ref := s.before(), &Bound{Value: field.Scalar{Int: int64(target)}, Inclusive: true}
	for _, f := range before.fields.Values() {
		if f.Type != api.TypeRef {
			continue
		}
		owners, err := before.Matching(context.Background(), f, ref, ref)
		if err != nil {
			return err
		}
		for ordinal := range roaring.Values(owners) {
			owner := keys.NewEntityID(f.Kind, ordinal)
			value, err := s.head.FieldValue(owner, f)
			if err != nil {
				return err
			}
			value.Items = change(value.Items)
			if err := s.changeFields(owner, layout.FieldSet{{ID: f.ID, Value: value}}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Store) eraseName(id keys.EntityID) error {
	k := s.ownKind(id.Type())
	s.head.keys.Delete(k.appendIndexKey(nil, k.names.name(id.Ordinal())))
	s.head.keys.Delete(layout.NameKey(id))
	named := k.names.withFormer(id.Ordinal())
	for former := range s.head.Former(id) {
		s.head.keys.Delete(k.appendIndexKey(nil, k.names.name(former.Ordinal())))
		s.head.keys.Delete(layout.SurvivorKey(former))
	}
	k.names.erase(id.Ordinal())
	slices.Sort(named)
	for _, ordinal := range slices.CompactFunc(named, func(a, b uint32) bool { return blockOf(a) == blockOf(b) }) {
		s.saveBlock(k, ordinal)
	}
	_, err := s.setMember(layout.ErasedSet(), id, true)
	return err
}
