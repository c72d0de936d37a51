package wal

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"iter"
	"math/bits"
)

// MaxEntryBytes is the length of the longest entry.
const MaxEntryBytes = 1 << 30

const (
	formatVersion = 1

	// A frame is a version, the log's ID, the index, the distance back to the
	// last durable index, the entry, and a checksum of all these.
	idOffset       = 1
	indexOffset    = 5
	distanceOffset = 13
	headerBytes    = 17
	checksumBytes  = 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// frame is an entry with what is needed to trust it.
type frame struct {
	logID   uint32
	index   uint64
	durable uint64 // the last index that was synced before this one was written
	entry   []byte
}

func (f frame) appendTo(dst []byte) []byte {
	start := len(dst)
	dst = binary.BigEndian.AppendUint32(append(dst, formatVersion), f.logID)
	dst = binary.BigEndian.AppendUint64(dst, f.index)
	dst = binary.BigEndian.AppendUint32(dst, uint32(f.index-f.durable))
	return appendChecksum(append(dst, f.entry...), start)
}

// appendChecksum appends the checksum of data[start:].
func appendChecksum(data []byte, start int) []byte {
	return binary.BigEndian.AppendUint32(data, crc32.Checksum(data[start:], castagnoli))
}

// cutChecksum undoes appendChecksum, and reports whether the checksum is right.
func cutChecksum(data []byte) (body []byte, ok bool) {
	end := len(data) - checksumBytes
	if end < 0 {
		return nil, false
	}
	return data[:end:end], crc32.Checksum(data[:end], castagnoli) == binary.BigEndian.Uint32(data[end:])
}

// recordBytes is the space that a frame takes in a segment, where tidwall/wal
// puts its length before it as a varint.
func recordBytes(frameBytes int) int {
	return (bits.Len(uint(frameBytes))+6)/7 + frameBytes
}

// parseRecord reads the frame at the start of data, and returns the space it
// takes: 0 if there is no intact frame.
func parseRecord(data []byte) (frame, int) {
	length, prefix := binary.Uvarint(data)
	if prefix <= 0 || length < headerBytes+checksumBytes || length > uint64(len(data)-prefix) {
		return frame{}, 0
	}
	size := prefix + int(length)
	if size != recordBytes(int(length)) || data[prefix] != formatVersion {
		return frame{}, 0
	}
	body, ok := cutChecksum(data[prefix:size])
	index := binary.BigEndian.Uint64(body[indexOffset:])
	distance := uint64(binary.BigEndian.Uint32(body[distanceOffset:]))
	if !ok || distance == 0 || distance > index {
		return frame{}, 0
	}
	return frame{binary.BigEndian.Uint32(body[idOffset:]), index, index - distance, body[headerBytes:]}, size
}

// span is a range of bytes in a file.
type span struct{ start, end int }

// salvage yields every intact frame of one log in data, whatever lies between
// them. The ID is random and never shown, so no entry's content passes for a
// frame.
func salvage(data []byte, logID uint32) iter.Seq2[frame, span] {
	signature := binary.BigEndian.AppendUint32([]byte{formatVersion}, logID)
	return func(yield func(frame, span) bool) {
		for offset := 0; ; {
			found := bytes.Index(data[offset:], signature)
			if found < 0 {
				return
			}
			header := offset + found
			offset = header + 1
			if f, at, ok := frameAround(data, header); ok {
				if !yield(f, at) {
					return
				}
				offset = at.end
			}
		}
	}
}

// frameAround tries each width for the length that precedes a header.
func frameAround(data []byte, header int) (frame, span, bool) {
	for start := header - 1; start >= max(0, header-binary.MaxVarintLen32); start-- {
		if f, size := parseRecord(data[start:]); size > 0 && start+size > header {
			return f, span{start, start + size}, true
		}
	}
	return frame{}, span{}, false
}
