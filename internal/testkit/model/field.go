package model

import (
	"cmp"
	"context"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// field is an entity's value for one name. Without items it is null.
type field struct {
	list  bool
	items []item
}

// item is a ref, or else a value in its one canonical spelling.
type item struct {
	value api.Value
	ref   id
}

func (m *Model) setField(entity id, name string, f field) {
	r := m.entities[entity]
	if r.fields = with(r.fields, name, f); len(f.items) == 0 {
		r.fields = without(r.fields, name)
	}
	m.entities[entity] = r
}

func (m *Model) setType(kindName, name string, t api.FieldType) {
	k := m.kinds[kindName]
	if k.fields = with(k.fields, name, t); t == "" {
		k.fields = without(k.fields, name)
	}
	m.kinds[kindName] = k
}

func (m *Model) show(f field) api.Value {
	var values []api.Value
	for _, i := range f.items {
		if i.ref != 0 {
			i.value = api.Text(m.ref(i.ref))
		}
		values = append(values, i.value)
	}
	if f.list {
		return api.List(values...)
	}
	return values[0]
}

func inferType(v api.Value) api.FieldType {
	if _, ok := v.Time(); ok {
		return api.TypeTime
	}
	if _, ok := v.Text(); ok {
		return api.TypeText
	}
	if _, ok := v.Bool(); ok {
		return api.TypeBool
	}
	if _, ok := v.Number(); ok {
		return api.TypeNumber
	}
	return api.TypeJSON
}

func fits(t api.FieldType, v api.Value) bool {
	switch t {
	case api.TypeInt:
		_, ok := v.Int()
		return ok
	case api.TypeText, api.TypeRef, api.TypeDate, api.TypeUUID, api.TypeIP:
		_, ok := v.Text()
		return ok
	default:
		return inferType(v) == t
	}
}

func (m *Model) merge(entity id, fields api.Fields) Outcome {
	kindName := m.entities[entity].kind
	for _, name := range sortedKeys(fields) {
		values, list := fields[name].List()
		if !list && !fields[name].IsNull() {
			values = []api.Value{fields[name]}
		}
		f := field{list: list}
		for _, v := range values {
			t := cmp.Or(m.kinds[kindName].fields[name], inferType(v))
			if !fits(t, v) {
				return Outcome{Refusal: api.ErrInvalid}
			}
			if m.kinds[kindName].fields[name] == "" {
				m.setType(kindName, name, t)
			}
			if ref, _ := v.Text(); t == api.TypeRef {
				f.items = append(f.items, item{ref: m.mention(ref)})
			} else {
				f.items = append(f.items, item{value: v})
			}
		}
		m.setField(entity, name, f)
	}
	return Outcome{}
}

type mergeFields []api.EntityFields

func (w mergeFields) send(ctx context.Context, db service.Database) (Outcome, error) {
	return Outcome{}, db.MergeFields(ctx, w...)
}

func (w mergeFields) apply(m *Model, _ time.Time) Outcome {
	for _, e := range w {
		if outcome := m.merge(m.mention(e.Entity), e.Fields); outcome.Refusal != nil {
			return outcome
		}
	}
	return Outcome{}
}

// Create returns a write that creates the entities of some events. After it,
// the order in which batches arrive no longer decides any ID.
func Create(events Events) Write {
	var w mergeFields
	for _, e := range events {
		w = append(w, api.EntityFields{Entity: e.Entity}, api.EntityFields{Entity: cmp.Or(e.Actor, e.Entity)})
	}
	return w
}

type replaceFields api.EntityFields

func (w replaceFields) send(ctx context.Context, db service.Database) (Outcome, error) {
	return Outcome{}, db.ReplaceFields(ctx, w.Entity, w.Fields)
}

func (w replaceFields) apply(m *Model, _ time.Time) Outcome {
	entity := m.mention(w.Entity)
	for name := range m.entities[entity].fields {
		m.setField(entity, name, field{})
	}
	return m.merge(entity, w.Fields)
}

type declaration api.KindChange

func (w declaration) send(ctx context.Context, db service.Database) (Outcome, error) {
	return Outcome{}, db.Declare(ctx, api.KindChange(w))
}

func (w declaration) apply(m *Model, _ time.Time) Outcome {
	k := m.ensureKind(w.Kind)
	if w.NameType != "" && w.NameType != k.nameType {
		if k.created > 0 {
			return Outcome{Refusal: api.ErrConflict}
		}
		k.nameType = w.NameType
		m.kinds[w.Kind] = k
	}
	for _, name := range w.Drop {
		m.setType(w.Kind, name, "")
		for _, entity := range m.ofKind(w.Kind) {
			m.setField(entity, name, field{})
		}
	}
	for name, t := range w.Fields {
		if t != k.fields[name] && !m.convert(w.Kind, name, t) {
			return Outcome{Refusal: api.ErrConflict}
		}
		m.setType(w.Kind, name, t)
	}
	return Outcome{}
}

// convert knows the conversions among text, number and int.
func (m *Model) convert(kindName, name string, to api.FieldType) bool {
	for _, entity := range m.ofKind(kindName) {
		old := m.entities[entity].fields[name]
		converted := field{list: old.list}
		for _, i := range old.items {
			text := strings.Trim(i.value.String(), `"`)
			value := api.Text(text)
			if number, err := strconv.ParseFloat(text, 64); err == nil && to != api.TypeText {
				value = api.Number(number)
			}
			if !fits(to, value) {
				return false
			}
			converted.items = append(converted.items, item{value: value})
		}
		m.setField(entity, name, converted)
	}
	return true
}

// compareText orders two values of a type that is written as text.
func compareText(t api.FieldType, a, b string) int {
	switch t {
	case api.TypeTime, api.TypeDate:
		return instant(a).Compare(instant(b))
	case api.TypeIP:
		return netip.MustParseAddr(a).Compare(netip.MustParseAddr(b))
	default:
		return strings.Compare(a, b)
	}
}

// instant reads a time, or a date as its midnight in UTC.
func instant(text string) time.Time {
	if t, err := time.Parse(time.DateOnly, text); err == nil {
		return t
	}
	t, _ := time.Parse(time.RFC3339Nano, text)
	return t
}
