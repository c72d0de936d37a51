package catalog

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"slices"
	"strconv"
	"sync"

	"github.com/google/uuid"

	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/storage/keys"
)

// indexPrefix starts the kind's keys in the name index.
func (k *kind) indexPrefix() []byte {
	return append(keys.Encode(system.Names, keys.Idx, []byte(k.name)), 0)
}

// appendIndexKey appends the name index's key for a canonical name.
func (k *kind) appendIndexKey(dst []byte, text string) []byte {
	return layout.AppendNameIndexKey(dst, k.name, k.nameType, text)
}

// parseIndexEntry reads an entry that lies under the kind's prefix.
func (k *kind) parseIndexEntry(key, value []byte) (text string, ordinal uint32, ok bool) {
	_, typed, err := keys.ParseName(key[keys.EntityTagPrefixLen:])
	if err != nil || typed.Type().String() != string(k.nameType) {
		return "", 0, false
	}
	switch typed.Type() {
	case keys.NameString:
		text = typed.Text()
	case keys.NameU16, keys.NameU32, keys.NameU64:
		text = strconv.FormatUint(typed.Uint(), 10)
	case keys.NameI64:
		text = strconv.FormatInt(typed.Int(), 10)
	case keys.NameUUID:
		text = uuid.UUID(typed.UUID()).String()
	case keys.NameIPv4, keys.NameIPv6:
		text = typed.Addr().String()
	case keys.NameBytes:
		text = hex.EncodeToString([]byte(typed.Text()))
	}
	ordinal, ok = layout.ReadNumber(value)
	return text, ordinal, ok && text != ""
}

// unsavedNames is the part of a kind's name index that only memory has. It is sorted on first use.
type unsavedNames struct {
	once    sync.Once
	keys    nameArena
	entries []unsavedName
}

type unsavedName struct {
	// head is the start of the name's key, which settles most comparisons without a visit to the arena.
	head         uint64
	key, ordinal uint32
}

func (u *unsavedNames) key(entry unsavedName) []byte { return u.keys.at(entry.key) }

// sortedUnsaved is for published kinds only, since the result is kept.
func (k *kind) sortedUnsaved() *unsavedNames {
	u := k.unsaved
	u.once.Do(func() {
		u.entries = make([]unsavedName, 0, k.names.count()-k.saved)
		shared := len(k.indexPrefix()) + 1 // the name type's byte
		for ordinal, text := range k.names.after(k.saved) {
			start := len(u.keys.bytes)
			u.keys.bytes = k.appendIndexKey(u.keys.bytes, text)
			u.keys.ends = append(u.keys.ends, len(u.keys.bytes))
			var head [8]byte
			copy(head[:], u.keys.bytes[start+shared:])
			u.entries = append(u.entries, unsavedName{binary.BigEndian.Uint64(head[:]), uint32(len(u.keys.ends)), ordinal})
		}
		slices.SortFunc(u.entries, func(a, b unsavedName) int {
			if a.head != b.head {
				return cmp.Compare(a.head, b.head)
			}
			return bytes.Compare(u.key(a), u.key(b))
		})
	})
	return u
}

// between returns the entries from start up to but not including end.
func (u *unsavedNames) between(start, end []byte) []unsavedName {
	compare := func(entry unsavedName, key []byte) int { return bytes.Compare(u.key(entry), key) }
	first, _ := slices.BinarySearchFunc(u.entries, start, compare)
	count, _ := slices.BinarySearchFunc(u.entries[first:], end, compare)
	return u.entries[first : first+count]
}
