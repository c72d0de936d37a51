package catalog

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/storage/keys"
)

type fieldName struct {
	typeID uint32
	name   string
}

// MergeFields creates entities and sets their fields. A null value removes its field.
func (tx *Tx) MergeFields(entities []api.EntityFields) error {
	return eachItem(tx, "entities", entities, func(e api.EntityFields) error {
		return tx.writeFields(e.Entity, e.Fields, false)
	})
}

// ReplaceFields creates an entity and leaves it with just these fields.
func (tx *Tx) ReplaceFields(ref string, fields api.Fields) error {
	return tx.writeFields(ref, fields, true)
}

func (tx *Tx) writeFields(ref string, fields api.Fields, replace bool) error {
	id, err := tx.Entity(ref)
	if err != nil || len(fields) == 0 && !replace {
		return errclass.At("entity", err)
	}
	old, ok := tx.fieldSets[id]
	if !ok {
		if old, err = tx.view.fieldSet(id); err != nil {
			return err
		}
	}
	kindName, _, _ := strings.Cut(ref, ":")
	changes, err := tx.parseFields(tx.kindNamed(kindName), fields)
	if err != nil {
		return err
	}
	if replace {
		changes = withRemovals(changes, old)
	}
	changes = slices.DeleteFunc(changes, func(change layout.FieldEntry) bool { return change.Value.Equal(old.Get(change.ID)) })
	if len(changes) == 0 {
		return nil
	}
	merged := old.Merge(changes)
	if err := checkSize(ref, merged); err != nil {
		return errclass.At("fields", err)
	}
	remember(tx, &tx.fieldSets, id, merged)
	tx.emit(op{code: opFields, a: id, data: changes.Encode()})
	return nil
}

// withRemovals adds to changes the removal of every other field in old.
func withRemovals(changes, old layout.FieldSet) layout.FieldSet {
	all := slices.Clip(changes)
	for _, entry := range old {
		if _, changed := changes.Search(entry.ID); !changed {
			all = append(all, layout.FieldEntry{ID: entry.ID})
		}
	}
	all.Sort()
	return all
}

func checkSize(ref string, set layout.FieldSet) error {
	if size := len(set.Encode()); size > api.MaxFieldsBytes {
		return api.Errorf(api.ErrTooLarge, "", "the fields of %q would take %d bytes; the limit is 1 MiB (%d bytes) for one entity",
			ref, size, api.MaxFieldsBytes)
	}
	return nil
}

// parseFields goes in the order of names, so that fields and the entities in refs get the same IDs every time.
func (tx *Tx) parseFields(k *kind, fields api.Fields) (layout.FieldSet, error) {
	changes := make(layout.FieldSet, 0, len(fields))
	for _, label := range slices.Sorted(maps.Keys(fields)) {
		if err := name.CheckLabel(label); err != nil {
			return nil, badFieldName(err)
		}
		change, err := tx.parseField(k, label, fields[label])
		if err != nil {
			return nil, errclass.At("fields."+label, err)
		}
		if change.ID != 0 {
			changes = append(changes, change)
		}
	}
	changes.Sort()
	return changes, nil
}

func badFieldName(cause error) error {
	return api.Errorf(api.ErrInvalid, "fields", "a field's name %v", cause)
}

// parseField gives the ID 0 for the removal of a field that does not exist.
func (tx *Tx) parseField(k *kind, label string, written api.Value) (layout.FieldEntry, error) {
	f := tx.fieldNamed(k, label)
	value, t, err := field.Parse(f.Type, written)
	if err != nil {
		return layout.FieldEntry{}, wrongType(k, f, label, written, err)
	}
	if !value.Absent() && (f.ID == 0 || f.Type != t) {
		if f, err = tx.setFieldType(k, label, t); err != nil {
			return layout.FieldEntry{}, err
		}
	}
	return layout.FieldEntry{ID: f.ID, Value: value}, bindRefs(f, value, tx.Entity)
}

// wrongType adds the field's type and, if another would take the value, the command that declares it.
func wrongType(k *kind, f Field, label string, written api.Value, cause error) error {
	message := cause.Error()
	if f.Type != "" {
		message = fmt.Sprintf("field %q of kind %s has type %s: %s", label, k.name, f.Type, message)
	}
	if t, ok := field.Suggest(written); ok {
		message += fmt.Sprintf("; to store it as it is, declare the type %s: tidald kind %s --type %s",
			t, k.name, shellWord(label+"="+string(t)))
	}
	return &api.Error{Class: api.ErrInvalid, Message: message}
}

var plainWord = regexp.MustCompile(`^[\w.=-]+$`)

func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

func (tx *Tx) fieldNamed(k *kind, label string) Field {
	if f, ok := tx.fields[fieldName{k.id, label}]; ok {
		return f
	}
	return tx.view.fieldNamed(k, label)
}

// setFieldType creates the field if need be.
func (tx *Tx) setFieldType(k *kind, label string, t api.FieldType) (Field, error) {
	f := tx.fieldNamed(k, label)
	if f.ID == 0 {
		last := tx.view.lastFieldID + tx.newFieldIDs
		if k.fieldIDs.Len()+tx.addedFields[k.id] >= MaxFields || last == math.MaxUint32 {
			return Field{}, api.Errorf(api.ErrTooLarge, "",
				"cannot add a field to kind %s: the limit is %d; drop some, or gather them in one json field", k.name, MaxFields)
		}
		f = Field{Kind: k.id, ID: last + 1, Name: label}
		remember(tx, &tx.addedFields, k.id, tx.addedFields[k.id]+1)
		tx.newFieldIDs++
		tx.undo = append(tx.undo, func() { tx.newFieldIDs-- })
	}
	f.Type = t
	remember(tx, &tx.fields, fieldName{k.id, label}, f)
	tx.emit(op{code: opField, kind: k.id, number: f.ID, text: label, data: []byte(t)})
	return f, nil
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
		if err := errors.Join(s.index(f, id, old.Get(f.ID), false), s.index(f, id, change.Value, true)); err != nil {
			return err
		}
		s.head.feed.add(Change{Op: FieldSet, A: id, Field: f.ID, Value: change.Value})
	}
	s.saveFields(id, old.Merge(changes))
	return nil
}

func (s *Store) saveFields(id keys.EntityID, set layout.FieldSet) {
	if len(set) == 0 {
		s.head.keys.Delete(layout.FieldsKey(id))
	} else {
		s.head.keys.Put(layout.FieldsKey(id), set.Encode())
	}
}
