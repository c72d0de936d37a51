package catalog

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

// A set of entity IDs is stored under a prefix, in chunks of the IDs that share
// their high 48 bits, so that a change rewrites at most 8 KiB.
const (
	chunkKeyBytes = 6
	chunkShift    = 16

	chunkList   = 0x01 // then the low 16 bits of each member
	chunkBitmap = 0x02 // then a roaring bitmap of ordinals and its CRC-32C
	// maxListed is the size up to which a chunk is a list.
	maxListed = 32

	// maxEdits bounds the chunks that one record keeps decoded.
	maxEdits = 1 << 16
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// chunk is part of a set, as read from one key.
type chunk struct {
	// first is the lowest ID that it could hold.
	first  keys.EntityID
	listed []byte
	bitmap *roaring.Bitmap // nil for a list
}

func chunkKey(set []byte, id keys.EntityID) []byte {
	return layout.AppendID(set, id)[:len(set)+chunkKeyBytes]
}

// decodeChunk validates one key of a set. A list shares the memory of value.
func decodeChunk(key, value []byte) (chunk, error) {
	if len(key) < keys.EntityTagPrefixLen+chunkKeyBytes || len(value) < 3 {
		return chunk{}, layout.DamagedKey(key)
	}
	c := chunk{first: layout.ReadID(key[len(key)-layout.IDBytes:]) << chunkShift}
	var ok bool
	switch value[0] {
	case chunkList:
		c.listed, ok = value[1:], len(value)%2 == 1
		for i := 2; ok && i < len(c.listed); i += 2 {
			ok = binary.BigEndian.Uint16(c.listed[i-2:]) < binary.BigEndian.Uint16(c.listed[i:])
		}
	case chunkBitmap:
		c.bitmap, ok = decodeBitmap(value[1:], c.first.Ordinal())
	}
	if !ok {
		return chunk{}, layout.DamagedKey(key)
	}
	return c, nil
}

func decodeBitmap(data []byte, first uint32) (*roaring.Bitmap, bool) {
	end := len(data) - crc32.Size
	if end < 0 || crc32.Checksum(data[:end], castagnoli) != binary.BigEndian.Uint32(data[end:]) {
		return nil, false
	}
	bitmap := roaring.New()
	if bitmap.UnmarshalBinary(data[:end]) != nil || bitmap.Validate() != nil || bitmap.IsEmpty() {
		return nil, false
	}
	return bitmap, bitmap.Minimum() >= first && bitmap.Maximum()-first < 1<<chunkShift
}

func encodeChunk(members *roaring.Bitmap) []byte {
	count := members.GetCardinality()
	if count <= maxListed {
		var room [maxListed]uint32
		return appendList(make([]byte, 0, 1+2*count), room[:members.ManyIterator().NextMany(room[:])])
	}
	if members.HasRunCompression() && count < 1<<chunkShift {
		// Roaring keeps a chunk that was once full as runs, even when they become so many that Validate refuses them.
		members = roaring.BitmapOf(members.ToArray()...)
	}
	data, _ := members.ToBytes() // writing to memory does not fail
	value := append(append(make([]byte, 0, 1+len(data)+crc32.Size), chunkBitmap), data...)
	return binary.BigEndian.AppendUint32(value, crc32.Checksum(data, castagnoli))
}

func appendList(value []byte, ordinals []uint32) []byte {
	value = append(value, chunkList)
	for _, ordinal := range ordinals {
		value = binary.BigEndian.AppendUint16(value, uint16(ordinal))
	}
	return value
}

// ordinals returns the members as a bitmap, which is the chunk's own if it has one.
func (c chunk) ordinals() *roaring.Bitmap {
	if c.bitmap != nil {
		return c.bitmap
	}
	members := roaring.New()
	for id := range c.all {
		members.Add(id.Ordinal())
	}
	return members
}

// all yields the members in order.
func (c chunk) all(yield func(keys.EntityID) bool) {
	if c.bitmap != nil {
		c.bitmap.Iterate(func(ordinal uint32) bool { return yield(keys.NewEntityID(c.first.Type(), ordinal)) })
	}
	for i := 0; i < len(c.listed); i += 2 {
		if !yield(c.first + keys.EntityID(binary.BigEndian.Uint16(c.listed[i:]))) {
			return
		}
	}
}

// eachChunk visits the chunks of all sets under prefix. It passes what lies
// between the prefix and the chunk's number, which tells those sets apart.
func (v *View) eachChunk(prefix []byte, visit func(between []byte, c chunk) error) error {
	return v.scan(prefix, func(key, value []byte) error {
		c, err := decodeChunk(key, value)
		if err != nil || len(key) < len(prefix)+chunkKeyBytes {
			return layout.DamagedKey(key)
		}
		return visit(key[len(prefix):len(key)-chunkKeyBytes], c)
	})
}

// eachMember visits the members of one set in order.
func (v *View) eachMember(set []byte, visit func(keys.EntityID) error) error {
	return v.eachChunk(set, func(_ []byte, c chunk) error {
		for id := range c.all {
			if err := visit(id); err != nil {
				return err
			}
		}
		return nil
	})
}

// chunkEdit is a chunk that stays decoded until the end of the record.
type chunkEdit struct {
	members *roaring.Bitmap
	changed bool
}

// setMember adds id to a set or removes it, and reports whether that changed the set. It appends to set.
func (s *Store) setMember(set []byte, id keys.EntityID, present bool) (changed bool, err error) {
	edit, err := s.editChunk(chunkKey(set, id))
	if err != nil {
		return false, err
	}
	if present {
		changed = edit.members.CheckedAdd(id.Ordinal())
	} else {
		changed = edit.members.CheckedRemove(id.Ordinal())
	}
	edit.changed = edit.changed || changed
	return changed, nil
}

func (s *Store) editChunk(key []byte) (*chunkEdit, error) {
	if edit := s.edits[string(key)]; edit != nil {
		return edit, nil
	}
	if len(s.edits) >= maxEdits {
		s.flushEdits()
	}
	value, err := s.head.keys.Get(key)
	if err != nil {
		return nil, err
	}
	var stored chunk
	if value != nil {
		if stored, err = decodeChunk(key, value); err != nil {
			return nil, err
		}
	}
	edit := &chunkEdit{members: stored.ordinals()}
	s.edits[string(key)] = edit
	return edit, nil
}

func (s *Store) flushEdits() {
	if len(s.edits) == 0 {
		return
	}
	for key, edit := range s.edits {
		switch {
		case !edit.changed:
		case edit.members.IsEmpty():
			s.head.keys.Delete([]byte(key))
		default:
			s.head.keys.Put([]byte(key), encodeChunk(edit.members))
		}
	}
	s.edits = map[string]*chunkEdit{} // clearing would keep the room of the largest record
}
