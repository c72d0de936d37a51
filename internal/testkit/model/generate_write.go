package model

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
)

// declaredTypes are the fields of items that cannot be inferred.
var declaredTypes = map[string]api.FieldType{
	"author": api.TypeRef, "stock": api.TypeInt, "day": api.TypeDate, "host": api.TypeIP, "key": api.TypeUUID,
}

// inferredTypes are the other fields. The type of code changes, and price and group may be dropped.
var inferredTypes = map[string]api.FieldType{
	"price": api.TypeNumber, "group": api.TypeText, "labels": api.TypeText, "posted": api.TypeTime,
	"open": api.TypeBool, "extra": api.TypeJSON, "code": api.TypeText,
}

// Write returns a write of any sort that suits the model's state. Some are meant to be refused.
func (g *Generator) Write(m *Model) Write {
	if setup := g.setup(m); setup != nil {
		return setup
	}
	switch roll := g.random.IntN(100); {
	case roll < 38:
		return g.Events()
	case roll < 54:
		return mergeFields(several(g, g.config.Batch, func() api.EntityFields { return g.entityFields(m) }))
	case roll < 57:
		return replaceFields(g.entityFields(m))
	case roll < 63:
		return g.retraction(m)
	case roll < 66:
		many := retractions(several(g, 6, func() api.Retraction { return api.Retraction(g.retraction(m)) }))
		if g.oneIn(10) {
			many = append(many, api.Retraction{Signal: "view", Entity: g.entity(itemKind)})
		}
		return many
	case roll < 68:
		return dropSignal{pick(g, signals...), pick(g, g.past(), g.past(), g.past(), time.Time{})}
	case roll < 72:
		return g.declaration()
	case roll < 76:
		return saveRanking{pick(g, "front", "side", "for you"), g.savedQuery(m)}
	case roll < 77:
		return deleteRanking{pick(g, "front", "side")}
	}
	return g.GraphWrite(m)
}

func (g *Generator) setup(m *Model) Write {
	if _, ok := m.kinds[itemKind]; !ok {
		return declaration{Kind: itemKind, Fields: declaredTypes}
	}
	if _, ok := m.kinds[tagKind]; !ok {
		return declaration{Kind: tagKind, NameType: api.NameU32}
	}
	return nil
}

// Events returns a batch with late, repeated and retried events among it.
func (g *Generator) Events() Events {
	events := several(g, g.config.Batch, g.event)
	for range len(events) / 8 {
		events = append(events, pick(g, events...))
	}
	if !g.config.FixedTimes && g.oneIn(25) {
		events[len(events)-1].Time, events[len(events)-1].ID = g.Now().Add(10*time.Minute+time.Microsecond), ""
	}
	return events
}

func (g *Generator) event() api.Event {
	e := api.Event{Signal: pick(g, signals...), Entity: g.entity(g.anyKind()), Time: g.past(), Labels: g.labels()}
	if !g.oneIn(5) {
		e.Actor = g.entity(pick(g, userKind, userKind, userKind, userKind, itemKind))
	}
	e.Replace = e.Actor != "" && !g.config.AnyOrder && g.oneIn(5)
	if e.Signal != "view" {
		e.Value = new(pick(g, 1, 1, -1, 0, 3, 0.1, -2.5, 4.5, g.random.NormFloat64()*100))
	}
	if e.Signal == "vote" && g.oneIn(20) {
		e.Value = new(pick(g, 1e100, -1e100, 1e17, 1e-30))
	}
	if !g.config.FixedTimes && g.oneIn(4) {
		e.Time = pick(g, time.Time{}, time.Time{}, g.Now().Add(10*time.Minute))
	}
	if g.oneIn(4) {
		// An id comes back only within 12 hours, while it is sure to count as a retry.
		e.ID = fmt.Sprintf("%d-%d", g.Now().Unix()/(12*3600), g.random.IntN(3))
	}
	return e
}

func (g *Generator) retraction(m *Model) retraction {
	if len(m.events) == 0 || g.oneIn(8) {
		return retraction{Signal: pick(g, signals...), Entity: g.entity(itemKind), Actor: g.entity(userKind)}
	}
	e := pick(g, m.events...)
	w := retraction{Signal: e.signal, Entity: m.ref(e.entity), Actor: pick(g, m.ref(e.actor), m.ref(e.actor), ""), ID: pick(g, e.id, e.id, "")}
	w.All = w.Actor == "" && w.ID == ""
	if w.Actor != "" && g.oneIn(3) {
		w.Entity, w.All = "", w.ID == ""
	}
	return w
}

func (g *Generator) declaration() Write {
	if g.oneIn(3) {
		return declaration{Kind: itemKind, Drop: []string{pick(g, "code", "code", "price", "group")}}
	}
	return declaration{Kind: itemKind, Fields: map[string]api.FieldType{"code": pick(g, api.TypeText, api.TypeNumber, api.TypeInt)}}
}

// typeOf returns the type that a field of items has, or will have once it is written.
func typeOf(m *Model, name string) api.FieldType {
	return cmp.Or(m.kinds[itemKind].fields[name], declaredTypes[name], inferredTypes[name])
}

func fieldNames() []string {
	return slices.Concat(sortedKeys(declaredTypes), sortedKeys(inferredTypes))
}

