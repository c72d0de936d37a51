package query

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/storage/keys"
)

// savedQuery is a stored ranking. It holds the IDs of the entities that it names, and
// not their names, so it follows a rename and keeps nothing of an erased entity.
// Its JSON form is part of the disk format.
type savedQuery struct {
	Kind    string          `json:"kind"`
	By      savedText       `json:"by"`
	Where   savedText       `json:"where,omitempty"`
	Among   []keys.EntityID `json:"among,omitzero"`
	PerBy   string          `json:"per_field,omitempty"`
	PerMax  int             `json:"per_max,omitempty"`
	Limit   int             `json:"limit,omitempty"`
	Offset  int             `json:"offset,omitempty"`
	Show    []string        `json:"show,omitempty"`
	Strict  bool            `json:"strict,omitempty"`
	Explain bool            `json:"explain,omitempty"`

	Then    []savedText           `json:"then,omitempty"`
	Values  map[string]savedText  `json:"values,omitempty"`
	Params  map[string]savedParam `json:"params,omitempty"`
	TZ      string                `json:"tz,omitempty"`
	PerFade float64               `json:"per_fade,omitempty"`
	Total   bool                  `json:"total,omitempty"`
}

// savedText is an expression.
type savedText []savedPart

// savedParam is the default of a parameter.
type savedParam struct {
	List  bool        `json:"list,omitempty"`
	Items []savedItem `json:"items"`
}

// savedItem is a value, or the entity that it named.
type savedItem struct {
	Value  api.Value     `json:"value,omitzero"`
	Entity keys.EntityID `json:"entity,omitempty"`
}

// savedPart is a stretch of an expression, and the entity that follows it, if any.
type savedPart struct {
	Text   string        `json:"text"`
	Entity keys.EntityID `json:"entity,omitempty"`
}

// Bind checks a query and returns it as stored. The entities that it names are created if need be.
func (e *Engine) Bind(tx *catalog.Tx, q api.Query) ([]byte, error) {
	switch {
	case !q.At.IsZero():
		return nil, api.Errorf(api.ErrInvalid, "at", "a saved ranking has no time; give it when asking")
	case q.For != "":
		return nil, api.Errorf(api.ErrInvalid, "for", "a saved ranking has no viewer; give it when asking")
	case q.With != nil:
		return nil, api.Errorf(api.ErrInvalid, "with", "a saved ranking has no entities to start from; give them when asking")
	case q.Around != "":
		return nil, api.Errorf(api.ErrInvalid, "around", "a saved ranking has no entity to show; give it when asking")
	case q.After != "":
		return nil, api.Errorf(api.ErrInvalid, "after", "a saved ranking has no cursor; give it when asking")
	}
	p, err := e.plan(tx.View(), &Request{Query: q})
	if err != nil {
		return nil, err
	}
	if q.Strict && len(p.unknown) > 0 {
		return nil, p.unknown[0]
	}
	saved := savedQuery{
		Kind: q.Kind, Limit: q.Limit, Offset: q.Offset, Show: q.Show, Strict: q.Strict, Explain: q.Explain, TZ: q.TZ, Total: q.Total,
		Values: map[string]savedText{}, Params: map[string]savedParam{},
	}
	if q.Per != nil {
		saved.PerBy, saved.PerMax, saved.PerFade = q.Per.Field, q.Per.Max, q.Per.Fade
	}
	b := binder{tx: tx, refs: p.refs}
	saved.By, saved.Where = b.expression("by", q.By), b.expression("where", q.Where)
	for i, text := range q.Then {
		saved.Then = append(saved.Then, b.expression(thenPlace(i), text))
	}
	for _, value := range p.values {
		saved.Values[value.name] = b.expression(valuePlace(value.name), q.Values[value.name])
	}
	for _, paramName := range slices.Sorted(maps.Keys(q.Params)) { // in one order, since it may create entities
		saved.Params[paramName] = b.param(paramName, q.Params[paramName])
	}
	if b.err != nil {
		return nil, b.err
	}
	if q.Among != nil {
		saved.Among = make([]keys.EntityID, len(q.Among))
	}
	for i, ref := range q.Among {
		if saved.Among[i], err = tx.Entity(ref); err != nil {
			return nil, errclass.At(fmt.Sprintf("among[%d]", i), err)
		}
	}
	return json.Marshal(saved)
}

