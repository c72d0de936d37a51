package api

import "time"

// ID identifies an entity for good: its kind's number, then its number within the kind.
type ID struct {
	TypeID   uint32 `json:"type_id"`
	EntityID uint32 `json:"entity_id"`
}

// Uint64 returns TypeID<<32 | EntityID.
func (id ID) Uint64() uint64 { return uint64(id.TypeID)<<32 | uint64(id.EntityID) }

// Entity is what is stored about one entity.
type Entity struct {
	Entity string `json:"entity"`
	ID
	Fields  Fields            `json:"fields"`
	Signals map[string]Totals `json:"signals"`
	// Aliases are the entities that were merged into it, sorted.
	Aliases []string `json:"aliases,omitempty"`
}

// Totals sums up events over all time.
type Totals struct {
	Count int64     `json:"count"`
	Sum   float64   `json:"sum"`
	First time.Time `json:"first"`
	Last  time.Time `json:"last"`
}

// Fields holds an entity's values by field name.
type Fields map[string]Value

// EntityFields pairs an entity with fields. In a merge, a null value removes its field.
type EntityFields struct {
	Entity string `json:"entity"`
	Fields Fields `json:"fields,omitzero"`
	// Aliases are other names that reach the entity, each written kind:name. An export lists them.
	// Writing adds them, and refuses one that is another entity, since only a merge joins two.
	Aliases []string `json:"aliases,omitempty"`
}

// EntityFilter selects names of one kind, which are listed in the order of its NameType.
type EntityFilter struct {
	Kind   string
	Prefix string
	// From is inclusive and To exclusive. Both are names without the kind.
	From, To string
	Paging
}

// StoredKey describes one key under an entity's prefix.
type StoredKey struct {
	// Tag is Evt, Sig, Meta, Rel, Mv or Idx.
	Tag string `json:"tag"`
	// Key is in hexadecimal.
	Key        string `json:"key"`
	ValueBytes int    `json:"value_bytes"`
}

// FieldType is the type of a field's values.
type FieldType string

// The first five field types are inferred from a field's first value. The others must be declared.
const (
	TypeText   FieldType = "text"
	TypeNumber FieldType = "number"
	TypeBool   FieldType = "bool"
	TypeTime   FieldType = "time"
	TypeJSON   FieldType = "json"
	TypeRef    FieldType = "ref"
	TypeInt    FieldType = "int"
	TypeDate   FieldType = "date"
	TypeUUID   FieldType = "uuid"
	TypeIP     FieldType = "ip"
)

// NameType says how a kind's names are validated, made canonical and ordered.
type NameType string

// The name types. NameBytes is written in hexadecimal.
const (
	NameString NameType = "string"
	NameU16    NameType = "u16"
	NameU32    NameType = "u32"
	NameI64    NameType = "i64"
	NameU64    NameType = "u64"
	NameUUID   NameType = "uuid"
	NameIPv4   NameType = "ipv4"
	NameIPv6   NameType = "ipv6"
	NameBytes  NameType = "bytes"
)

// Kind describes a kind of entity.
type Kind struct {
	Kind     string               `json:"kind"`
	TypeID   uint32               `json:"type_id"`
	NameType NameType             `json:"name_type"`
	Fields   map[string]FieldType `json:"fields"`
	Entities int64                `json:"entities"`
}

// KindChange adds or changes a kind's declarations, all or none.
type KindChange struct {
	Kind string
	// NameType, unless empty, is set. It can change only before the kind's first entity.
	NameType NameType
	// Fields declares types, converting stored values.
	Fields map[string]FieldType
	// Drop removes fields with their values.
	Drop []string
}
