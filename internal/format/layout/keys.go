// Package layout is the catalog's keys and values, byte by byte. docs/formats/catalog.md draws them.
// It does no I/O, and decoding never panics.
package layout

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/storage/keys"
)

// A section is the first byte of a key's suffix. The numbers are part of the disk format.

// Sections of an entity's Meta keys.
const (
	SectionName   = 0x01
	SectionFields = 0x02
)

// Sections of an entity's Rel keys.
const (
	SectionEdgesOut = 0x01
	SectionEdgesIn  = 0x02
	SectionHeld     = 0x03 // grants of which it is the seeker
	SectionGiven    = 0x04 // grants of which it is the scope
	SectionRoles    = 0x05
	SectionFacts    = 0x06
)

// Sections of system.Schema's Meta keys.
const (
	SectionKinds        = 0x01
	SectionLabels       = 0x02
	SectionFieldTypes   = 0x03
	SectionLastFieldID  = 0x04
	SectionRules        = 0x05
	SectionFreedSignals = 0x06
)

// Sections of system.Relations' Idx keys.
const (
	SectionEdgeTuples   = 0x01
	SectionMappedTuples = 0x02
	SectionSupport      = 0x03
	SectionSeekers      = 0x04
	SectionRoleScopes   = 0x05
)

// LabelClass tells signals, relations and roles apart. The numbers are part of the disk format.
type LabelClass byte

const (
	SignalLabels LabelClass = iota
	RelationLabels
	RoleLabels
	EventLabels
	LabelClasses
)

const (
	IDBytes     = 8
	NumberBytes = 4
	// SectionEnd is where a key goes on after its section.
	SectionEnd = keys.EntityTagPrefixLen + 1
)

// SectionKey leaves room for the usual suffixes. Like every key built here it is the caller's to append to, once.
func SectionKey(id keys.EntityID, tag keys.Tag, section byte) []byte {
	return append(keys.Append(make([]byte, 0, 32), id, tag, nil), section)
}

func AppendID(key []byte, id keys.EntityID) []byte {
	return binary.BigEndian.AppendUint64(key, uint64(id))
}

func ReadID(key []byte) keys.EntityID { return keys.EntityID(binary.BigEndian.Uint64(key)) }

func SchemaKey(section byte) []byte { return SectionKey(system.Schema, keys.Meta, section) }

func NumberedSchemaKey(section byte, number uint32) []byte {
	return binary.BigEndian.AppendUint32(SchemaKey(section), number)
}

func LabelKey(class LabelClass, number uint32) []byte {
	return binary.BigEndian.AppendUint32(append(SchemaKey(SectionLabels), byte(class)), number)
}

func ErasedSet() []byte { return keys.EntityTagPrefix(system.Schema, keys.Idx) }

// SurvivorsPrefix starts the keys that point from each merged entity to its survivor.
func SurvivorsPrefix() []byte { return keys.EntityTagPrefix(system.Schema, keys.Rel) }

func SurvivorKey(former keys.EntityID) []byte { return AppendID(SurvivorsPrefix(), former) }

func NameBlocksPrefix(typeID uint32) []byte {
	return binary.BigEndian.AppendUint32(keys.EntityTagPrefix(system.Names, keys.Meta), typeID)
}

func NameBlockKey(typeID, block uint32) []byte {
	return binary.BigEndian.AppendUint32(NameBlocksPrefix(typeID), block)
}

func NameKey(id keys.EntityID) []byte { return SectionKey(id, keys.Meta, SectionName) }

func FieldsKey(id keys.EntityID) []byte { return SectionKey(id, keys.Meta, SectionFields) }

func FieldIndexPrefix(fieldID uint32) []byte {
	return binary.BigEndian.AppendUint32(keys.Append(make([]byte, 0, 48), system.FieldIndex, keys.Idx, nil), fieldID)
}

func DocumentKey(shelf byte, name string) []byte {
	return append(SectionKey(system.Documents, keys.Meta, shelf), name...)
}

func EdgePrefix(id keys.EntityID, section byte, relation uint32) []byte {
	return binary.BigEndian.AppendUint32(SectionKey(id, keys.Rel, section), relation)
}

func GrantPrefix(id keys.EntityID, section byte, other keys.EntityID) []byte {
	return AppendID(SectionKey(id, keys.Rel, section), other)
}

func GrantKey(id keys.EntityID, section byte, other keys.EntityID, role uint32) []byte {
	return binary.AppendUvarint(GrantPrefix(id, section, other), uint64(role))
}

func RoleKey(scope keys.EntityID, role uint32) []byte {
	return binary.AppendUvarint(SectionKey(scope, keys.Rel, SectionRoles), uint64(role))
}

func FactKey(packed []byte) []byte { return keys.Encode(system.Relations, keys.Rel, packed) }

func MemberFactKey(member keys.EntityID, packed []byte) []byte {
	return append(SectionKey(member, keys.Rel, SectionFacts), packed...)
}

func RelationsKey(section byte) []byte { return SectionKey(system.Relations, keys.Idx, section) }

func EdgeTuplesPrefix(relation uint32) []byte {
	return binary.BigEndian.AppendUint32(RelationsKey(SectionEdgeTuples), relation)
}

func PredicatePrefix(section byte, predicate string) []byte {
	return append(append(RelationsKey(section), byte(len(predicate))), predicate...)
}

// ReadNumber reads a varint of up to 32 bits that fills all of data.
func ReadNumber(data []byte) (uint32, bool) {
	number, size := binary.Uvarint(data)
	return uint32(number), size > 0 && size == len(data) && number <= math.MaxUint32
}

func Damaged(format string, args ...any) error {
	return api.Errorf(api.ErrDamaged, "", "the catalog is damaged: %s; run tidald verify, then rebuild or restore",
		fmt.Sprintf(format, args...))
}

func DamagedKey(key []byte) error { return Damaged("key %.80x or its value is malformed", key) }

// FormatID spells an ID for messages about damage.
func FormatID(id keys.EntityID) string { return fmt.Sprintf("%d/%d", id.Type(), id.Ordinal()) }
