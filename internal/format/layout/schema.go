package layout

import (
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/schema/name"
)

// Kind is what the schema stores of a kind.
type Kind struct {
	Name     string
	NameType api.NameType
	// Ordinals is the highest ordinal given out.
	Ordinals uint32
}

// DecodeKind reads a value of SectionKinds.
func DecodeKind(value []byte) (Kind, bool) {
	r := codec.NewReader(value)
	k := Kind{Name: r.Text(), NameType: api.NameType(r.Text()), Ordinals: r.Uvarint32()}
	return k, r.Done("a kind") == nil && name.CheckType(k.NameType) == nil
}

// Field is what the schema stores of a field.
type Field struct {
	Kind uint32
	Name string
	Type api.FieldType
}

// DecodeField reads a value of SectionFieldTypes.
func DecodeField(value []byte) (Field, bool) {
	r := codec.NewReader(value)
	f := Field{Kind: r.Uvarint32(), Name: r.Text(), Type: api.FieldType(r.Text())}
	return f, r.Done("a field") == nil
}
