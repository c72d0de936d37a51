package catalog

import (
	"encoding/binary"
	"errors"
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/storage/keys"
)

// Declare creates a kind if need be and changes its declarations, converting
// stored values. It is a structural write.
//
// The record holds the new types only. Declare proves that every value
// converts, and Apply converts them again.
func (tx *Tx) Declare(change api.KindChange) error {
	if err := tx.admitAlone(); err != nil {
		return err
	}
	if err := checkKindChange(change); err != nil {
		return err
	}
	k, err := tx.ensureKind(change.Kind)
	if err != nil {
		return errclass.At("kind", err)
	}
	if change.NameType != "" && change.NameType != k.nameType {
		if k.names.count() > 0 {
			return api.Errorf(api.ErrConflict, "name_type",
				"kind %s has had entities, so its name type stays %s; use a new kind for names of type %s",
				k.name, k.nameType, change.NameType)
		}
		tx.emit(op{code: opNameType, kind: k.id, text: string(change.NameType)})
	}
	var dropped layout.FieldSet
	for _, label := range slices.Compact(slices.Sorted(slices.Values(change.Drop))) {
		if f := tx.view.fieldNamed(k, label); f.ID != 0 {
			dropped = append(dropped, layout.FieldEntry{ID: f.ID})
			remember(tx, &tx.addedFields, k.id, tx.addedFields[k.id]-1)
			tx.emit(op{code: opDropField, number: f.ID})
		}
	}
	dropped.Sort()
	labels := slices.Sorted(maps.Keys(change.Fields))
	labels = slices.DeleteFunc(labels, func(label string) bool { return tx.fieldNamed(k, label).Type == change.Fields[label] })
	if err := tx.tryConversions(k, labels, change.Fields, dropped); err != nil {
		return err
	}
	for _, label := range labels {
		if _, err := tx.setFieldType(k, label, change.Fields[label]); err != nil {
			return errclass.At("fields."+label, err)
		}
	}
	tx.seal()
	return nil
}

func checkKindChange(change api.KindChange) error {
	if err := name.CheckKind(change.Kind); err != nil {
		return errclass.At("kind", err)
	}
	if err := name.CheckType(change.NameType); err != nil && change.NameType != "" {
		return errclass.At("name_type", err)
	}
	for _, label := range slices.Sorted(maps.Keys(change.Fields)) {
		if err := name.CheckLabel(label); err != nil {
			return badFieldName(err)
		}
		if err := field.CheckType(change.Fields[label]); err != nil {
			return errclass.At("fields."+label, err)
		}
	}
	for _, label := range change.Drop {
		if err := name.CheckLabel(label); err != nil {
			return badFieldName(err)
		}
		if _, declared := change.Fields[label]; declared {
			return api.Errorf(api.ErrInvalid, "fields."+label, "is both declared and dropped; choose one")
		}
	}
	return nil
}

// tryConversions converts the values of the labelled fields without keeping
// the results, except that it creates the entities that new refs name.
func (tx *Tx) tryConversions(k *kind, labels []string, types map[string]api.FieldType, dropped layout.FieldSet) error {
	var fields []Field
	holders := roaring.New()
	for _, label := range labels {
		if f, ok := tx.view.Field(k.id, label); ok {
			ordinals, err := tx.view.holders(f)
			if err != nil {
				return err
			}
			fields = append(fields, f)
			holders.Or(ordinals)
		}
	}
	for ordinal := range roaring.Values(holders) {
		id := k.entity(ordinal)
		set, err := tx.view.fieldSet(id)
		if err != nil {
			return err
		}
		ref, _ := tx.view.Ref(id)
		for _, f := range fields {
			i, ok := set.Search(f.ID)
			if !ok {
				continue
			}
			set[i].Value, err = tx.view.convert(f, types[f.Name], set[i].Value, tx.Entity)
			if errors.Is(err, api.ErrInvalid) {
				err = api.Errorf(api.ErrConflict, "", "the value of %q does not convert from %s to %s: %v; change or remove it first",
					ref, f.Type, types[f.Name], err)
			}
			if err != nil {
				return errclass.At("fields."+f.Name, err)
			}
		}
		if err := checkSize(ref, len(set.Merge(dropped).Append(nil))); err != nil {
			return api.Errorf(api.ErrConflict, "fields", "after the conversion %v; remove some first", err)
		}
	}
	return nil
}

