package catalog

import (
	"bytes"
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
	once sync.Once
	// keys has each key, followed by its entity's ordinal.
	keys    []byte
	entries []keyPlace
}

func (u *unsavedNames) key(entry keyPlace) []byte { return entry.in(u.keys) }

func (u *unsavedNames) ordinal(entry keyPlace) uint32 {
	return binary.BigEndian.Uint32(u.keys[entry.start+entry.length:])
}

// sortedUnsaved is for published kinds only, since the result is kept.
func (k *kind) sortedUnsaved() *unsavedNames {
	u := k.unsaved
	u.once.Do(func() {
		u.entries = make([]keyPlace, 0, k.names.count()-k.saved)
		u.keys = make([]byte, 0, cap(u.entries)*nameKeysBytes)
		for ordinal, text := range k.names.after(k.saved) {
			start := len(u.keys)
			u.keys = k.appendIndexKey(u.keys, text)
			u.entries = append(u.entries, keyPlace{start: start, length: len(u.keys) - start})
			u.keys = binary.BigEndian.AppendUint32(u.keys, ordinal)
		}
		sortKeys(u.keys, u.entries, len(k.indexPrefix()))
	})
	return u
}

// between returns the entries from start up to but not including end.
func (u *unsavedNames) between(start, end []byte) []keyPlace {
	compare := func(entry keyPlace, key []byte) int { return bytes.Compare(u.key(entry), key) }
	first, _ := slices.BinarySearchFunc(u.entries, start, compare)
	count, _ := slices.BinarySearchFunc(u.entries[first:], end, compare)
	return u.entries[first : first+count]
}
