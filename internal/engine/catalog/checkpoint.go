package catalog

import (
	"encoding/binary"
	"iter"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Frozen is what a checkpoint has to write.
type Frozen struct {
	view *View
}

// DirtyBytes estimates the size of the changes that are not yet frozen.
func (s *Store) DirtyBytes() int64 { return s.head.keys.DirtyBytes() + s.dirtyNameBytes }

// Freeze sets aside every change so far. Freezing again before Settle gives up
// the earlier Frozen, whose changes the new one includes. It must not be called
// after Apply has failed.
func (s *Store) Freeze() *Frozen {
	for _, k := range s.head.kinds {
		if count := k.names.count(); count != k.frozen {
			k = s.ownKind(k.id)
			k.frozen = count
			s.saveKind(k)
		}
	}
	s.head.keys.Freeze()
	s.dirtyNameBytes, s.ahead = 0, true
	return &Frozen{view: s.View()}
}

// Settle moves the Store to a disk that includes the frozen writes, if there are any, and drops them.
func (s *Store) Settle(disk storage.Reader) {
	for _, k := range s.head.kinds {
		if k.saved != k.frozen {
			s.ownKind(k.id).saved = k.frozen
		}
	}
	s.head.keys.Settle(disk)
	s.ahead = true
}

// Writes yields the keys to write in strictly ascending order. A nil value is a
// deletion. The bytes are valid until the next step. It may run beside the
// Store's methods, and more than once.
func (f *Frozen) Writes() iter.Seq2[[]byte, []byte] {
	return f.view.keys.FrozenWrites(f.view.unsavedNameKeys)
}

// unsavedNameKeys yields the keys of the names that only memory has. They hold
// current names, and so overrule the deletion of a name that was then given out again.
func (v *View) unsavedNameKeys(yield func(key, value []byte) bool) {
	var key, value []byte
	byName := slices.SortedFunc(slices.Values(v.kinds), func(a, b *kind) int { return strings.Compare(a.name, b.name) })
	for _, k := range byName {
		sorted := k.sortedUnsaved()
		for _, entry := range sorted.entries {
			value = binary.AppendUvarint(value[:0], uint64(entry.ordinal))
			if !yield(sorted.key(entry), value) {
				return
			}
		}
	}
	for _, k := range v.kinds {
		for ordinal, text := range k.names.after(k.saved) {
			key = append(keys.Append(key[:0], keys.NewEntityID(k.id, ordinal), keys.Meta, nil), layout.SectionName)
			value = append(value[:0], text...)
			if !yield(key, value) {
				return
			}
		}
	}
}
