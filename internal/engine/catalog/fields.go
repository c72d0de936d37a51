package catalog

import (
	"context"
	"iter"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/entity"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// Field describes one field of a kind.
type Field struct {
	// ID is unique among the fields of all kinds, and not reused after a drop.
	Kind, ID uint32
	Name     string
	Type     api.FieldType
}

// Field finds a kind's field. One that has held nothing but empty lists has no type yet, and is not found.
func (v *View) Field(typeID uint32, name string) (Field, bool) {
	if f := v.fieldNamed(v.kind(typeID), name); f.Type != "" {
		return f, true
	}
	return Field{}, false
}

// fieldNamed returns the zero Field if there is none.
func (v *View) fieldNamed(k *kind, name string) Field {
	if k == nil {
		return Field{}
	}
	id, _ := k.fieldIDs.Get(name)
	f, _ := v.fields.Get(id)
	return f
}

func (v *View) fieldSet(id keys.EntityID) (layout.FieldSet, error) {
	k := v.kind(id.Type())
	if k == nil || k.fieldIDs.Len() == 0 || id.Ordinal() > k.lastWithFields {
		return nil, nil
	}
	key := layout.FieldsKey(id)
	data, changed := v.keys.Changed(key)
	if !changed && id.Ordinal() <= k.saved { // the disk knows nothing of newer entities
		var err error
		if data, err = v.keys.Get(key); err != nil {
			return nil, err
		}
	}
	set, ok := layout.DecodeFieldSet(data)
	if !ok {
		return nil, layout.DamagedKey(key)
	}
	return set, nil
}

// storedField returns the field of a value that an entity has.
func (v *View) storedField(id keys.EntityID, fieldID uint32) (Field, error) {
	f, ok := v.fields.Get(fieldID)
	if !ok || f.Kind != id.Type() {
		return Field{}, layout.Damaged("entity %s has a value of field %d, which its kind lacks", layout.FormatID(id), fieldID)
	}
	return f, nil
}

// Fields returns all of an entity's fields, never nil. Refs are shown by their current names.
func (v *View) Fields(id keys.EntityID) (api.Fields, error) {
	if !v.mayHaveFields(id) {
		return api.Fields{}, nil
	}
	return entity.Fields(v.keys, namer{v}, id)
}

// mayHaveFields spares a read of the disk, which knows nothing of entities newer than the checkpoint.
func (v *View) mayHaveFields(id keys.EntityID) bool {
	k := v.kind(id.Type())
	if k == nil || k.fieldIDs.Len() == 0 {
		return false
	}
	_, changed := v.keys.Changed(layout.FieldsKey(id))
	return changed || id.Ordinal() <= k.saved
}

// namer is a View as an entity.Namer.
type namer struct{ view *View }

func (n namer) Ref(id keys.EntityID) (string, error) { return n.view.storedRef(id) }

func (n namer) Field(kind, number uint32) (name string, t api.FieldType, ok bool) {
	f, ok := n.view.fields.Get(number)
	return f.Name, f.Type, ok && f.Kind == kind
}

// nameRefs turns the IDs in a value of a ref field into names, in place.
func (v *View) nameRefs(f Field, value field.Value) error {
	if f.Type != api.TypeRef {
		return nil
	}
	for i, item := range value.Items {
		ref, err := v.storedRef(keys.EntityID(item.Int))
		if err != nil {
			return err
		}
		value.Items[i] = field.Scalar{Text: ref}
	}
	return nil
}

// bindRefs is the reverse of nameRefs.
func bindRefs(f Field, value field.Value, find func(ref string) (keys.EntityID, error)) error {
	if f.Type != api.TypeRef {
		return nil
	}
	for i, item := range value.Items {
		id, err := find(item.Text)
		if err != nil {
			return err
		}
		value.Items[i] = field.Scalar{Int: int64(id)}
	}
	return nil
}

// FieldValue returns one field of an entity, which is null if it lacks it.
func (v *View) FieldValue(id keys.EntityID, f Field) (field.Value, error) {
	set, err := v.fieldSet(id)
	return set.Get(f.ID), err
}

// AllEntities yields every entity with its fields and aliases, in the order of their IDs.
func (v *View) AllEntities(ctx context.Context) iter.Seq2[api.EntityFields, error] {
	return stream(ctx, func(emit func(api.EntityFields) error) error {
		for _, k := range v.kinds {
			for ordinal, text := range k.names.after(0) {
				fields, err := v.Fields(k.entity(ordinal))
				if err != nil {
					return err
				}
				if err := emit(api.EntityFields{Entity: k.name + ":" + text, Fields: fields, Aliases: v.Aliases(k.entity(ordinal))}); err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func (s *Store) applyFields(o op) error {
	changes, ok := layout.DecodeFieldSet(o.data)
	if !ok {
		return o.malformed()
	}
	return s.changeFields(o.a, changes)
}

// changeFields keeps an entity's fields, their indexes and the feed in step.
func (s *Store) changeFields(id keys.EntityID, changes layout.FieldSet) error {
	old, err := s.head.fieldSet(id)
	if err != nil {
		return err
	}
	for _, change := range changes {
		f, err := s.head.storedField(id, change.ID)
		if err != nil {
			return err
		}
		s.reindex(id.Ordinal(), f, old.Get(f.ID), f, change.Value)
		s.head.feed.add(Change{Op: FieldSet, A: id, Field: f.ID, Value: change.Value})
	}
	s.merged = old.MergeInto(s.merged[:0], changes)
	s.saveFields(id, s.merged)
	return nil
}

func (s *Store) saveFields(id keys.EntityID, set layout.FieldSet) {
	if len(set) == 0 {
		s.head.keys.Delete(layout.FieldsKey(id))
		return
	}
	k := s.ownKind(id.Type())
	k.lastWithFields = max(k.lastWithFields, id.Ordinal())
	s.encoded = set.Append(s.encoded[:0])
	s.put(layout.FieldsKey(id), s.encoded)
}
