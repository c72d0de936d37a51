package catalog

import (
	"encoding/binary"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/layer"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Open loads the schema and the names from disk, which may be empty.
func Open(disk storage.Reader) (*Store, error) {
	s := &Store{
		head:  View{keys: layer.New(disk), kindIDs: map[string]uint32{}, rules: new(rules), grants: newGrantCache()},
		ahead: true,
		edits: map[string]*chunkEdit{},
	}
	// The sections' numbers put kinds before the fields that belong to them.
	err := s.head.keys.Scan(schemaKey(0), erasedSet(), func(key, value []byte) error {
		if !s.head.loadSchema(key, value) {
			return damagedKey(key)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if highest, _, _ := s.head.fields.Max(); highest > s.head.lastFieldID {
		return nil, damaged("field %d exists, but the last ID given out is %d", highest, s.head.lastFieldID)
	}
	if err := s.head.loadErased(); err != nil {
		return nil, err
	}
	for _, k := range s.head.kinds {
		if err := s.head.loadNames(k); err != nil {
			return nil, err
		}
	}
	s.View()
	return s, nil
}

// loadSchema takes in one key and reports whether it was well formed.
func (v *View) loadSchema(key, value []byte) (ok bool) {
	if len(key) < sectionEnd || keys.Tag(key[keys.EntityPrefixLen]) != keys.Meta {
		return false
	}
	rest := key[sectionEnd:]
	switch key[sectionEnd-1] {
	case sectionKinds:
		return len(rest) == numberBytes && v.loadKind(binary.BigEndian.Uint32(rest), value)
	case sectionLabels:
		return len(rest) == 1+numberBytes && labelClass(rest[0]) < labelClasses &&
			v.labels[rest[0]].add(binary.BigEndian.Uint32(rest[1:]), string(value))
	case sectionFieldTypes:
		return len(rest) == numberBytes && v.loadField(binary.BigEndian.Uint32(rest), value)
	case sectionLastFieldID:
		v.lastFieldID, ok = readNumber(value)
	case sectionRules:
		v.rules, ok = decodeRules(value)
	}
	return ok
}

func (v *View) loadKind(typeID uint32, value []byte) bool {
	r := codec.NewReader(value)
	k := newKind(typeID, r.Text())
	k.nameType, k.saved = api.NameType(r.Text()), r.Uvarint32()
	k.frozen = k.saved
	if r.Done("a kind") != nil || !v.isNextKind(k) || name.CheckType(k.nameType) != nil {
		return false
	}
	v.kinds, v.kindIDs[k.name] = append(v.kinds, k), typeID
	return true
}

func (v *View) loadField(fieldID uint32, value []byte) bool {
	r := codec.NewReader(value)
	f := Field{ID: fieldID, Kind: r.Uvarint32(), Name: r.Text(), Type: api.FieldType(r.Text())}
	if r.Done("a field") != nil || !v.wellFormed(f) {
		return false
	}
	k := v.kind(f.Kind)
	k.fieldIDs, v.fields = with(k.fieldIDs, f.Name, f.ID), with(v.fields, f.ID, f)
	return true
}

func (v *View) loadErased() error {
	return v.eachMember(erasedSet(), func(id keys.EntityID) error {
		k := v.kind(id.Type())
		if k == nil || id.Ordinal() == 0 || id.Ordinal() > k.saved {
			return damaged("entity %s is erased but was never created", formatID(id))
		}
		if k.names.erased == nil {
			k.names.erased = roaring.New()
		}
		k.names.erased.Add(id.Ordinal())
		return nil
	})
}

// loadNames reads a kind's part of the name index, and turns it from the order of names to that of ordinals.
func (v *View) loadNames(k *kind) error {
	var inIndexOrder nameArena
	var ordinals []uint32
	err := v.scan(k.indexPrefix(), func(key, value []byte) error {
		text, ordinal, ok := k.parseIndexEntry(key, value)
		if !ok || ordinal == 0 || ordinal > k.saved || k.names.isErased(ordinal) {
			return damagedKey(key)
		}
		inIndexOrder.add(text)
		ordinals = append(ordinals, ordinal)
		return nil
	})
	if err != nil {
		return err
	}
	if found := uint64(len(ordinals)) + k.names.erasedCount(); found != uint64(k.saved) {
		return damaged("kind %s has %d entities, but the name index accounts for %d", k.name, k.saved, found)
	}
	positions := make([]uint32, k.saved)
	for i, ordinal := range ordinals {
		if positions[ordinal-1] != 0 {
			return damaged("entity %d of kind %s has two names", ordinal, k.name)
		}
		positions[ordinal-1] = uint32(i + 1)
	}
	k.names.reserve(len(positions), len(inIndexOrder.bytes))
	for _, position := range positions {
		if position == 0 {
			k.names.arena.add("") // erased
		} else {
			k.names.add(string(inIndexOrder.at(position)))
		}
	}
	return nil
}
