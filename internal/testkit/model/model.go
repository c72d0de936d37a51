// Package model is the judge of Tidal's tests: a second database that keeps
// raw events in a slice and works everything out again for each question.
//
// It shares no code with the real one, and favours being plainly right over
// being quick. It covers the input that its Generator makes, not all input.
// The steps are separate, so that a test can put a crash between any two:
//
//	write := generator.Write(m)
//	want := m.Apply(write, generator.Now())        // perhaps on m.Clone()
//	got, err := model.Send(ctx, db, write)         // got == want
//	err = m.CheckState(ctx, db)
//	err = m.CheckQuery(ctx, db, generator.Query(m), generator.Now())
//
// The Check methods only read, so several may run at once on one Model.
package model

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/tidaldb/tidal/api"
)

// id is an entity's 64-bit ID, or 0 for none.
type id = uint64

// Model is the state of a database. Its inner maps and slices are replaced,
// never changed, so that a clone need only copy the outer ones.
type Model struct {
	kinds    map[string]kind
	entities map[id]record
	ids      map[string]id
	events   []event
	retries  map[retry]bool
	edges    map[edge]float64
	grants   map[grant]*api.Mask
	roles    map[role]api.Mask
	facts    map[fact]bool
	program  boundProgram
	rankings map[string]savedRanking
	// removedKinds counts the type IDs that no kind has any more.
	removedKinds int
	// derived is derive, worked out once for each state.
	derived func() predicates
}

type kind struct {
	typeID   uint32
	nameType api.NameType
	created  uint32
	fields   map[string]api.FieldType
}

type record struct {
	kind, name string
	fields     map[string]field
}

type event struct {
	signal        string
	entity, actor id
	value         float64
	micros        int64
	id            string
	labels        api.Labels
}

type retry struct {
	entity     id
	signal, id string
}

type edge struct {
	from, to id
	rel      string
}

type grant struct {
	seeker id
	role
}

type role struct {
	scope id
	name  string
}

// fact ends at its first 0.
type fact [api.MaxFactLength + 1]id

func (f fact) parts() []id { return f[:slices.Index(f[:], 0)] }

// New returns an empty database.
func New() *Model {
	return &Model{
		kinds: map[string]kind{}, entities: map[id]record{}, ids: map[string]id{}, retries: map[retry]bool{},
		edges: map[edge]float64{}, grants: map[grant]*api.Mask{}, roles: map[role]api.Mask{}, facts: map[fact]bool{},
		rankings: map[string]savedRanking{}, derived: func() predicates { return nil },
	}
}

// Clone returns a copy that later writes to either leave alone.
func (m *Model) Clone() *Model {
	return &Model{
		kinds: maps.Clone(m.kinds), entities: maps.Clone(m.entities), ids: maps.Clone(m.ids),
		events: slices.Clone(m.events), retries: maps.Clone(m.retries),
		edges: maps.Clone(m.edges), grants: maps.Clone(m.grants), roles: maps.Clone(m.roles), facts: maps.Clone(m.facts),
		program: m.program, rankings: maps.Clone(m.rankings), derived: m.derived, removedKinds: m.removedKinds,
	}
}

func (m *Model) canonical(ref string) (kindName, name string) {
	kindName, name, _ = strings.Cut(ref, ":")
	if number, err := strconv.ParseUint(name, 10, 32); err == nil && m.kinds[kindName].nameType == api.NameU32 {
		name = strconv.FormatUint(number, 10)
	}
	return kindName, norm.NFC.String(name)
}

func (m *Model) lookup(ref string) id {
	kindName, name := m.canonical(ref)
	return m.ids[kindName+":"+name]
}

func (m *Model) ref(entity id) string {
	if r, ok := m.entities[entity]; ok {
		return r.kind + ":" + r.name
	}
	return ""
}

func (m *Model) ensureKind(name string) kind {
	if _, ok := m.kinds[name]; !ok {
		m.kinds[name] = kind{typeID: uint32(len(m.kinds) + m.removedKinds + 1), nameType: api.NameString}
	}
	return m.kinds[name]
}

// mention returns an entity, creating it if need be.
func (m *Model) mention(ref string) id {
	if known := m.lookup(ref); known != 0 || ref == "" {
		return known
	}
	kindName, name := m.canonical(ref)
	k := m.ensureKind(kindName)
	k.created++
	created := api.ID{TypeID: k.typeID, EntityID: k.created}.Uint64()
	m.kinds[kindName], m.entities[created], m.ids[kindName+":"+name] = k, record{kind: kindName, name: name}, created
	return created
}

// ofKind lists a kind's entities in order of creation.
func (m *Model) ofKind(name string) (entities []id) {
	k := m.kinds[name]
	for ordinal := range k.created {
		entity := api.ID{TypeID: k.typeID, EntityID: ordinal + 1}.Uint64()
		if _, alive := m.entities[entity]; alive {
			entities = append(entities, entity)
		}
	}
	return entities
}

func (m *Model) mask(seeker, scope id) (mask api.Mask) {
	for g, own := range m.grants {
		switch {
		case g.seeker != seeker || g.scope != scope:
		case own != nil:
			mask |= *own
		default:
			mask |= m.roles[g.role]
		}
	}
	return mask
}

func sortedKeys[K cmp.Ordered, V any](m map[K]V) []K { return slices.Sorted(maps.Keys(m)) }

// with returns a copy of m in which key has value.
func with[V any](m map[string]V, key string, value V) map[string]V {
	changed := map[string]V{key: value}
	for k, v := range m {
		if k != key {
			changed[k] = v
		}
	}
	return changed
}

func without[V any](m map[string]V, key string) map[string]V {
	changed := maps.Clone(m)
	delete(changed, key)
	return changed
}

func valueOr[T any](pointer *T, fallback T) T {
	if pointer == nil {
		return fallback
	}
	return *pointer
}
