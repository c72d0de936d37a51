package model

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

type merger struct{ Entity, Into string }

func (w merger) send(ctx context.Context, db service.Database) (Outcome, error) {
	return Outcome{}, db.Merge(ctx, w.Entity, w.Into)
}

func (w merger) apply(m *Model, _ time.Time) Outcome {
	from := m.lookup(w.Entity)
	if from == 0 {
		return Outcome{Refusal: api.ErrNotFound}
	}
	into := m.mention(w.Into)
	if m.entities[from].kind != m.entities[into].kind {
		return Outcome{Refusal: api.ErrInvalid}
	}
	if from == into {
		return Outcome{}
	}
	follow := func(entity id) id {
		if entity == from {
			return into
		}
		return entity
	}
	for name, f := range m.entities[from].fields {
		if _, has := m.entities[into].fields[name]; !has {
			m.setField(into, name, f)
		}
	}
	delete(m.entities, from)
	for entity, r := range m.entities {
		for name, f := range r.fields {
			if f.items = slices.Clone(f.items); slices.ContainsFunc(f.items, func(i item) bool { return i.ref == from }) {
				for i := range f.items {
					f.items[i].ref = follow(f.items[i].ref)
				}
				m.setField(entity, name, f)
			}
		}
	}
	for i := range m.events {
		m.events[i].entity, m.events[i].actor = follow(m.events[i].entity), follow(m.events[i].actor)
	}
	rekey(m.retries, func(r retry) retry { r.entity = follow(r.entity); return r })
	rekey(m.edges, func(e edge) edge { e.to = follow(e.to); return e })
	rekey(m.edges, func(e edge) edge { e.from = follow(e.from); return e })
	rekey(m.grants, func(g grant) grant { g.scope = follow(g.scope); return g })
	rekey(m.grants, func(g grant) grant { g.seeker = follow(g.seeker); return g })
	rekey(m.roles, func(r role) role { r.scope = follow(r.scope); return r })
	rekey(m.facts, func(f fact) fact {
		for i := range f {
			f[i] = follow(f[i])
		}
		return f
	})
	m.ids, m.program.bound = rebound(m.ids, follow), rebound(m.program.bound, follow)
	for name, saved := range m.rankings {
		saved.bound = rebound(saved.bound, follow)
		m.rankings[name] = saved
	}
	return Outcome{}
}

// rekey moves values to other keys. A value that is already there stays.
func rekey[K comparable, V any](m map[K]V, move func(K) K) {
	for key, value := range maps.Clone(m) {
		if moved := move(key); moved != key {
			if _, taken := m[moved]; !taken {
				m[moved] = value
			}
			delete(m, key)
		}
	}
}

func rebound(names map[string]id, follow func(id) id) map[string]id {
	followed := map[string]id{}
	for ref, entity := range names {
		followed[ref] = follow(entity)
	}
	return followed
}

// aliases returns the other names that reach an entity, sorted.
func (m *Model) aliases(entity id) (refs []string) {
	for ref, reached := range m.ids {
		if reached == entity && ref != m.ref(entity) {
			refs = append(refs, ref)
		}
	}
	slices.Sort(refs)
	return refs
}

func (g *Generator) merger() Write {
	kindName := pick(g, itemKind, itemKind, userKind, userKind, tagKind)
	if g.oneIn(12) {
		return merger{g.entity(kindName), g.entity(g.anyKind())}
	}
	return merger{g.entity(kindName), kindName + ":" + g.name(kindName, 2*g.config.Items)}
}

// spareKind is one that is often without entities.
const spareKind = "spare"

type kindRemoval struct{ Kind string }

func (w kindRemoval) send(ctx context.Context, db service.Database) (Outcome, error) {
	return Outcome{}, db.RemoveKind(ctx, w.Kind)
}

func (w kindRemoval) apply(m *Model, _ time.Time) Outcome {
	if _, ok := m.kinds[w.Kind]; !ok {
		return Outcome{Refusal: api.ErrNotFound}
	}
	if len(m.ofKind(w.Kind)) > 0 {
		return Outcome{Refusal: api.ErrConflict}
	}
	delete(m.kinds, w.Kind)
	m.removedKinds++
	return Outcome{}
}

// spareKindWrite takes the spare kind through its life: an entity with a field, its erasure, and the kind's removal.
func (g *Generator) spareKindWrite(m *Model) Write {
	const only = spareKind + ":only"
	switch _, exists := m.kinds[spareKind]; {
	case g.oneIn(6), exists && m.lookup(only) == 0:
		return kindRemoval{spareKind}
	case exists:
		return erasure{only}
	}
	return mergeFields{{Entity: only, Fields: api.Fields{"note": pick(g, api.Int(1), api.Text("a"))}}}
}
