package importer

import (
	"context"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// Edges maps rows to edges. The column Weight may be left out.
type Edges struct {
	From, To Ref
	Rel      Label
	Weight   string
}

func (m Edges) run(ctx context.Context, j *job) error {
	wanted := mappedShape(m.From.Column, m.Rel.Column, m.To.Column, m.Weight)
	if m == (Edges{}) {
		m = Edges{Ref{Column: "from"}, Ref{Column: "to"}, Label{Column: "rel"}, "weight"}
		wanted = shape{required: []string{"from", "rel", "to"}, optional: []string{"weight"}, exported: true}
	}
	j.expect(wanted)
	return decoder[api.Edge]{
		flat: true,
		bind: func(f *file) func() api.Edge {
			from, rel, to, weight := f.entity(m.From, required), f.label(m.Rel), f.entity(m.To, required), f.column(m.Weight)
			return func() api.Edge { return api.Edge{From: from(), Rel: rel(), To: to(), Weight: f.amount(weight)} }
		},
		size: func(e api.Edge) int { return len(e.From) + len(e.Rel) + len(e.To) },
	}.load(ctx, j, service.Database.SetEdges)
}

// Grants maps rows to grants. With neither Mask nor MaskColumn, a grant gives what its role does.
type Grants struct {
	Seeker, Scope Ref
	Role          Label
	Mask          *api.Mask
	MaskColumn    string
}

func (m Grants) run(ctx context.Context, j *job) error {
	wanted := mappedShape(m.Seeker.Column, m.Scope.Column, m.Role.Column, m.MaskColumn)
	if m == (Grants{}) {
		m = Grants{Seeker: Ref{Column: "seeker"}, Scope: Ref{Column: "scope"}, Role: Label{Column: "role"}, MaskColumn: "cap_mask"}
		wanted = shape{required: []string{"seeker", "scope", "role"}, optional: []string{"cap_mask"}, exported: true}
	}
	j.expect(wanted)
	return decoder[api.Grant]{
		flat: true,
		bind: func(f *file) func() api.Grant {
			seeker, scope, role, mask := f.entity(m.Seeker, required), f.entity(m.Scope, required), f.label(m.Role), f.column(m.MaskColumn)
			return func() api.Grant {
				grant := api.Grant{Seeker: seeker(), Scope: scope(), Role: role(), Mask: m.Mask}
				if mask != nil {
					grant.Mask = f.mask(mask, f.unlessExported())
				}
				return grant
			}
		},
		size: func(g api.Grant) int { return len(g.Seeker) + len(g.Scope) + len(g.Role) },
	}.load(ctx, j, service.Database.SetGrants)
}
