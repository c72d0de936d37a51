package entity

import (
	"cmp"
	"encoding/binary"
	"errors"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Names turns a store's names into numbers and back. It is safe for concurrent use.
type Names struct {
	store  storage.Reader
	kinds  map[uint32]layout.Kind
	typeID map[string]uint32
	fields map[uint32]layout.Field
	labels [layout.LabelClasses]map[uint32]string
}

// ReadNames reads the kinds, fields, signals, relations and roles that a store has now.
// The names of entities stay in the store, and each takes one Get.
func ReadNames(store storage.Reader) (*Names, error) {
	n := &Names{store: store, kinds: map[uint32]layout.Kind{}, typeID: map[string]uint32{}, fields: map[uint32]layout.Field{}}
	for class := range n.labels {
		n.labels[class] = map[uint32]string{}
	}
	err := visitPrefix(store, keys.EntityTagPrefix(system.Schema, keys.Meta), func(key, value []byte) error {
		if len(key) < layout.SectionEnd || !n.add(key[layout.SectionEnd-1], key[layout.SectionEnd:], value) {
			return layout.DamagedKey(key)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return n, nil
}

// add takes in one key of the schema, and reports whether it was well formed.
func (n *Names) add(section byte, rest, value []byte) (ok bool) {
	switch {
	case section == layout.SectionKinds && len(rest) == layout.NumberBytes:
		number := binary.BigEndian.Uint32(rest)
		n.kinds[number], ok = layout.DecodeKind(value)
		n.typeID[n.kinds[number].Name] = number
	case section == layout.SectionFieldTypes && len(rest) == layout.NumberBytes:
		n.fields[binary.BigEndian.Uint32(rest)], ok = layout.DecodeField(value)
	case section == layout.SectionLabels && len(rest) == 1+layout.NumberBytes && int(rest[0]) < len(n.labels):
		n.labels[rest[0]][binary.BigEndian.Uint32(rest[1:])], ok = string(value), true
	default:
		ok = section > layout.SectionFieldTypes // these hold no names
	}
	return ok
}

// Resolve returns the ID of "kind:name", or [api.ErrNotFound]. An alias gives its survivor's.
func (n *Names) Resolve(ref string) (keys.EntityID, error) {
	kindName, text, err := name.Split(ref)
	if err != nil {
		return 0, err
	}
	unknown := api.Errorf(api.ErrNotFound, "", "there is no entity %q", ref)
	typeID, ok := n.typeID[kindName]
	if !ok {
		return 0, unknown
	}
	nameType := n.kinds[typeID].NameType
	if text, err = name.Canonical(nameType, text); err != nil {
		return 0, unknown
	}
	id, err := n.entityAt(typeID, layout.AppendNameIndexKey(nil, kindName, nameType, text))
	if err != nil || id == 0 {
		return 0, cmp.Or(err, unknown)
	}
	survivor, err := n.entityAt(typeID, layout.SurvivorKey(id))
	if err != nil {
		return 0, err
	}
	return cmp.Or(survivor, id), nil
}

// entityAt returns the entity whose ordinal a key holds, or 0 if there is no such key.
func (n *Names) entityAt(typeID uint32, key []byte) (keys.EntityID, error) {
	value, err := n.store.Get(key)
	if errors.Is(err, storage.ErrNotFound) {
		return 0, nil
	} else if err != nil {
		return 0, errclass.Classify(err)
	}
	ordinal, ok := layout.ReadNumber(value)
	if !ok {
		return 0, layout.DamagedKey(key)
	}
	return keys.NewEntityID(typeID, ordinal), nil
}

// Ref returns "kind:name" for an ID, or [api.ErrNotFound].
func (n *Names) Ref(id keys.EntityID) (string, error) {
	kind, ok := n.kinds[id.Type()]
	if !ok {
		return "", notFound(id)
	}
	text, err := n.store.Get(layout.NameKey(id))
	if errors.Is(err, storage.ErrNotFound) {
		return "", notFound(id)
	} else if err != nil {
		return "", errclass.Classify(err)
	}
	return kind.Name + ":" + string(text), nil
}

// Field describes the field of a kind that has a number.
func (n *Names) Field(kind, number uint32) (name string, t api.FieldType, ok bool) {
	f, ok := n.fields[number]
	return f.Name, f.Type, ok && f.Kind == kind
}

// Signal returns the name of the signal with a number, or "".
func (n *Names) Signal(number uint32) string { return n.labels[layout.SignalLabels][number] }

// Relation returns the name of the relation with a number, or "".
func (n *Names) Relation(number uint32) string { return n.labels[layout.RelationLabels][number] }

// Role returns the name of the role with a number, or "".
func (n *Names) Role(number uint32) string { return n.labels[layout.RoleLabels][number] }
