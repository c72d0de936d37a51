package entity

import (
	"cmp"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// scan decodes the keys under one of an entity's prefixes. Only its Meta keys need names.
func scan(store Scanner, names Namer, id keys.EntityID, prefix []byte) (Entity, error) {
	e := Entity{Fields: api.Fields{}, Totals: map[uint32]signal.Totals{}}
	if id.Type() == 0 { // such IDs hold the schema and the indexes
		return e, nil
	}
	err := visitPrefix(store, prefix, func(key, value []byte) error {
		_, tag, suffix, err := keys.Parse(key)
		switch {
		case err != nil || len(suffix) == 0:
			return layout.DamagedKey(key)
		case tag == keys.Evt:
			return e.addChunk(key, value)
		case tag == keys.Sig:
			return e.addTotals(key, value)
		case tag == keys.Rel:
			return e.addRelation(suffix[0], key, value)
		case tag == keys.Meta && suffix[0] == layout.SectionName:
			e.Name = string(value)
		case tag == keys.Meta && suffix[0] == layout.SectionFields:
			return e.setFields(names, id, key, value)
		}
		return nil
	})
	if err != nil {
		return Entity{}, err
	}
	return e, nil
}

func visitPrefix(store Scanner, prefix []byte, visit func(key, value []byte) error) error {
	var visitErr error
	err := store.Visit(prefix, keys.PrefixEnd(prefix), func(key, value []byte) bool {
		visitErr = visit(key, value)
		return visitErr == nil
	})
	return errclass.Classify(cmp.Or(err, visitErr))
}

func (e *Entity) addChunk(key, value []byte) error {
	home, err := chunk.ParseKey(key)
	if err != nil {
		return err
	}
	list := &e.Events
	if home.Role == chunk.AsActor {
		list = &e.Actions
	}
	*list, _, err = chunk.Decode(*list, value, home, signal.Always, chunk.IDs)
	return err
}

func (e *Entity) addTotals(key, value []byte) error {
	number, part, err := chunk.DecodeTotals(key, value)
	totals := e.Totals[number]
	totals.Merge(part)
	e.Totals[number] = totals
	return err
}

func (e *Entity) addRelation(section byte, key, value []byte) error {
	switch section {
	case layout.SectionEdgesOut, layout.SectionEdgesIn:
		edge, err := layout.DecodeEdge(key, value)
		if section == layout.SectionEdgesOut || edge.From != edge.To { // an edge to itself lies under both
			e.Edges = append(e.Edges, Edge(edge))
		}
		return err
	case layout.SectionHeld, layout.SectionGiven, layout.SectionRoles:
		grant, err := layout.DecodeGrant(key, value)
		if section != layout.SectionGiven || grant.Seeker != grant.Scope {
			e.Grants = append(e.Grants, Grant(grant))
		}
		return err
	case layout.SectionFacts:
		var fact []keys.EntityID
		for place := range slices.Chunk(key[layout.SectionEnd:], layout.IDBytes) {
			if len(place) < layout.IDBytes {
				return layout.DamagedKey(key)
			}
			fact = append(fact, layout.ReadID(place))
		}
		e.Facts = append(e.Facts, fact)
		return nil
	}
	return layout.DamagedKey(key)
}

func (e *Entity) setFields(names Namer, id keys.EntityID, key, value []byte) (err error) {
	set, ok := layout.DecodeFieldSet(value)
	if !ok {
		return layout.DamagedKey(key)
	}
	for _, stored := range set {
		fieldName, t, ok := names.Field(id.Type(), stored.ID)
		if !ok {
			return layout.Damaged("entity %s has a value of field %d, which its kind lacks", layout.FormatID(id), stored.ID)
		}
		for i := 0; t == api.TypeRef && i < len(stored.Value.Items); i++ {
			item := &stored.Value.Items[i]
			if item.Text, err = names.Ref(keys.EntityID(item.Int)); err != nil {
				return err
			}
		}
		e.Fields[fieldName] = field.Show(t, stored.Value)
	}
	return nil
}
