package catalog

import (
	"context"
	"encoding/binary"
	"iter"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

// SetGrants creates grants, or replaces their masks.
func (tx *Tx) SetGrants(grants []api.Grant) error {
	return eachItem(tx, "grants", grants, func(grant api.Grant) error {
		o, err := grantOp(opGrant, grant, tx.Entity, tx.ensureLabel)
		if err != nil {
			return err
		}
		if grant.Mask != nil {
			o.data = binary.AppendUvarint(nil, uint64(*grant.Mask))
		}
		tx.emit(o)
		return nil
	})
}

// DeleteGrants removes grants. One that does not exist is no error.
func (tx *Tx) DeleteGrants(grants []api.Grant) error {
	return eachItem(tx, "grants", grants, func(grant api.Grant) error {
		o, err := grantOp(opDeleteGrant, grant, tx.Lookup, tx.label)
		if err == nil && o.a != 0 && o.b != 0 && o.number != 0 {
			tx.emit(o)
		}
		return err
	})
}

func grantOp(code opcode, grant api.Grant,
	entity func(string) (keys.EntityID, error), label func(layout.LabelClass, string) (uint32, error),
) (o op, err error) {
	o.code = code
	if o.a, err = entity(grant.Seeker); err != nil {
		return o, errclass.At("seeker", err)
	}
	if o.b, err = entity(grant.Scope); err != nil {
		return o, errclass.At("scope", err)
	}
	o.number, err = label(layout.RoleLabels, grant.Role)
	return o, errclass.At("role", err)
}

// SetRoles says what grants without their own mask give.
func (tx *Tx) SetRoles(roles []api.Role) error {
	return eachItem(tx, "roles", roles, func(role api.Role) (err error) {
		o := op{code: opRoleMask, data: binary.AppendUvarint(nil, uint64(role.Mask))}
		if o.a, err = tx.Entity(role.Scope); err != nil {
			return errclass.At("scope", err)
		}
		if o.number, err = tx.ensureLabel(layout.RoleLabels, role.Role); err != nil {
			return errclass.At("role", err)
		}
		tx.emit(o)
		return nil
	})
}

// applyGrant also notes who has had grants or roles, so that listing them all need not visit every entity.
func (s *Store) applyGrant(o op) (err error) {
	_, hasMask, ok := layout.DecodeMask(o.data)
	if !ok || s.head.labels[layout.RoleLabels].text(o.number) == "" || o.code == opRoleMask && !hasMask {
		return o.malformed()
	}
	if o.code == opRoleMask {
		s.put(layout.RoleKey(o.a, o.number), o.data)
		s.head.grants.forget(rolesPage(o.a), s.head.version)
		_, err = s.setMember(layout.RelationsKey(layout.SectionRoleScopes), o.a, true)
		return err
	}
	s.setBoth(layout.GrantKey(o.a, layout.SectionHeld, o.b, o.number), layout.GrantKey(o.b, layout.SectionGiven, o.a, o.number), o.data, o.code == opGrant)
	s.head.grants.forget(wholePage(o.a), s.head.version)
	s.head.grants.forget(partPage(o.a, o.b), s.head.version)
	if o.code == opGrant {
		_, err = s.setMember(layout.RelationsKey(layout.SectionSeekers), o.a, true)
	}
	return err
}

func (v *View) readGrant(key, value []byte) (api.Grant, error) {
	g, err := layout.DecodeGrant(key, value)
	if err != nil {
		return api.Grant{}, err
	}
	seeker, hasSeeker := v.Ref(g.Seeker)
	scope, hasScope := v.Ref(g.Scope)
	grant := api.Grant{Seeker: seeker, Scope: scope, Role: v.labels[layout.RoleLabels].text(g.Role)}
	if !hasSeeker || !hasScope || grant.Role == "" {
		return api.Grant{}, layout.DamagedKey(key)
	}
	if g.HasMask {
		grant.Mask = &g.Mask
	}
	return grant, nil
}

func (v *View) readRole(key, value []byte) (api.Role, error) {
	g, err := layout.DecodeGrant(key, value)
	scope, hasScope := v.Ref(g.Scope)
	role := api.Role{Scope: scope, Role: v.labels[layout.RoleLabels].text(g.Role), Mask: g.Mask}
	if err != nil || !hasScope || role.Role == "" || !g.HasMask {
		return api.Role{}, layout.DamagedKey(key)
	}
	return role, nil
}

// Grants lists grants by the ID of the end that the filter leaves open, and then by role.
func (v *View) Grants(filter api.GrantFilter) (api.Page[api.Grant], error) {
	var none api.Page[api.Grant]
	if filter.Seeker == "" && filter.Scope == "" {
		return none, api.Errorf(api.ErrInvalid, "", "give a seeker, a scope or both to list grants")
	}
	p, err := newPager[api.Grant](filter.Paging)
	if err != nil {
		return none, err
	}
	seeker, err := v.Lookup(filter.Seeker)
	if err != nil && filter.Seeker != "" {
		return none, errclass.At("seeker", err)
	}
	scope, err := v.Lookup(filter.Scope)
	if err != nil && filter.Scope != "" {
		return none, errclass.At("scope", err)
	}
	switch {
	case filter.Seeker != "" && seeker == 0, filter.Scope != "" && scope == 0:
		return p.page, nil
	case scope == 0:
		return p.fill(v, layout.SectionKey(seeker, keys.Rel, layout.SectionHeld), v.readGrant)
	case seeker == 0:
		return p.fill(v, layout.SectionKey(scope, keys.Rel, layout.SectionGiven), v.readGrant)
	}
	return p.fill(v, layout.GrantPrefix(seeker, layout.SectionHeld, scope), v.readGrant)
}

// AllGrants yields every grant, in the order of the seekers' IDs.
func (v *View) AllGrants(ctx context.Context) iter.Seq2[api.Grant, error] {
	return stream(ctx, func(emit func(api.Grant) error) error {
		return v.eachMember(layout.RelationsKey(layout.SectionSeekers), func(seeker keys.EntityID) error {
			return emitAll(v, layout.SectionKey(seeker, keys.Rel, layout.SectionHeld), v.readGrant, emit)
		})
	})
}

// Roles returns every role's mask, in the order of the scopes' IDs.
func (v *View) Roles(ctx context.Context) ([]api.Role, error) {
	roles := []api.Role{}
	err := v.eachMember(layout.RelationsKey(layout.SectionRoleScopes), func(scope keys.EntityID) error {
		return emitAll(v, layout.SectionKey(scope, keys.Rel, layout.SectionRoles), v.readRole, func(role api.Role) error {
			roles = append(roles, role)
			return ctx.Err()
		})
	})
	if err != nil {
		return nil, err
	}
	return roles, nil
}
