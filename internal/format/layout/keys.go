package catalog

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
	sectionName   = 0x01
	sectionFields = 0x02
)

// Sections of an entity's Rel keys.
const (
	sectionEdgesOut = 0x01
	sectionEdgesIn  = 0x02
	sectionHeld     = 0x03 // grants of which it is the seeker
	sectionGiven    = 0x04 // grants of which it is the scope
	sectionRoles    = 0x05
	sectionFacts    = 0x06
)

// Sections of system.Schema's Meta keys.
const (
	sectionKinds       = 0x01
	sectionLabels      = 0x02
	sectionFieldTypes  = 0x03
	sectionLastFieldID = 0x04
	sectionRules       = 0x05
)

// Sections of system.Relations' Idx keys.
const (
	sectionEdgeTuples   = 0x01
	sectionMappedTuples = 0x02
	sectionSupport      = 0x03
	sectionSeekers      = 0x04
	sectionRoleScopes   = 0x05
)

const (
	idBytes     = 8
	numberBytes = 4
	// sectionEnd is where a key goes on after its section.
	sectionEnd = keys.EntityTagPrefixLen + 1
)

// sectionKey leaves room for the usual suffixes. Like every key built here it is the caller's to append to, once.
func sectionKey(id keys.EntityID, tag keys.Tag, section byte) []byte {
	return append(keys.Append(make([]byte, 0, 32), id, tag, nil), section)
}

func appendID(key []byte, id keys.EntityID) []byte {
	return binary.BigEndian.AppendUint64(key, uint64(id))
}

func readID(key []byte) keys.EntityID { return keys.EntityID(binary.BigEndian.Uint64(key)) }

func schemaKey(section byte) []byte { return sectionKey(system.Schema, keys.Meta, section) }

func numberedSchemaKey(section byte, number uint32) []byte {
	return binary.BigEndian.AppendUint32(schemaKey(section), number)
}

func labelKey(class labelClass, number uint32) []byte {
	return binary.BigEndian.AppendUint32(append(schemaKey(sectionLabels), byte(class)), number)
}

func erasedSet() []byte { return keys.EntityTagPrefix(system.Schema, keys.Idx) }

func nameKey(id keys.EntityID) []byte { return sectionKey(id, keys.Meta, sectionName) }

func fieldsKey(id keys.EntityID) []byte { return sectionKey(id, keys.Meta, sectionFields) }

func fieldIndexPrefix(fieldID uint32) []byte {
	return binary.BigEndian.AppendUint32(keys.Append(make([]byte, 0, 48), system.FieldIndex, keys.Idx, nil), fieldID)
}

func documentKey(shelf Shelf, name string) []byte {
	return append(sectionKey(system.Documents, keys.Meta, byte(shelf)), name...)
}

func edgePrefix(id keys.EntityID, section byte, relation uint32) []byte {
	return binary.BigEndian.AppendUint32(sectionKey(id, keys.Rel, section), relation)
}

func grantPrefix(id keys.EntityID, section byte, other keys.EntityID) []byte {
	return appendID(sectionKey(id, keys.Rel, section), other)
}

func grantKey(id keys.EntityID, section byte, other keys.EntityID, role uint32) []byte {
	return binary.AppendUvarint(grantPrefix(id, section, other), uint64(role))
}

func roleKey(scope keys.EntityID, role uint32) []byte {
	return binary.AppendUvarint(sectionKey(scope, keys.Rel, sectionRoles), uint64(role))
}

func factKey(packed []byte) []byte { return keys.Encode(system.Relations, keys.Rel, packed) }

func memberFactKey(member keys.EntityID, packed []byte) []byte {
	return append(sectionKey(member, keys.Rel, sectionFacts), packed...)
}

func relationsKey(section byte) []byte { return sectionKey(system.Relations, keys.Idx, section) }

func edgeTuplesPrefix(relation uint32) []byte {
	return binary.BigEndian.AppendUint32(relationsKey(sectionEdgeTuples), relation)
}

func predicatePrefix(section byte, predicate string) []byte {
	return append(append(relationsKey(section), byte(len(predicate))), predicate...)
}

// readNumber reads a varint of up to 32 bits that fills all of data.
func readNumber(data []byte) (uint32, bool) {
	number, size := binary.Uvarint(data)
	return uint32(number), size > 0 && size == len(data) && number <= math.MaxUint32
}

func damaged(format string, args ...any) error {
	return api.Errorf(api.ErrDamaged, "", "the catalog is damaged: %s; run tidald verify, then rebuild or restore",
		fmt.Sprintf(format, args...))
}

func damagedKey(key []byte) error { return damaged("key %.80x or its value is malformed", key) }
