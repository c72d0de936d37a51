package entity

import (
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/layer"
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
	first, _ := slices.BinarySearch(page.scopes, scope)
	for i := first; i < len(page.scopes) && page.scopes[i] == scope; i++ {
		given, err := v.resolveMask(scope, page.terms[i])
		if err != nil {
			return 0, err
		}
		mask |= given
	}
	return mask, nil
}

// resolveMask returns what a grant gives now: its own mask, else its role's on the scope, else 0.
func (v *View) resolveMask(scope keys.EntityID, grant grantTerms) (api.Mask, error) {
	if grant.hasMask {
		return grant.mask, nil
	}
	roles, err := v.grantPage(rolesPage(scope))
	for _, role := range roles.terms {
		if role.role == grant.role {
			return role.mask, nil
		}
	}
	return 0, err
}

// Masks visits each scope of one kind on which a seeker has a grant, once and in order, with what Check would give.
func (v *View) Masks(seeker keys.EntityID, typeID uint32, visit func(ordinal uint32, mask api.Mask)) error {
	if !v.exists(seeker) {
		return nil
	}
	var scope keys.EntityID
	var mask api.Mask
	prefix := grantPrefix(seeker, sectionHeld, keys.NewEntityID(typeID, 0))[:sectionEnd+numberBytes]
	err := v.scan(prefix, func(key, value []byte) error {
		g, err := decodeGrant(key, value)
		if err != nil {
			return err
		}
		if g.scope != scope && scope != 0 {
			visit(scope.Ordinal(), mask)
			mask = 0
		}
		given, err := v.resolveMask(g.scope, g.terms())
		scope, mask = g.scope, mask|given
		return err
	})
	if err == nil && scope != 0 {
		visit(scope.Ordinal(), mask)
	}
	return err
}

func (g storedGrant) terms() grantTerms { return grantTerms{g.mask, g.role, g.hasMask} }

func (v *View) grantPage(id pageID) (grantPage, error) {
	if page, ok := v.grants.get(id, v.version); ok {
		return page, nil
	}
	page := grantPage{version: v.version}
	start, end := id.keyRange()
	err := v.keys.Scan(start, end, func(key, value []byte) error {
		if id.part == partWhole && len(page.scopes) == pageScopes {
			page = grantPage{split: true}
			return layer.ErrStop
		}
		g, err := decodeGrant(key, value)
		page.scopes, page.terms = append(page.scopes, g.scope), append(page.terms, g.terms())
		return err
	})
	if err != nil {
		return grantPage{}, err
	}
	page.scopes, page.terms = slices.Clone(page.scopes), slices.Clone(page.terms) // sheds the spare room
	v.grants.put(id, page, v.version)
	return page, nil
}
