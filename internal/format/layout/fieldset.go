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
	merged := make(FieldSet, 0, len(set)+len(changes))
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

func (set FieldSet) Encode() []byte {
	var data []byte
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
	r := codec.NewReader(data)
	for r.Len() > 0 {
		entry := FieldEntry{ID: r.Uvarint32()}
		count := uint64(r.Uvarint32())
		if count >= shapeList {
			entry.Value.List, count = true, count-shapeList
		}
		if r.Err("fields") != nil || count > uint64(r.Len()) || len(set) > 0 && entry.ID <= set[len(set)-1].ID {
			return nil, false
		}
		if count > 0 {
			entry.Value.Items = make([]field.Scalar, count)
		}
		for i := range entry.Value.Items {
			if entry.Value.Items[i], ok = ReadScalar(r); !ok {
				return nil, false
			}
		}
		set = append(set, entry)
	}
	return set, true
}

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
