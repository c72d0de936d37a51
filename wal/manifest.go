package wal

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
)

const (
	manifestName  = "MANIFEST"
	manifestMagic = "TIDALWAL"
)

// segment is a file that holds the entries from first up to but not including
// next.
type segment struct {
	first, next uint64
	bytes       int64
}

// manifest says what a log is known to hold. On disk it lags: the active
// segment may have grown since. Values are never changed in place.
type manifest struct {
	logID  uint32
	sealed []segment // oldest first; they never change again
	active segment
}

func newManifest(next uint64) manifest {
	var id [4]byte
	_, _ = rand.Read(id[:]) // never fails
	return manifest{logID: binary.BigEndian.Uint32(id[:]), active: segment{first: next, next: next}}
}

func (m manifest) segments() []segment { return append(slices.Clip(m.sealed), m.active) }

func (m manifest) first() uint64 {
	if len(m.sealed) > 0 {
		return m.sealed[0].first
	}
	return m.active.first
}

func (m manifest) last() uint64 { return m.active.next - 1 }

func (m manifest) bytes() int64 {
	total := m.active.bytes
	for _, s := range m.sealed {
		total += s.bytes
	}
	return total
}

func (m manifest) encode() []byte {
	data := binary.BigEndian.AppendUint32(append([]byte(manifestMagic), formatVersion), m.logID)
	data = binary.BigEndian.AppendUint64(data, m.first())
	for _, s := range m.segments() {
		data = binary.BigEndian.AppendUint64(data, s.next)
		data = binary.BigEndian.AppendUint64(data, uint64(s.bytes))
	}
	return appendChecksum(data, 0)
}

func decodeManifest(path string, data []byte) (manifest, error) {
	const fixedBytes, segmentBytes = 1 + 4 + 8, 8 + 8
	body, intact := cutChecksum(data)
	body, isManifest := bytes.CutPrefix(body, []byte(manifestMagic))
	if !intact || !isManifest || len(body) == 0 {
		return manifest{}, damaged(path, 0, "it fails its checksum")
	}
	if body[0] != formatVersion {
		return manifest{}, fmt.Errorf("%w: %s has log format %d, and this program reads format %d; use a newer version",
			ErrFormat, path, body[0], formatVersion)
	}
	if len(body) <= fixedBytes || (len(body)-fixedBytes)%segmentBytes != 0 {
		return manifest{}, damaged(path, 0, "it has the wrong length")
	}
	var segments []segment
	first := binary.BigEndian.Uint64(body[5:])
	for row := range slices.Chunk(body[fixedBytes:], segmentBytes) {
		s := segment{first, binary.BigEndian.Uint64(row), int64(binary.BigEndian.Uint64(row[8:]))}
		if s.first == 0 || s.next < s.first || s.bytes < 0 {
			return manifest{}, damaged(path, 0, "its segments are out of order")
		}
		segments, first = append(segments, s), s.next
	}
	last := len(segments) - 1
	return manifest{binary.BigEndian.Uint32(body[1:]), segments[:last], segments[last]}, nil
}

func (d directory) readManifest() (manifest, error) {
	path := d.join(manifestName)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return manifest{}, damaged(path, 0, "it is missing")
	}
	if err != nil {
		return manifest{}, err
	}
	return decodeManifest(path, data)
}

func (d directory) writeManifest(m manifest) error { return d.replace(manifestName, m.encode()) }
