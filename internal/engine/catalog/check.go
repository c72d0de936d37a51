package catalog

import (
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/layer"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

// Check returns the OR of a seeker's grants on a scope, which is 0 if either is unknown.
func (v *View) Check(seeker, scope keys.EntityID) (api.Mask, error) {
	if seeker.Type() == 0 || scope.Type() == 0 {
		return 0, nil
	}
	page, err := v.grantPage(wholePage(seeker))
	if err == nil && page.split {
		page, err = v.grantPage(partPage(seeker, scope))
	}
	if err != nil {
		return 0, err
	}
	var mask api.Mask
	for grant := range page.on(scope) {
		given, err := v.resolveMask(grant)
		if err != nil {
			return 0, err
		}
		mask |= given
	}
	return mask, nil
}

// resolveMask returns what a grant gives now: its own mask, else its role's on the scope, else 0.
func (v *View) resolveMask(grant heldGrant) (api.Mask, error) {
	if grant.hasMask {
		return grant.mask, nil
	}
	roles, err := v.grantPage(rolesPage(grant.scope))
	if err != nil {
		return 0, err
	}
	for role := range roles.on(grant.scope) {
		if role.role == grant.role {
			return role.mask, nil
		}
	}
	return 0, nil
}

// Masks visits each scope of one kind on which a seeker has a grant, once and in order, with what Check would give.
func (v *View) Masks(seeker keys.EntityID, typeID uint32, visit func(ordinal uint32, mask api.Mask)) error {
	if !v.exists(seeker) {
		return nil
	}
	var scope keys.EntityID
	var mask api.Mask
	prefix := layout.GrantPrefix(seeker, layout.SectionHeld, keys.NewEntityID(typeID, 0))[:layout.SectionEnd+layout.NumberBytes]
	err := v.scan(prefix, func(key, value []byte) error {
		g, err := layout.DecodeGrant(key, value)
		if err != nil {
			return err
		}
		if g.Scope != scope && scope != 0 {
			visit(scope.Ordinal(), mask)
			mask = 0
		}
		given, err := v.resolveMask(heldGrantOf(g))
		scope, mask = g.Scope, mask|given
		return err
	})
	if err == nil && scope != 0 {
		visit(scope.Ordinal(), mask)
	}
	return err
}

func heldGrantOf(g layout.Grant) heldGrant { return heldGrant{g.Scope, g.Mask, g.Role, g.HasMask} }

func (v *View) grantPage(id pageID) (*grantPage, error) {
	if page := v.grants.get(id, v.version); page != nil {
		return page, nil
	}
	page := &grantPage{id: id, version: v.version}
	var grants []heldGrant
	start, end := id.keyRange()
	err := v.keys.Scan(start, end, func(key, value []byte) error {
		if id.part == partWhole && len(grants) == pageScopes {
			grants, page.split = nil, true
			return layer.ErrStop
		}
		g, err := layout.DecodeGrant(key, value)
		grants = append(grants, heldGrantOf(g))
		return err
	})
	if err != nil {
		return nil, err
	}
	page.fill(grants)
	v.grants.put(page)
	return page, nil
}
