package layout

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// FieldSet is the fields of one entity in the order of their IDs. As a set of
// changes it may also hold absent values, which remove their fields.
type FieldSet []FieldEntry

type FieldEntry struct {
	ID    uint32
	Value field.Value
}

// A value's shape: absent, one scalar, or shapeList plus the length of a list.
const (
	shapeAbsent = iota
	shapeScalar
	shapeList
)

// Which member of a scalar follows. This lets a set be read without the schema.
const (
	scalarZero = iota
	scalarInt
	scalarNum
	scalarText
)

func (set FieldSet) Search(id uint32) (int, bool) {
	return slices.BinarySearchFunc(set, id, func(entry FieldEntry, id uint32) int { return cmp.Compare(entry.ID, id) })
}

func (set FieldSet) Get(id uint32) field.Value {
	if i, ok := set.Search(id); ok {
		return set[i].Value
	}
	return field.Value{}
}

func (set FieldSet) Sort() {
	slices.SortFunc(set, func(a, b FieldEntry) int { return cmp.Compare(a.ID, b.ID) })
}

// Merge returns a new set with the changes made.
func (set FieldSet) Merge(changes FieldSet) FieldSet {
	return set.MergeInto(make(FieldSet, 0, len(set)+len(changes)), changes)
}

// MergeInto is Merge that appends to merged.
func (set FieldSet) MergeInto(merged, changes FieldSet) FieldSet {
	for _, change := range changes {
		before, found := set.Search(change.ID)
		merged, set = append(merged, set[:before]...), set[before:]
		if found {
			set = set[1:]
		}
		if !change.Value.Absent() {
			merged = append(merged, change)
		}
	}
	return append(merged, set...)
}

func (set FieldSet) Append(data []byte) []byte {
	for _, entry := range set {
		shape := len(entry.Value.Items)
		if entry.Value.List {
			shape += shapeList
		}
		data = binary.AppendUvarint(binary.AppendUvarint(data, uint64(entry.ID)), uint64(shape))
		for _, item := range entry.Value.Items {
			data = AppendScalar(data, item)
		}
	}
	return data
}

func AppendScalar(data []byte, s field.Scalar) []byte {
	switch {
	case s.Int != 0:
		return binary.AppendVarint(append(data, scalarInt), s.Int)
	case s.Num != 0:
		return codec.AppendNumber(append(data, scalarNum), s.Num)
	case s.Text != "":
		return codec.AppendText(append(data, scalarText), s.Text)
	}
	return append(data, scalarZero)
}

func DecodeFieldSet(data []byte) (set FieldSet, ok bool) {
	// A set is gathered on the stack, so that it and its single values take one allocation each.
	const usualFields = 16
	var entries [usualFields]FieldEntry
	var singles [usualFields]field.Scalar
	gathered, values := entries[:0], singles[:0]
	for r := codec.NewReader(data); r.Len() > 0; {
		entry := FieldEntry{ID: r.Uvarint32()}
		count := uint64(r.Uvarint32())
		if count >= shapeList {
			entry.Value.List, count = true, count-shapeList
		}
		if r.Err("fields") != nil || count > uint64(r.Len()) || len(gathered) > 0 && entry.ID <= gathered[len(gathered)-1].ID {
			return nil, false
		}
		if count > 0 && entry.Value.List {
			entry.Value.Items = make([]field.Scalar, count)
		}
		for i := range count {
			item, ok := ReadScalar(r)
			if !ok {
				return nil, false
			}
			if entry.Value.List {
				entry.Value.Items[i] = item
			} else {
				values, entry.Value.Items = append(values, item), someItem
			}
		}
		gathered = append(gathered, entry)
	}
	set = append(set, gathered...)
	kept := append([]field.Scalar(nil), values...)
	for i := range set {
		if value := &set[i].Value; !value.List && value.Items != nil {
			value.Items, kept = kept[:1:1], kept[1:]
		}
	}
	return set, true
}

// someItem stands for a single value until that has its place.
var someItem = make([]field.Scalar, 1)

func ReadScalar(r *codec.Reader) (s field.Scalar, ok bool) {
	switch r.Byte() {
	case scalarZero:
	case scalarInt:
		s.Int = r.Varint()
	case scalarNum:
		s.Num = r.Number()
	case scalarText:
		s.Text = r.Text()
	default:
		return s, false
	}
	return s, r.Err("fields") == nil && !math.IsNaN(s.Num) && !math.IsInf(s.Num, 0)
}
