package fold

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Header describes the last entry that a state includes. The zero Header is an empty state.
type Header struct {
	Index   uint64
	Arrival int64
	// Checksum tells the entry from another database's with the same index.
	Checksum uint32
}

// Matches reports whether an encoded entry is the one that h describes.
func (h Header) Matches(encoded []byte) bool { return h.Checksum == crc32.ChecksumIEEE(encoded) }

func headerKey() []byte { return keys.EntityTagPrefix(system.Checkpoint, keys.Meta) }

// ReadHeader returns the header of the checkpoint on a disk.
func ReadHeader(disk storage.Reader) (Header, error) {
	const what = "the state"
	value, err := disk.Get(headerKey())
	if errors.Is(err, storage.ErrNotFound) {
		return Header{}, requireEmpty(disk)
	} else if err != nil {
		return Header{}, err
	}
	in := codec.NewReader(value)
	if err := checkFormat(in.Uvarint(), what); err != nil {
		return Header{}, err
	}
	return Header{Index: in.Uvarint(), Arrival: in.Varint(), Checksum: in.Uvarint32()}, in.Done("the header of " + what)
}

// requireEmpty keeps a state that has lost its header from being folded into a second time.
func requireEmpty(disk storage.Reader) error {
	in := codec.NewReader(nil)
	err := disk.Visit(nil, nil, func(_, _ []byte) bool {
		in.Fail()
		return false
	})
	return errors.Join(err, in.Err("the header of the state"))
}

func (h Header) write(put func(key, value []byte) error) error {
	value := binary.AppendVarint(binary.AppendUvarint([]byte{Format}, h.Index), h.Arrival)
	return put(headerKey(), binary.AppendUvarint(value, uint64(h.Checksum)))
}
