package keys

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// ErrParse is wrapped by every error about bytes that are not a valid key.
var ErrParse = errors.New("malformed key")

const (
	// EntityPrefixLen is the length of an [EntityPrefix].
	EntityPrefixLen = idLen + 1
	// EntityTagPrefixLen is the length of an [EntityTagPrefix], and so the
	// offset of a key's suffix.
	EntityTagPrefixLen = EntityPrefixLen + 1

	idLen     = 8
	separator = 0x00
)

// EntityID identifies an entity: its type in the high 32 bits and its ordinal
// within that type in the low 32. Keys sort in the order of their IDs.
type EntityID uint64

// NewEntityID returns the ID of the entity with this ordinal within a type.
func NewEntityID(typeID, ordinal uint32) EntityID {
	return EntityID(typeID)<<32 | EntityID(ordinal)
}

// Type returns the high half of the ID.
func (id EntityID) Type() uint32 { return uint32(id >> 32) }

// Ordinal returns the low half of the ID.
func (id EntityID) Ordinal() uint32 { return uint32(id) }

// Tag says which aspect of an entity a key holds.
type Tag byte

// The tags, in key order. [Parse] refuses any other.
const (
	Evt  Tag = 0x01 // raw events
	Sig  Tag = 0x02 // signal state
	Meta Tag = 0x03 // name and fields
	Rel  Tag = 0x04 // edges and grants
	Mv   Tag = 0x05 // aggregates kept ready
	Idx  Tag = 0x06 // indexes
)

var tagNames = [...]string{Evt: "Evt", Sig: "Sig", Meta: "Meta", Rel: "Rel", Mv: "Mv", Idx: "Idx"}

func (t Tag) known() bool { return Evt <= t && t <= Idx }

// String returns the name of the tag's constant.
func (t Tag) String() string {
	if !t.known() {
		return fmt.Sprintf("Tag(0x%02X)", byte(t))
	}
	return tagNames[t]
}

// Encode returns a new key.
func Encode(id EntityID, tag Tag, suffix []byte) []byte {
	return Append(make([]byte, 0, EntityTagPrefixLen+len(suffix)), id, tag, suffix)
}

// Append appends a key to dst and returns the extended buffer.
func Append(dst []byte, id EntityID, tag Tag, suffix []byte) []byte {
	dst = binary.BigEndian.AppendUint64(dst, uint64(id))
	dst = append(dst, separator, byte(tag))
	return append(dst, suffix...)
}

// Parse splits a key into its parts. The suffix shares the key's memory.
func Parse(key []byte) (id EntityID, tag Tag, suffix []byte, err error) {
	if len(key) < EntityTagPrefixLen {
		return 0, 0, nil, fmt.Errorf("%w: %d bytes, but a key has at least %d", ErrParse, len(key), EntityTagPrefixLen)
	}
	if key[idLen] != separator {
		return 0, 0, nil, fmt.Errorf("%w: the separator is 0x%02X, not 0x00", ErrParse, key[idLen])
	}
	tag = Tag(key[EntityPrefixLen])
	if !tag.known() {
		return 0, 0, nil, fmt.Errorf("%w: unknown tag 0x%02X", ErrParse, byte(tag))
	}
	return EntityID(binary.BigEndian.Uint64(key)), tag, key[EntityTagPrefixLen:], nil
}

// EntityPrefix returns the bytes that start every key of an entity.
func EntityPrefix(id EntityID) []byte {
	prefix := make([]byte, EntityPrefixLen)
	binary.BigEndian.PutUint64(prefix, uint64(id))
	prefix[idLen] = separator
	return prefix
}

// EntityTagPrefix returns the bytes that start an entity's keys with one tag.
func EntityTagPrefix(id EntityID, tag Tag) []byte {
	return Encode(id, tag, nil)
}

// PrefixEnd returns the smallest key above all that start with prefix, for use
// as the exclusive end of a range. It returns nil, which means unbounded, if
// there is none: the prefix is empty or all 0xFF.
func PrefixEnd(prefix []byte) []byte {
	for last := len(prefix) - 1; last >= 0; last-- {
		if prefix[last] != 0xFF {
			end := make([]byte, last+1)
			copy(end, prefix)
			end[last]++
			return end
		}
	}
	return nil
}
