package query

import (
	"cmp"
	"encoding/json"
	"fmt"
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
	By      []savedPart     `json:"by"`
	Where   []savedPart     `json:"where,omitempty"`
	Among   []keys.EntityID `json:"among,omitzero"`
	PerBy   string          `json:"per_field,omitempty"`
	PerMax  int             `json:"per_max,omitempty"`
	Limit   int             `json:"limit,omitempty"`
	Offset  int             `json:"offset,omitempty"`
	Show    []string        `json:"show,omitempty"`
	Strict  bool            `json:"strict,omitempty"`
	Explain bool            `json:"explain,omitempty"`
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
	}
	p, err := e.plan(tx.View(), &Request{Query: q})
	if err != nil {
		return nil, err
	}
	if q.Strict && len(p.unknown) > 0 {
		return nil, p.unknown[0]
	}
	saved := savedQuery{Kind: q.Kind, Limit: q.Limit, Offset: q.Offset, Show: q.Show, Strict: q.Strict, Explain: q.Explain}
	if q.Per != nil {
		saved.PerBy, saved.PerMax = q.Per.Field, q.Per.Max
	}
	if saved.By, err = p.bind(tx, "by", q.By); err != nil {
		return nil, err
	}
	if saved.Where, err = p.bind(tx, "where", q.Where); err != nil {
		return nil, err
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

func (p *plan) bind(tx *catalog.Tx, place, text string) (parts []savedPart, err error) {
	refs := slices.DeleteFunc(slices.Clone(p.refs), func(ref refLiteral) bool { return ref.place != place })
	slices.SortFunc(refs, func(a, b refLiteral) int { return cmp.Compare(a.start, b.start) })
	done := 0
	for _, ref := range slices.Compact(refs) {
		id, err := tx.Entity(ref.ref)
		if err != nil {
			return nil, errclass.At(place, err)
		}
		parts, done = append(parts, savedPart{Text: text[done:ref.start], Entity: id}), ref.end
	}
	return append(parts, savedPart{Text: text[done:]}), nil
}

// Unbind returns the query that Bind stored, with its entities under their current names.
func Unbind(catalog *catalog.View, stored []byte) (Request, error) {
	var saved savedQuery
	if err := json.Unmarshal(stored, &saved); err != nil {
		return Request{}, api.Errorf(api.ErrDamaged, "", "a saved ranking is malformed (%v); save it again", err)
	}
	return saved.request(catalog), nil
}

func (s *savedQuery) request(catalog *catalog.View) Request {
	q := Request{Query: api.Query{Kind: s.Kind, Limit: s.Limit, Offset: s.Offset, Show: slices.Clone(s.Show), Strict: s.Strict, Explain: s.Explain}}
	if s.PerMax > 0 {
		q.Per = &api.Per{Field: s.PerBy, Max: s.PerMax}
	}
	nameOf := func(id keys.EntityID) string {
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
	spell := func(parts []savedPart) (text string) {
		for _, part := range parts {
			if text += part.Text; part.Entity != 0 {
				text += syntax.Quote(nameOf(part.Entity))
			}
		}
		return text
	}
	q.By, q.Where = spell(s.By), spell(s.Where)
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
