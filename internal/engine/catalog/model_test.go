package catalog

import (
	"maps"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/storage/keys"
)

// model is the catalog as plain maps.
type model struct {
	kinds    []string
	ordinals map[string]uint32
	ids      map[string]keys.EntityID
	// aliases are those of ids that are not their entity's name.
	aliases map[string]bool
	values  map[cell]modelValue
	edges   map[link]float64
	grants  map[link]*api.Mask
	roles   map[link]api.Mask // b is 0
	facts   map[modelFact]bool
	// mapped says which of modelMappings are in force, and constant is the entity that one of them names.
	mapped   [mappingCount]bool
	constant keys.EntityID
}

type cell struct {
	id    keys.EntityID
	label string
}

// modelValue holds numbers in the field "n", text in "t" and entity IDs in "r".
type modelValue struct {
	list    bool
	numbers []float64
	texts   []string
	refs    []keys.EntityID
}

func (v modelValue) length() int { return len(v.numbers) + len(v.texts) + len(v.refs) }

type link struct {
	a, b  keys.EntityID
	label string
}

// modelFact has a third entity, or 0.
type modelFact [3]keys.EntityID

const mappingCount = 5

// modelMappings pairs each mapping with what it means.
var modelMappings = [mappingCount]struct {
	Mapping
	apply func(m *model, f modelFact) (a, b keys.EntityID, ok bool)
}{
	{
		Mapping{"pair", 2, []Part{{Kind: "user", Variable: 2}, {Kind: "user", Variable: 1}}},
		func(m *model, f modelFact) (_, _ keys.EntityID, _ bool) { return f[1], f[0], m.shape(f) == "user user" },
	},
	{
		Mapping{"pair", 2, []Part{{Kind: "user", Variable: 1}, {Kind: "user"}, {Kind: "user", Variable: 2}}},
		func(m *model, f modelFact) (_, _ keys.EntityID, _ bool) {
			return f[0], f[2], m.shape(f) == "user user user"
		},
	},
	{
		Mapping{"some", 1, []Part{{Kind: "user", Variable: 1}, {Kind: "port"}}},
		func(m *model, f modelFact) (_, _ keys.EntityID, _ bool) { return f[0], 0, m.shape(f) == "user port" },
	},
	{
		Mapping{"some", 1, []Part{{Kind: "user", Variable: 2}, {Kind: "user", Variable: 1}, {Kind: "user", Variable: 2}}},
		func(m *model, f modelFact) (_, _ keys.EntityID, _ bool) {
			return f[1], 0, m.shape(f) == "user user user" && f[0] == f[2]
		},
	},
	{
		Mapping{"fixed", 1, []Part{{Kind: "user", Variable: 1}, {Kind: "user" /* the constant */}}},
		func(m *model, f modelFact) (_, _ keys.EntityID, _ bool) {
			return f[0], 0, m.shape(f) == "user user" && f[1] == m.constant
		},
	},
}

func newModel() *model {
	return &model{
		ordinals: map[string]uint32{}, ids: map[string]keys.EntityID{}, aliases: map[string]bool{}, values: map[cell]modelValue{},
		edges: map[link]float64{}, grants: map[link]*api.Mask{}, roles: map[link]api.Mask{}, facts: map[modelFact]bool{},
	}
}

func (m *model) clone() *model {
	return &model{
		slices.Clone(m.kinds), maps.Clone(m.ordinals), maps.Clone(m.ids), maps.Clone(m.aliases), maps.Clone(m.values),
		maps.Clone(m.edges), maps.Clone(m.grants), maps.Clone(m.roles), maps.Clone(m.facts), m.mapped, m.constant,
	}
}

func (m *model) typeID(kind string) uint32 {
	if !slices.Contains(m.kinds, kind) {
		m.kinds = append(m.kinds, kind)
	}
	return uint32(slices.Index(m.kinds, kind) + 1)
}

func (m *model) entity(ref string) keys.EntityID {
	if m.ids[ref] == 0 {
		kind, _, _ := strings.Cut(ref, ":")
		m.ordinals[kind]++
		m.ids[ref] = keys.EntityID(m.typeID(kind))<<32 | keys.EntityID(m.ordinals[kind])
	}
	return m.ids[ref]
}

func (m *model) ref(id keys.EntityID) string {
	for ref, other := range m.ids {
		if other == id && !m.aliases[ref] {
			return ref
		}
	}
	return ""
}

func (m *model) shape(f modelFact) string {
	var kinds []string
	for _, id := range f {
		if id != 0 {
			kinds = append(kinds, m.kinds[id>>32-1])
		}
	}
	return strings.Join(kinds, " ")
}

func (m *model) erase(ref string) {
	id := m.ids[ref]
	maps.DeleteFunc(m.aliases, func(alias string, _ bool) bool { return m.ids[alias] == id })
	maps.DeleteFunc(m.ids, func(_ string, other keys.EntityID) bool { return other == id })
	maps.DeleteFunc(m.edges, func(l link, _ float64) bool { return l.a == id || l.b == id })
	maps.DeleteFunc(m.grants, func(l link, _ *api.Mask) bool { return l.a == id || l.b == id })
	maps.DeleteFunc(m.roles, func(l link, _ api.Mask) bool { return l.a == id })
	maps.DeleteFunc(m.facts, func(f modelFact, _ bool) bool { return slices.Contains(f[:], id) })
	for c, value := range m.values {
		value.refs = slices.DeleteFunc(slices.Clone(value.refs), func(other keys.EntityID) bool { return other == id })
		m.values[c] = value
		if c.id == id || !value.list && value.length() == 0 {
			delete(m.values, c)
		}
	}
}

func (m *model) mask(seeker, scope keys.EntityID) (mask api.Mask, granted bool) {
	for l, own := range m.grants {
		if l.a != seeker || l.b != scope {
			continue
		}
		if granted = true; own != nil {
			mask |= *own
		} else {
			mask |= m.roles[link{a: scope, label: l.label}]
		}
	}
	return mask, granted
}

// tuples returns all edges and mapped tuples.
func (m *model) tuples() map[link]bool {
	tuples := map[link]bool{}
	for l := range m.edges {
		tuples[l] = true
	}
	for i, mapping := range modelMappings {
		for f := range m.facts {
			if a, b, ok := mapping.apply(m, f); ok && m.mapped[i] {
				tuples[link{a, b, mapping.Name}] = true
			}
		}
	}
	return tuples
}

func (m *model) show(value modelValue) api.Value {
	var items []api.Value
	for _, number := range value.numbers {
		items = append(items, api.Number(number))
	}
	for _, text := range value.texts {
		items = append(items, api.Text(text))
	}
	for _, id := range value.refs {
		items = append(items, api.Text(m.ref(id)))
	}
	if value.list {
		return api.List(items...)
	}
	return items[0]
}