func (g *Generator) entityFields(m *Model) api.EntityFields {
	if g.oneIn(6) {
		return g.userFields()
	}
	e := api.EntityFields{Entity: g.entity(itemKind), Fields: api.Fields{}}
	for _, name := range fieldNames() {
		one := func() api.Value { return g.fieldItem(name, typeOf(m, name)) }
		switch {
		case g.oneIn(2):
		case g.oneIn(8):
			e.Fields[name] = api.Value{}
		case name == "labels" && !g.oneIn(6), (name == "author" || name == "price" || name == "code") && g.oneIn(6):
			e.Fields[name] = api.List(several(g, 3, one)...)
		default:
			e.Fields[name] = one()
		}
	}
	if g.oneIn(10 * g.config.Batch) {
		e.Fields["stock"] = api.Text("plenty")
	}
	return e
}

func (g *Generator) fieldItem(name string, t api.FieldType) api.Value {
	switch {
	case name == "code":
		code := pick(g, "7", "12", "-3", "100")
		if t != api.TypeInt && g.oneIn(3*g.config.Items) {
			code = "2.5"
		}
		if t == api.TypeText {
			return api.Text(code)
		}
		return api.JSON(code)
	case t == api.TypeNumber:
		return api.Number(pick(g, 0, 1, 2.5, -4, 10, float64(g.random.IntN(2000))/8))
	case t == api.TypeInt:
		return api.Int(int64(g.random.IntN(12) - 2))
	case t == api.TypeBool:
		return api.Bool(g.oneIn(2))
	case t == api.TypeJSON:
		return api.JSON(pick(g, `{"a":1}`, `{"a":[true,"b"]}`))
	}
	return api.Text(g.text(t))
}

// text returns a value of a type that is written as text, in its canonical spelling.
func (g *Generator) text(t api.FieldType) string {
	switch t {
	case api.TypeRef:
		return g.entity(pick(g, userKind, userKind, userKind, itemKind))
	case api.TypeTime:
		return g.past().Format(time.RFC3339Nano)
	case api.TypeDate:
		return g.past().Format(time.DateOnly)
	case api.TypeIP:
		return pick(g, "9.0.0.1", "10.0.0.2", "10.0.0.10", "192.168.1.1")
	case api.TypeUUID:
		return pick(g, "0", "7", "c") + "23e4567-e89b-12d3-a456-426614174000"
	default:
		return pick(g, "", "a", "ab", "abc", "b", "B", "jazz", "\u00e9t\u00e9", "12", "7")
	}
}

// GraphWrite returns a write to names, edges, grants, roles, facts or rules.
func (g *Generator) GraphWrite(m *Model) Write {
	if setup := g.setup(m); setup != nil {
		return setup
	}
	deleting := g.oneIn(3)
	switch roll := g.random.IntN(100); {
	case roll < 28:
		return edgeChange{several(g, pick(g, 2, 12), func() api.Edge { return g.edge(m, deleting) }), deleting}
	case roll < 42:
		return grantChange{several(g, 8, func() api.Grant { return g.grant(deleting) }), deleting}
	case roll < 48:
		return setRoles(several(g, 3, func() api.Role { return api.Role{Scope: g.node(itemKind), Role: pick(g, roleNames...), Mask: g.mask()} }))
	case roll < 64:
		return factChange{several(g, 8, func() api.Fact { return g.fact(m, deleting) }), deleting}
	case roll < 73:
		return setRules{g.program()}
	case roll < 81:
		return g.merger()
	case roll < 85:
		return g.spareKindWrite(m)
	case roll < 92:
		kindName := pick(g, itemKind, userKind, tagKind)
		return rename{g.entity(kindName), g.name(kindName, 2*g.config.Items)}
	}
	return erasure{g.entity(pick(g, itemKind, userKind, tagKind))}
}

func (g *Generator) edge(m *Model, deleting bool) api.Edge {
	if deleting && len(m.edges) > 0 && !g.oneIn(4) {
		edges := m.listEdges(func(edge) bool { return true })
		slices.SortFunc(edges, func(a, b api.Edge) int { return cmp.Compare(edgeLine(a), edgeLine(b)) })
		return pick(g, edges...)
	}
	return api.Edge{From: g.anyNode(), Rel: pick(g, relations...), To: g.anyNode(), Weight: pick(g, nil, new(0.5), new(-2.0), new(0.0), new(3.0))}
}

func (g *Generator) mask() api.Mask { return pick[api.Mask](g, 1, 2, 3, 6, 1<<63, 1<<63|1) }

func (g *Generator) grant(deleting bool) api.Grant {
	grant := api.Grant{Seeker: g.node(userKind), Scope: g.node(itemKind), Role: pick(g, roleNames...)}
	if !deleting {
		grant.Mask = pick(g, nil, nil, new(g.mask()), new(g.mask()), new(api.Mask(0)))
	}
	return grant
}

// factShapes are the kinds of the facts that are written and mapped.
var factShapes = [][]string{{userKind, itemKind}, {tagKind, userKind, userKind}, {tagKind, userKind, itemKind}, {userKind, userKind, tagKind, userKind}}

func (g *Generator) fact(m *Model, deleting bool) (refs api.Fact) {
	if deleting && len(m.facts) > 0 && !g.oneIn(4) {
		var facts []api.Fact
		for f := range m.facts {
			facts = append(facts, m.factRefs(f))
		}
		slices.SortFunc(facts, slices.Compare)
		return pick(g, facts...)
	}
	for _, kindName := range pick(g, factShapes...) {
		refs = append(refs, g.factPart(kindName))
	}
	return refs
}

func (g *Generator) factPart(kindName string) string {
	if kindName == tagKind {
		return tagKind + ":" + g.name(tagKind, 2)
	}
	return g.node(kindName)
}
