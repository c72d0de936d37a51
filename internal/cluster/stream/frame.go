package stream

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/codec"
)

// frameFormat follows the protocol. Format 1 has the same bytes, but a node that reads no other must stop at this one.
const frameFormat = 2

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Frame is one message of a log. A group of entries is one frame, or a run of
// them if it is large; it counts only once its last frame is stored.
// docs/formats/cluster.md draws the bytes.
type Frame struct {
	// Previous is the stream sequence of the frame before this one, and Base that
	// of the frame before its group. They are equal in a group's first frame.
	Previous, Base uint64
	// First is the index of the group's first entry, and Follows the checksum of the entry before it.
	First   uint64
	Follows uint32
	// Epoch is that of the lease under which it was written.
	Epoch uint64
	// Catalog is the catalog entry that must be applied before the group.
	Catalog uint64
	// Writer and Serial let a writer that got no acknowledgement recognise its frame.
	Writer, Serial uint64
	// Open says that the group goes on in the next frame, unless another writer gives up on it.
	Open bool
	// Data is this frame's piece of the group.
	Data []byte
}

// Encode returns the frame as it is stored.
func (f *Frame) Encode() []byte {
	out := append(make([]byte, 0, 64+len(f.Data)), frameFormat, 0)
	if f.Open {
		out[1] = 1
	}
	for _, number := range []uint64{f.Previous, f.Base, f.First, uint64(f.Follows), f.Epoch, f.Catalog, f.Writer, f.Serial} {
		out = binary.AppendUvarint(out, number)
	}
	out = append(out, f.Data...)
	return binary.BigEndian.AppendUint32(out, crc32.Checksum(out, castagnoli))
}

// DecodeFrame reads what Encode wrote. The frame shares its Data with data.
func DecodeFrame(data []byte) (Frame, error) {
	end := len(data) - crc32.Size
	if end < 2 || crc32.Checksum(data[:end], castagnoli) != binary.BigEndian.Uint32(data[end:]) {
		return Frame{}, api.Errorf(api.ErrDamaged, "", "its checksum is wrong")
	}
	if data[0] == 0 || data[0] > frameFormat {
		return Frame{}, api.Errorf(api.ErrConflict, "", "it has format %d, and this release reads format %d; use a newer tidald", data[0], frameFormat)
	}
	in := codec.NewReader(data[2:end])
	f := Frame{
		Open: data[1] == 1, Previous: in.Uvarint(), Base: in.Uvarint(), First: in.Uvarint(), Follows: in.Uvarint32(),
		Epoch: in.Uvarint(), Catalog: in.Uvarint(), Writer: in.Uvarint(), Serial: in.Uvarint(),
	}
	if data[1] > 1 || f.First == 0 || f.Base > f.Previous {
		in.Fail()
	}
	f.Data = in.Take(in.Len())
	return f, in.Err("the frame")
}

// JoinEntries returns the data of a group.
func JoinEntries(entries [][]byte) (group []byte) {
	for _, entry := range entries {
		group = codec.AppendBytes(group, entry)
	}
	return group
}

// SplitEntries is the inverse of JoinEntries.
func SplitEntries(group []byte) (entries [][]byte, err error) {
	in := codec.NewReader(group)
	for in.Len() > 0 {
		entries = append(entries, in.Bytes())
	}
	return entries, in.Err("a group of entries")
}
