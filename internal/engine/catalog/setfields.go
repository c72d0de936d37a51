package catalog

import (
	"fmt"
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

// fieldScratch is what a Tx reuses from one entity's fields to the next.
type fieldScratch struct {
	changes layout.FieldSet
	refs    []field.Scalar
	encoded []byte
	// resolved has, by position, the fields that the last entity's values turned out to belong to.
	resolved []resolvedField
}

type resolvedField struct {
	parsed *parsedField
	Field
}

// replacedSet is what Abort puts back among the group's field sets.
type replacedSet struct {
	id      keys.EntityID
	encoded []byte
	had     bool
}

// MergeFields creates entities and sets their fields. A null value removes its field.
func (tx *Tx) MergeFields(entities []api.EntityFields) error {
	parsed, err := tx.view.Parse(entities)
	if err != nil {
		return err
	}
	return tx.MergeParsed(parsed)
}

// MergeParsed is MergeFields for entities that any view has parsed.
func (tx *Tx) MergeParsed(entities Parsed) error {
	if len(entities) >= parseShare && len(tx.entities)+len(tx.fieldSets) == 0 {
		tx.entities, tx.created = make(map[string]keys.EntityID, len(entities)), map[uint32]uint32{}
		tx.fieldSets = make(map[keys.EntityID][]byte, len(entities))
	}
	tx.newRefs, tx.replacedSets = slices.Grow(tx.newRefs, len(entities)), slices.Grow(tx.replacedSets, len(entities))
	return eachItem(tx, "entities", entities, func(e parsedEntity) error { return tx.writeFields(e, false) })
}

// ReplaceFields creates an entity and leaves it with just these fields.
func (tx *Tx) ReplaceFields(ref string, fields api.Fields) error {
	p := parser{view: tx.view, left: 1}
	e, err := p.parse(&api.EntityFields{Entity: ref, Fields: fields})
	if err != nil {
		return err
	}
	return tx.writeFields(e, true)
}

func (tx *Tx) writeFields(e parsedEntity, replace bool) error {
	id, err := tx.Entity(e.Entity)
	if err != nil {
		return errclass.At("entity", err)
	}
	if err := tx.addAliases(e.Aliases, e.Entity, id); err != nil || len(e.values) == 0 && !replace {
		return err
	}
	earlier, inGroup := tx.fieldSets[id]
	var old layout.FieldSet
	if inGroup {
		old, _ = layout.DecodeFieldSet(earlier) // this Tx encoded it
	} else if old, err = tx.view.fieldSet(id); err != nil {
		return err
	}
	changes, err := tx.resolveFields(e)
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
	tx.scratch.encoded = changes.Append(tx.scratch.encoded[:0])
	tx.emit(op{code: opFields, a: id, data: tx.scratch.encoded})
	merged := tx.record[len(tx.record)-len(tx.scratch.encoded):]
	if len(old) > 0 {
		merged = old.Merge(changes).Append(nil)
	}
	if err := checkSize(e.Entity, len(merged)); err != nil {
		return errclass.At("fields", err)
	}
	if tx.fieldSets == nil {
		tx.fieldSets = map[keys.EntityID][]byte{}
	}
	tx.fieldSets[id], tx.replacedSets = merged, append(tx.replacedSets, replacedSet{id, earlier, inGroup})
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

func checkSize(ref string, size int) error {
	if size > api.MaxFieldsBytes {
		return api.Errorf(api.ErrTooLarge, "", "the fields of %q would take %d bytes; the limit is 1 MiB (%d bytes) for one entity",
			ref, size, api.MaxFieldsBytes)
	}
	return nil
}

// resolveFields goes in the order of names, so that fields and the entities in refs get the same IDs every time.
// The result is valid until the next call.
func (tx *Tx) resolveFields(e parsedEntity) (layout.FieldSet, error) {
	s := &tx.scratch
	s.changes, s.refs = s.changes[:0], s.refs[:0]
	for i, parsed := range e.values {
		if i == len(s.resolved) {
			s.resolved = append(s.resolved, resolvedField{})
		}
		label, f := parsed.field.name, &s.resolved[i]
		if f.parsed != parsed.field {
			kindName, _, _ := strings.Cut(e.Entity, ":")
			k := tx.kindNamed(kindName)
			if *f = (resolvedField{parsed.field, tx.fieldNamed(k, label)}); f.Type == "" || f.Type != parsed.field.readAs {
				f.parsed = nil
				if err := tx.parseAgain(k, label, e.Fields[label]); err != nil {
					return nil, err
				}
				continue
			}
		}
		value := parsed.value
		if f.Type == api.TypeRef { // on a copy, since the write may be prepared again
			s.refs = append(s.refs, value.Items...)
			value.Items = s.refs[len(s.refs)-len(value.Items):]
			if err := bindRefs(f.Field, value, tx.Entity); err != nil {
				return nil, errclass.At("fields."+label, err)
			}
		}
		s.changes = append(s.changes, layout.FieldEntry{ID: f.ID, Value: value})
	}
	s.changes.Sort()
	return s.changes, nil
}

// parseAgain adds to the changes a value that was not read as the type that its field has.
func (tx *Tx) parseAgain(k *kind, label string, written api.Value) error {
	if err := name.CheckLabel(label); err != nil {
		return badFieldName(err)
	}
	change, err := tx.parseField(k, label, written)
	if change.ID != 0 {
		tx.scratch.changes = append(tx.scratch.changes, change)
	}
	return errclass.At("fields."+label, err)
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
