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

// Erase removes an entity with its fields, edges, grants, roles and facts, and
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
		if len(key) < layout.SectionEnd {
			return layout.DamagedKey(key)
		}
		switch key[layout.SectionEnd-1] {
		case layout.SectionEdgesOut, layout.SectionEdgesIn:
			e, err := layout.DecodeEdge(key, value)
			if err != nil {
				return err
			}
			return s.applyEdge(op{code: opDeleteEdge, a: e.From, b: e.To, number: e.Relation})
		case layout.SectionHeld, layout.SectionGiven:
			g, err := layout.DecodeGrant(key, value)
			if err != nil {
				return err
			}
			return s.applyGrant(op{code: opDeleteGrant, a: g.Seeker, b: g.Scope, number: g.Role})
		case layout.SectionRoles:
			s.head.keys.Delete(key)
			s.head.grants.forget(rolesPage(id), s.head.version)
			return nil
		case layout.SectionFacts:
			return s.applyFact(op{code: opDeleteFact, data: key[layout.SectionEnd:]})
		}
		return layout.DamagedKey(key)
	})
	_, seekersErr := s.setMember(layout.RelationsKey(layout.SectionSeekers), id, false)
	_, scopesErr := s.setMember(layout.RelationsKey(layout.SectionRoleScopes), id, false)
	return errors.Join(err, seekersErr, scopesErr)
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
			value.Items = slices.DeleteFunc(value.Items, func(item field.Scalar) bool { return item == ref.Value })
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
	k.names.erase(id.Ordinal())
	_, err := s.setMember(layout.ErasedSet(), id, true)
	return err
}
