package catalog

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/internal/engine/sorted"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Frozen is what a checkpoint has to write.
type Frozen struct {
	view *View
}

// DirtyBytes estimates the size of the changes that are not yet frozen.
func (s *Store) DirtyBytes() int64 { return s.head.keys.DirtyBytes() + s.dirtyBytes }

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
	s.head.frozenIndex, s.head.dirtyIndex = joinLogs(s.head.frozenIndex, s.head.dirtyIndex), new(indexLogs)
	s.dirtyBytes, s.ahead = 0, true
	return &Frozen{view: s.View()}
}

// Settle moves the Store to a disk that includes the frozen writes, and drops them.
func (s *Store) Settle(disk storage.Reader) {
	for _, k := range s.head.kinds {
		if k.inBlocks != k.frozen {
			k = s.ownKind(k.id)
			k.saved, k.inBlocks = k.frozen, k.frozen
		}
	}
	s.head.keys.Settle(disk)
	s.head.frozenIndex, s.ahead = new(indexLogs), true
}

// Writes returns the keys to write. They may be made beside the Store's methods,
// and more than once, for as long as the disk from before the freeze is open.
func (f *Frozen) Writes() sorted.Writes {
	v := f.view
	// The keys of new names hold current ones, and so overrule the deletion of a name that was then given out again.
	return v.keys.FrozenWrites(func(put func(key, value []byte) error) error {
		if err := v.writeUnsavedBlocks(put); err != nil {
			return err
		}
		if err := v.writeUnsavedNameIndex(put); err != nil {
			return err
		}
		if err := v.writeIndexes(v.frozenIndex, put); err != nil {
			return err
		}
		return v.writeUnsavedNames(put)
	})
}

func (v *View) writeUnsavedNameIndex(put func(key, value []byte) error) error {
	var value []byte
	for _, k := range slices.SortedFunc(slices.Values(v.kinds), func(a, b *kind) int { return strings.Compare(a.name, b.name) }) {
		unsaved := k.sortedUnsaved()
		for _, entry := range unsaved.entries {
			value = binary.AppendUvarint(value[:0], uint64(unsaved.ordinal(entry)))
			if err := put(unsaved.key(entry), value); err != nil {
				return err
			}
		}
	}
	return nil
}

func (v *View) writeUnsavedNames(put func(key, value []byte) error) error {
	var key, value []byte
	for _, k := range v.kinds {
		for ordinal, text := range k.names.after(k.saved) {
			key = append(keys.Append(key[:0], keys.NewEntityID(k.id, ordinal), keys.Meta, nil), layout.SectionName)
			value = append(value[:0], text...)
			if err := put(key, value); err != nil {
				return err
			}
		}
	}
	return nil
}