// convert returns a value of f in another type, and spoils the one given.
func (v *View) convert(f Field, to api.FieldType, value field.Value, find func(string) (keys.EntityID, error)) (field.Value, error) {
	if err := v.nameRefs(f, value); err != nil {
		return field.Value{}, err
	}
	converted, err := field.Convert(f.Type, to, value)
	if err != nil {
		return field.Value{}, err
	}
	f.Type = to
	return converted, bindRefs(f, converted, find)
}

func (v *View) wellFormed(f Field) bool {
	return f.ID != 0 && v.kind(f.Kind) != nil && name.CheckLabel(f.Name) == nil && (f.Type == "" || field.CheckType(f.Type) == nil)
}

func (s *Store) declareField(o op) error {
	f := Field{Kind: o.kind, ID: o.number, Name: o.text, Type: api.FieldType(o.data)}
	old := s.head.fieldNamed(s.head.kind(f.Kind), f.Name)
	isNew := old.ID == 0 && f.ID == s.head.lastFieldID+1
	if !s.head.wellFormed(f) || !isNew && (old.ID != f.ID || f.Type == "") {
		return o.malformed()
	}
	if isNew {
		k := s.ownKind(f.Kind)
		k.fieldIDs, s.head.lastFieldID = with(k.fieldIDs, f.Name, f.ID), f.ID
		s.head.keys.Put(layout.SchemaKey(layout.SectionLastFieldID), binary.AppendUvarint(nil, uint64(f.ID)))
	}
	if old.Type != "" { // without a type it held only empty lists, which suit any
		err := s.rewriteField(old, f, func(value field.Value) (field.Value, error) {
			converted, err := s.head.convert(old, f.Type, value, s.head.existing)
			if err != nil {
				return field.Value{}, o.malformed()
			}
			return converted, nil
		})
		if err != nil {
			return err
		}
	}
	s.head.fields = with(s.head.fields, f.ID, f)
	s.head.schemaVersion++
	value := codec.AppendText(codec.AppendText(binary.AppendUvarint(nil, uint64(f.Kind)), f.Name), string(f.Type))
	s.head.keys.Put(layout.NumberedSchemaKey(layout.SectionFieldTypes, f.ID), value)
	return nil
}

func (s *Store) dropField(o op) error {
	f, ok := s.head.fields.Get(o.number)
	if !ok {
		return o.malformed()
	}
	if err := s.rewriteField(f, f, func(field.Value) (field.Value, error) { return field.Value{}, nil }); err != nil {
		return err
	}
	k := s.ownKind(f.Kind)
	k.fieldIDs, s.head.fields = without(k.fieldIDs, f.Name), without(s.head.fields, f.ID)
	s.head.schemaVersion++
	s.head.keys.Delete(layout.NumberedSchemaKey(layout.SectionFieldTypes, f.ID))
	return nil
}

// rewriteField replaces each value of a field.
func (s *Store) rewriteField(old, f Field, rewrite func(field.Value) (field.Value, error)) error {
	holders, err := s.head.holders(old)
	if err != nil {
		return err
	}
	for ordinal := range roaring.Values(holders) {
		id := keys.NewEntityID(f.Kind, ordinal)
		set, err := s.head.fieldSet(id)
		if err != nil {
			return err
		}
		was := set.Get(f.ID)
		value, err := rewrite(field.Value{List: was.List, Items: slices.Clone(was.Items)})
		if err != nil {
			return err
		}
		s.reindex(ordinal, old, was, f, value)
		s.saveFields(id, set.Merge(layout.FieldSet{{ID: f.ID, Value: value}}))
	}
	s.head.feed.add(Change{Op: FieldReset, A: keys.NewEntityID(f.Kind, 0), Field: f.ID})
	return nil
}
