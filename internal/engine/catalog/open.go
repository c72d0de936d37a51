package catalog

import (
	"encoding/binary"
	"runtime"

	"github.com/RoaringBitmap/roaring/v2"
	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/internal/engine/layer"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Open loads the schema and the names from disk, which may be empty.
func Open(disk storage.Reader) (*Store, error) {
	s := &Store{
		head: View{
			keys: layer.New(disk), dirtyIndex: new(indexLogs), frozenIndex: new(indexLogs),
			kindIDs: map[string]uint32{}, rules: new(rules), grants: newGrantCache(),
		},
		ahead: true,
		edits: map[string]*chunkEdit{},
	}
	// The sections' numbers put kinds before the fields that belong to them.
	err := s.head.keys.Scan(layout.SchemaKey(0), layout.SurvivorsPrefix(), func(key, value []byte) error {
		if !s.head.loadSchema(key, value) {
			return layout.DamagedKey(key)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if highest, _, _ := s.head.fields.Max(); highest > s.head.lastFieldID {
		return nil, layout.Damaged("field %d exists, but the last ID given out is %d", highest, s.head.lastFieldID)
	}
	if err := s.head.loadErased(); err != nil {
		return nil, err
	}
	if err := s.head.loadSurvivors(); err != nil {
		return nil, err
	}
	var loading errgroup.Group
	loading.SetLimit(runtime.GOMAXPROCS(0))
	for _, k := range s.head.kinds {
		loading.Go(func() error { return s.head.loadNames(k) })
	}
	if err := loading.Wait(); err != nil {
		return nil, err
	}
	s.View()
	return s, nil
}

// loadSchema takes in one key and reports whether it was well formed.
func (v *View) loadSchema(key, value []byte) (ok bool) {
	if len(key) < layout.SectionEnd || keys.Tag(key[keys.EntityPrefixLen]) != keys.Meta {
		return false
	}
	rest := key[layout.SectionEnd:]
	switch key[layout.SectionEnd-1] {
	case layout.SectionKinds:
		return len(rest) == layout.NumberBytes && v.loadKind(binary.BigEndian.Uint32(rest), value)
	case layout.SectionLabels:
		return len(rest) == 1+layout.NumberBytes && layout.LabelClass(rest[0]) < layout.LabelClasses &&
			v.labels[rest[0]].add(binary.BigEndian.Uint32(rest[1:]), string(value))
	case layout.SectionFieldTypes:
		return len(rest) == layout.NumberBytes && v.loadField(binary.BigEndian.Uint32(rest), value)
	case layout.SectionLastFieldID:
		v.lastFieldID, ok = layout.ReadNumber(value)
	case layout.SectionFreedSignals:
		if ok = len(rest) == layout.NumberBytes && len(value) == 0 && v.SignalName(binary.BigEndian.Uint32(rest)) != ""; ok {
			v.freedSignals.Set(binary.BigEndian.Uint32(rest), struct{}{})
		}
	case layout.SectionRules:
		v.rules, ok = decodeRules(value)
	}
	return ok
}

func (v *View) loadKind(typeID uint32, value []byte) bool {
	stored, ok := layout.DecodeKind(value)
	k := newKind(typeID, stored.Name)
	k.nameType, k.saved, k.frozen, k.lastWithFields = stored.NameType, stored.Ordinals, stored.Ordinals, stored.Ordinals
	if !ok || !v.isNextKind(k) {
		return false
	}
	if v.kinds = append(v.kinds, k); !k.removed() {
		v.kindIDs[k.name] = typeID
	}
	return true
}

func (v *View) loadField(fieldID uint32, value []byte) bool {
	stored, ok := layout.DecodeField(value)
	f := Field{ID: fieldID, Kind: stored.Kind, Name: stored.Name, Type: stored.Type}
	if !ok || !v.wellFormed(f) {
		return false
	}
	k := v.kind(f.Kind)
	k.fieldIDs, v.fields = with(k.fieldIDs, f.Name, f.ID), with(v.fields, f.ID, f)
	return true
}

func (v *View) loadErased() error {
	return v.eachMember(layout.ErasedSet(), func(id keys.EntityID) error {
		k := v.kind(id.Type())
		if k == nil || id.Ordinal() == 0 || id.Ordinal() > k.saved {
			return layout.Damaged("entity %s is erased but was never created", layout.FormatID(id))
		}
		if k.names.erased == nil {
			k.names.erased = roaring.New()
		}
		k.names.erased.Add(id.Ordinal())
		return nil
	})
}
