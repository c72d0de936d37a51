package model

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// State is all that a database exports, a line for each thing, sorted.
type State []string

// Diff returns an error that lists what s lacks of want, and what it has in excess.
func (s State) Diff(want State) error {
	excess := map[string]int{}
	for _, line := range s {
		excess[line]++
	}
	for _, line := range want {
		excess[line]--
	}
	var lines []string
	for _, line := range sortedKeys(excess) {
		if excess[line] != 0 {
			lines = append(lines, fmt.Sprintf("%+d %s", excess[line], line))
		}
	}
	if len(lines) == 0 {
		return nil
	}
	return fmt.Errorf("%d differences (+ in excess, - missing):\n%s", len(lines), strings.Join(lines[:min(len(lines), 20)], "\n"))
}

// fieldsText takes an empty list for no value, as a query does.
func fieldsText(fields api.Fields) string {
	var texts []string
	for _, name := range sortedKeys(fields) {
		if fields[name] != api.List() {
			texts = append(texts, name+"="+fields[name].String())
		}
	}
	return "{" + strings.Join(texts, " ") + "}"
}

func entityLine(e api.EntityFields) string {
	return fmt.Sprintf("entity %s %s also %q", e.Entity, fieldsText(e.Fields), e.Aliases)
}

func factLine(f api.Fact) string { return fmt.Sprintf("fact %q", f) }
func roleLine(r api.Role) string { return fmt.Sprintf("role %+v", r) }

func kindLine(k api.Kind) string {
	return fmt.Sprintf("kind %s %d %s %v", k.Kind, k.TypeID, k.NameType, k.Fields)
}

func eventLine(e api.Event) string {
	return fmt.Sprintf("event %q on %s by %q value %v at %s id %q labels %v",
		e.Signal, e.Entity, e.Actor, valueOr(e.Value, 1), e.Time.UTC().Format(time.RFC3339Nano), e.ID, e.Labels)
}

func edgeLine(e api.Edge) string {
	return fmt.Sprintf("edge %s %q %s weight %v", e.From, e.Rel, e.To, valueOr(e.Weight, 1))
}

func grantLine(g api.Grant) string {
	return fmt.Sprintf("grant %s %s %q own mask %v %d", g.Seeker, g.Scope, g.Role, g.Mask != nil, valueOr(g.Mask, 0))
}

func lines[T any](items []T, line func(T) string) (state State) {
	for _, item := range items {
		state = append(state, line(item))
	}
	return state
}

func drain[T any](state *State, items iter.Seq2[T, error], line func(T) string) error {
	for item, err := range items {
		if err != nil {
			return err
		}
		*state = append(*state, line(item))
	}
	return nil
}

// ReadState exports a database on which nothing is being written.
func ReadState(ctx context.Context, db service.Database) (State, error) {
	definitions, err := db.Definitions(ctx)
	if err != nil {
		return nil, err
	}
	state := slices.Concat(State{"program " + definitions.Program}, lines(definitions.Kinds, kindLine), lines(definitions.Roles, roleLine),
		lines(definitions.Rankings, func(r api.Ranking) string { return "ranking " + r.Name }))
	err = errors.Join(
		drain(&state, db.AllEntities(ctx), entityLine), drain(&state, db.AllEvents(ctx), eventLine),
		drain(&state, db.AllEdges(ctx), edgeLine), drain(&state, db.AllGrants(ctx), grantLine), drain(&state, db.AllFacts(ctx), factLine))
	slices.Sort(state)
	return state, err
}

// State returns what ReadState should.
func (m *Model) State() State {
	state := slices.Concat(
		State{"program " + m.program.text(func(ref string) string { return m.ref(m.program.bound[ref]) })},
		lines(m.listEvents(func(event) bool { return true }), eventLine),
		lines(m.listEdges(func(edge) bool { return true }), edgeLine),
		lines(m.listGrants(func(grant) bool { return true }), grantLine),
		lines(sortedKeys(m.rankings), func(name string) string { return "ranking " + name }))
	for name, k := range m.kinds {
		state = append(state, kindLine(api.Kind{Kind: name, TypeID: k.typeID, NameType: k.nameType, Fields: k.fields}))
	}
	for entity := range m.entities {
		state = append(state, entityLine(api.EntityFields{Entity: m.ref(entity), Fields: m.shownFields(entity), Aliases: m.aliases(entity)}))
	}
	for r, mask := range m.roles {
		state = append(state, roleLine(api.Role{Scope: m.ref(r.scope), Role: r.name, Mask: mask}))
	}
	for f := range m.facts {
		state = append(state, factLine(m.factRefs(f)))
	}
	slices.Sort(state)
	return state
}

func (m *Model) factRefs(f fact) api.Fact { return api.Fact(lines(f.parts(), m.ref)) }

func (m *Model) shownFields(entity id) api.Fields {
	fields := api.Fields{}
	for name, f := range m.entities[entity].fields {
		fields[name] = m.show(f)
	}
	return fields
}

func (m *Model) listEvents(keep func(event) bool) (events []api.Event) {
	for _, e := range where(m.events, keep) {
		events = append(events, api.Event{
			Signal: e.signal, Entity: m.ref(e.entity), Actor: m.ref(e.actor), Value: &e.value, Time: time.UnixMicro(e.micros), ID: e.id, Labels: e.labels,
		})
	}
	return events
}

func (m *Model) listEdges(keep func(edge) bool) (edges []api.Edge) {
	for e, weight := range m.edges {
		if keep(e) {
			edges = append(edges, api.Edge{From: m.ref(e.from), Rel: e.rel, To: m.ref(e.to), Weight: &weight})
		}
	}
	return edges
}

func (m *Model) listGrants(keep func(grant) bool) (grants []api.Grant) {
	for g, mask := range m.grants {
		if keep(g) {
			grants = append(grants, api.Grant{Seeker: m.ref(g.seeker), Scope: m.ref(g.scope), Role: g.name, Mask: mask})
		}
	}
	return grants
}
