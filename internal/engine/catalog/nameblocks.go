package catalog

import (
	"bytes"
	"slices"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

// Opening reads a kind's names from blocks that have them in the order of their ordinals. That
// takes a tenth of the time of reading the name index, which has a key for each.
const blockNames = 256

func blockOf(ordinal uint32) uint32 { return (ordinal - 1) / blockNames }

// appendBlock appends a str for each ordinal of a block that has been given out. It is empty for one without a name.
func (t *nameTable) appendBlock(value []byte, block uint32) []byte {
	for i := range min(blockNames, t.count()-block*blockNames) {
		ordinal := block*blockNames + i + 1
		if text, renamed := t.renamed.Get(ordinal); renamed {
			value = codec.AppendText(value, text)
		} else if t.hasName(ordinal) {
			value = codec.AppendBytes(value, t.arena.at(ordinal))
		} else {
			value = append(value, 0)
		}
	}
	return value
}

// saveBlock is for a name that has changed or gone. A checkpoint takes the blocks of new names from the table.
func (s *Store) saveBlock(k *kind, ordinal uint32) {
	s.head.keys.Put(layout.NameBlockKey(k.id, blockOf(ordinal)), k.names.appendBlock(nil, blockOf(ordinal)))
}

func (v *View) writeUnsavedBlocks(put func(key, value []byte) error) error {
	var value []byte
	for _, k := range v.kinds {
		if k.inBlocks == k.names.count() {
			continue
		}
		for block := blockOf(k.inBlocks + 1); block <= blockOf(k.names.count()); block++ {
			value = k.names.appendBlock(value[:0], block)
			if err := put(layout.NameBlockKey(k.id, block), value); err != nil {
				return err
			}
		}
	}
	return nil
}

// loadNames falls back on the name index for a state of format 1, which has no blocks until its next checkpoint.
func (v *View) loadNames(k *kind) error {
	err := v.loadBlocks(k)
	if k.inBlocks = k.names.count(); err == nil && k.inBlocks == 0 && k.saved > 0 {
		err = v.loadNameIndex(k)
	}
	if err != nil {
		return err
	}
	if k.names.count() != k.saved {
		return layout.Damaged("kind %s has %d entities, but its blocks of names account for %d", k.name, k.saved, k.names.count())
	}
	k.names.slotAll()
	return nil
}

func (v *View) loadBlocks(k *kind) error {
	t := &k.names
	return v.scan(layout.NameBlocksPrefix(k.id), func(key, value []byte) error {
		if t.count()%blockNames != 0 || !bytes.Equal(key, layout.NameBlockKey(k.id, t.count()/blockNames)) {
			return layout.DamagedKey(key)
		}
		if t.count() == 0 { // the first block stands for the others, as far as a damaged count allows
			names := min(int(k.saved), 1<<24)
			t.arena = nameArena{bytes: make([]byte, 0, len(value)*(names/blockNames+1)), ends: make([]int, 0, names+names/8)}
		}
		t.arena.bytes = slices.Grow(t.arena.bytes, len(value))
		r := codec.NewReader(value)
		for i := 0; i < blockNames && r.Len() > 0; i++ {
			text := r.Bytes()
			t.arena.bytes = append(t.arena.bytes, text...)
			if t.arena.ends = append(t.arena.ends, len(t.arena.bytes)); t.hasName(t.count()) == (len(text) == 0) {
				r.Fail()
			}
		}
		if len(value) == 0 || r.Done("a block of names") != nil {
			return layout.DamagedKey(key)
		}
		return nil
	})
}

// loadNameIndex reads a kind's part of the name index, and turns it from the order of names to that of ordinals.
func (v *View) loadNameIndex(k *kind) error {
	var inIndexOrder nameArena
	var ordinals []uint32
	err := v.scan(k.indexPrefix(), func(key, value []byte) error {
		text, ordinal, ok := k.parseIndexEntry(key, value)
		if !ok || ordinal == 0 || ordinal > k.saved || !k.names.hasName(ordinal) {
			return layout.DamagedKey(key)
		}
		inIndexOrder.add(text)
		ordinals = append(ordinals, ordinal)
		return nil
	})
	if err != nil {
		return err
	}
	if found := uint64(len(ordinals)) + k.names.erasedCount() - uint64(k.names.survivors.Len()); found != uint64(k.saved) {
		return layout.Damaged("kind %s has %d entities, but the name index accounts for %d", k.name, k.saved, found)
	}
	positions := make([]uint32, k.saved)
	for i, ordinal := range ordinals {
		if positions[ordinal-1] != 0 {
			return layout.Damaged("entity %d of kind %s has two names", ordinal, k.name)
		}
		positions[ordinal-1] = uint32(i + 1)
	}
	for _, position := range positions {
		if position == 0 {
			k.names.arena.add("") // erased
		} else {
			k.names.arena.add(string(inIndexOrder.at(position)))
		}
	}
	return nil
}

// checkBlock allows for a block that lacks the names that are newer than it.
func (c *verifier) checkBlock(key, value []byte) error {
	if len(key) == keys.EntityTagPrefixLen+layout.IDBytes {
		place := layout.ReadID(key[keys.EntityTagPrefixLen:])
		k, block := c.kind(place.Type()), place.Ordinal()
		if k != nil && k.names.count() > 0 && block <= blockOf(k.names.count()) && bytes.HasPrefix(k.names.appendBlock(nil, block), value) {
			return nil
		}
	}
	return layout.DamagedKey(key)
}
