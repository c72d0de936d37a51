package catalog

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// fieldSet is the fields of one entity in the order of their IDs. As a set of
// changes it may also hold absent values, which remove their fields.
type fieldSet []fieldEntry

type fieldEntry struct {
	id    uint32
	value field.Value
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

func (set fieldSet) search(id uint32) (int, bool) {
	return slices.BinarySearchFunc(set, id, func(entry fieldEntry, id uint32) int { return cmp.Compare(entry.id, id) })
}

func (set fieldSet) get(id uint32) field.Value {
	if i, ok := set.search(id); ok {
		return set[i].value
	}
	return field.Value{}
}

func (set fieldSet) sort() {
	slices.SortFunc(set, func(a, b fieldEntry) int { return cmp.Compare(a.id, b.id) })
}

// merge returns a new set with the changes made.
func (set fieldSet) merge(changes fieldSet) fieldSet {
	merged := make(fieldSet, 0, len(set)+len(changes))
	for _, change := range changes {
		before, found := set.search(change.id)
		merged, set = append(merged, set[:before]...), set[before:]
		if found {
			set = set[1:]
		}
		if !change.value.Absent() {
			merged = append(merged, change)
		}
	}
	return append(merged, set...)
}

func (set fieldSet) encode() []byte {
	var data []byte
	for _, entry := range set {
		shape := len(entry.value.Items)
		if entry.value.List {
			shape += shapeList
		}
		data = binary.AppendUvarint(binary.AppendUvarint(data, uint64(entry.id)), uint64(shape))
		for _, item := range entry.value.Items {
			data = appendScalar(data, item)
		}
	}
	return data
}

func appendScalar(data []byte, s field.Scalar) []byte {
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

func decodeFieldSet(data []byte) (set fieldSet, ok bool) {
	r := codec.NewReader(data)
	for r.Len() > 0 {
		entry := fieldEntry{id: r.Uvarint32()}
		count := uint64(r.Uvarint32())
		if count >= shapeList {
			entry.value.List, count = true, count-shapeList
		}
		if r.Err("fields") != nil || count > uint64(r.Len()) || len(set) > 0 && entry.id <= set[len(set)-1].id {
			return nil, false
		}
		if count > 0 {
			entry.value.Items = make([]field.Scalar, count)
		}
		for i := range entry.value.Items {
			if entry.value.Items[i], ok = readScalar(r); !ok {
				return nil, false
			}
		}
		set = append(set, entry)
	}
	return set, true
}

func readScalar(r *codec.Reader) (s field.Scalar, ok bool) {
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
