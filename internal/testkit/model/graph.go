package model

import (
	"context"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// finder returns how a write finds its entities: a deletion creates none.
func (m *Model) finder(deleting bool) func(ref string) id {
	if deleting {
		return m.lookup
	}
	return m.mention
}

func setOrDelete[K comparable, V any](m map[K]V, key K, value V, deleting bool) {
	if deleting {
		delete(m, key)
	} else {
		m[key] = value
	}
}

type edgeChange struct {
	Edges  []api.Edge
	Delete bool
}

func (w edgeChange) send(ctx context.Context, db service.Database) (Outcome, error) {
	if w.Delete {
		return Outcome{}, db.DeleteEdges(ctx, w.Edges...)
	}
	return Outcome{}, db.SetEdges(ctx, w.Edges...)
}

func (w edgeChange) apply(m *Model, _ time.Time) Outcome {
	find := m.finder(w.Delete)
	for _, e := range w.Edges {
		setOrDelete(m.edges, edge{find(e.From), find(e.To), e.Rel}, valueOr(e.Weight, 1), w.Delete)
	}
	return Outcome{}
}

type grantChange struct {
	Grants []api.Grant
	Delete bool
}

func (w grantChange) send(ctx context.Context, db service.Database) (Outcome, error) {
	if w.Delete {
		return Outcome{}, db.DeleteGrants(ctx, w.Grants...)
	}
	return Outcome{}, db.SetGrants(ctx, w.Grants...)
}

func (w grantChange) apply(m *Model, _ time.Time) Outcome {
	find := m.finder(w.Delete)
	for _, g := range w.Grants {
		setOrDelete(m.grants, grant{find(g.Seeker), role{find(g.Scope), g.Role}}, g.Mask, w.Delete)
	}
	return Outcome{}
}

type setRoles []api.Role

func (w setRoles) send(ctx context.Context, db service.Database) (Outcome, error) {
	return Outcome{}, db.SetRoles(ctx, w...)
}

func (w setRoles) apply(m *Model, _ time.Time) Outcome {
	for _, r := range w {
		m.roles[role{m.mention(r.Scope), r.Role}] = r.Mask
	}
	return Outcome{}
}

type factChange struct {
	Facts  []api.Fact
	Delete bool
}

func (w factChange) send(ctx context.Context, db service.Database) (Outcome, error) {
	if w.Delete {
		return Outcome{}, db.DeleteFacts(ctx, w.Facts...)
	}
	return Outcome{}, db.AddFacts(ctx, w.Facts...)
}

func (w factChange) apply(m *Model, _ time.Time) Outcome {
	find := m.finder(w.Delete)
	for _, refs := range w.Facts {
		var f fact
		known := true
		for i, ref := range refs {
			f[i] = find(ref)
			known = known && f[i] != 0
		}
		if known {
			setOrDelete(m.facts, f, true, w.Delete)
		}
	}
	return Outcome{}
}

type setRules struct{ Program program }

func (w setRules) send(ctx context.Context, db service.Database) (Outcome, error) {
	return Outcome{}, db.SetRules(ctx, w.Program.text(asWritten))
}

func (w setRules) apply(m *Model, _ time.Time) Outcome {
	m.program = boundProgram{w.Program, map[string]id{}}
	w.Program.text(func(ref string) string {
		m.program.bound[ref] = m.mention(ref)
		return ref
	})
	return Outcome{}
}