// binder exchanges the names of entities for their IDs. It keeps its first error.
type binder struct {
	tx   *catalog.Tx
	refs []refLiteral
	err  error
}

func (b *binder) entity(place, ref string) keys.EntityID {
	id, err := b.tx.Entity(ref)
	if err != nil && b.err == nil {
		b.err = errclass.At(place, err)
	}
	return id
}

func (b *binder) expression(place, text string) (parts savedText) {
	refs := slices.DeleteFunc(slices.Clone(b.refs), func(ref refLiteral) bool { return ref.place != place })
	slices.SortStableFunc(refs, func(a, b refLiteral) int { return cmp.Compare(a.start, b.start) })
	done := 0
	for _, ref := range slices.Compact(refs) {
		parts, done = append(parts, savedPart{Text: text[done:ref.start], Entity: b.entity(place, ref.ref)}), ref.end
	}
	return append(parts, savedPart{Text: text[done:]})
}

func (b *binder) param(paramName string, value api.Value) (saved savedParam) {
	named := map[string]bool{}
	for _, ref := range b.refs {
		if ref.place == paramPlace+paramName {
			named[ref.ref] = true
		}
	}
	var items []api.Value
	if items, saved.List = value.List(); !saved.List {
		items = []api.Value{value}
	}
	for _, item := range items {
		if text, _ := item.Text(); named[text] {
			saved.Items = append(saved.Items, savedItem{Entity: b.entity("params."+paramName, text)})
		} else {
			saved.Items = append(saved.Items, savedItem{Value: item})
		}
	}
	return saved
}

func (s savedParam) value(nameOf func(keys.EntityID) string) api.Value {
	items := make([]api.Value, len(s.Items))
	for i, item := range s.Items {
		if items[i] = item.Value; item.Entity != 0 {
			items[i] = api.Text(nameOf(item.Entity))
		}
	}
	if !s.List && len(items) == 1 {
		return items[0]
	}
	return api.List(items...)
}

// Unbind returns the query that Bind stored, with its entities under their current names.
func Unbind(catalog *catalog.View, stored []byte) (Request, error) {
	saved, err := decodeSaved(stored)
	if err != nil {
		return Request{}, err
	}
	return saved.request(catalog), nil
}

func decodeSaved(stored []byte) (*savedQuery, error) {
	saved := &savedQuery{}
	if err := json.Unmarshal(stored, saved); err != nil {
		return nil, api.Errorf(api.ErrDamaged, "", "a saved ranking is malformed (%v); save it again", err)
	}
	return saved, nil
}

// request shares no memory with s that its caller could change.
func (s *savedQuery) request(catalog *catalog.View) Request {
	q := Request{Query: api.Query{
		Kind: s.Kind, Limit: s.Limit, Offset: s.Offset, Show: slices.Clone(s.Show), Strict: s.Strict, Explain: s.Explain, TZ: s.TZ, Total: s.Total,
	}}
	if s.PerBy != "" {
		q.Per = &api.Per{Field: s.PerBy, Max: s.PerMax, Fade: s.PerFade}
	}
	nameOf := func(id keys.EntityID) string {
		id = catalog.Survivor(id)
		ref, exists := catalog.Ref(id)
		if !exists {
			return noEntity
		}
		if q.Bound == nil {
			q.Bound = map[string]keys.EntityID{}
		}
		q.Bound[ref] = id
		return ref
	}
	spell := func(parts savedText) (text string) {
		for _, part := range parts {
			if text += part.Text; part.Entity != 0 {
				text += syntax.Quote(nameOf(part.Entity))
			}
		}
		return text
	}
	q.By, q.Where = spell(s.By), spell(s.Where)
	for _, parts := range s.Then {
		q.Then = append(q.Then, spell(parts))
	}
	if len(s.Values) > 0 {
		q.Values = map[string]string{}
	}
	for valueName, parts := range s.Values {
		q.Values[valueName] = spell(parts)
	}
	if len(s.Params) > 0 {
		q.Params = api.Params{}
	}
	for paramName, param := range s.Params {
		q.Params[paramName] = param.value(nameOf)
	}
	if s.Among != nil {
		q.Among = make([]string, 0, len(s.Among))
	}
	for _, id := range s.Among {
		if ref := nameOf(id); ref != noEntity {
			q.Among = append(q.Among, ref)
		}
	}
	return q
}
