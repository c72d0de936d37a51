package ledger

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/tidaldb/tidal/internal/engine/entry"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Position describes the last entry that a state includes. The zero Position is an empty state.
type Position struct {
	Index uint64
	// Arrival is when the entry was written, in microseconds since the Unix epoch.
	Arrival int64
	// Checksum tells the entry from another database's with the same index.
	Checksum uint32
}

// Matches reports whether an encoded entry is the one that p describes.
func (p Position) Matches(encoded []byte) bool { return p.Checksum == crc32.ChecksumIEEE(encoded) }

func headerKey() []byte { return keys.EntityTagPrefix(system.Checkpoint, keys.Meta) }

// ReadPosition returns the position of the checkpoint in a store.
func ReadPosition(disk storage.Reader) (Position, error) {
	position, _, err := readHeader(disk)
	return position, err
}

func readHeader(disk storage.Reader) (position Position, format uint64, err error) {
	const what = "the state"
	value, err := disk.Get(headerKey())
	if errors.Is(err, storage.ErrNotFound) {
		return position, entry.Format, requireEmpty(disk)
	} else if err != nil {
		return position, 0, err
	}
	in := codec.NewReader(value)
	format = in.Uvarint()
	if err := entry.CheckFormat(format, what); err != nil {
		return position, 0, err
	}
	return Position{Index: in.Uvarint(), Arrival: in.Varint(), Checksum: in.Uvarint32()}, format, in.Done("the header of " + what)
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

func (p Position) write(put func(key, value []byte) error) error {
	value := binary.AppendVarint(binary.AppendUvarint([]byte{entry.Format}, p.Index), p.Arrival)
	return put(headerKey(), binary.AppendUvarint(value, uint64(p.Checksum)))
}
