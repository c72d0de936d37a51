package storage

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const witnessName = "SYNCED"

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// extent describes the first bytes of a file.
type extent struct {
	name     string
	length   int64
	checksum uint32
}

func (e *extent) extend(data []byte) {
	e.length += int64(len(data))
	e.checksum = crc32.Update(e.checksum, castagnoli, data)
}

// witness notes how much of Pebble's logs and manifests has been synced. Pebble
// takes damage near the end of either for a torn write, and silently opens an
// older or mixed state; the witness tells the two apart.
//
// Its file is written after the sync it reports and is not synced itself, so it
// may lag or be torn, but never claims too much.
type witness struct {
	mu      sync.Mutex
	file    vfs.File
	extents []extent
}

// openWitness checks the directory against its witness, and carries on with it.
func openWitness(disk vfs.FS, dir string) (*witness, error) {
	path := disk.PathJoin(dir, witnessName)
	content, err := readFile(disk, path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, ioError(err)
	}
	w := &witness{}
	for _, synced := range parseExtents(content) {
		data, err := readFile(disk, disk.PathJoin(dir, synced.name))
		switch missing := errors.Is(err, fs.ErrNotExist); {
		case missing && strings.HasPrefix(synced.name, manifestPrefix):
			continue // perhaps never made current; Pebble notices if it was
		case missing:
			return nil, fmt.Errorf("%w: %s is missing", ErrCorrupt, synced.name)
		case err != nil:
			return nil, ioError(err)
		case int64(len(data)) < synced.length:
			return nil, fmt.Errorf("%w: %s has %d bytes, but %d were synced", ErrCorrupt, synced.name, len(data), synced.length)
		case crc32.Checksum(data[:synced.length], castagnoli) != synced.checksum:
			return nil, fmt.Errorf("%w: %s fails its checksum", ErrCorrupt, synced.name)
		}
		w.extents = append(w.extents, synced)
	}
	if w.file, err = disk.OpenReadWrite(path, vfs.WriteCategoryUnspecified); err != nil {
		return nil, ioError(err)
	}
	if err := w.saveDurably(); err != nil {
		return nil, ioError(errors.Join(err, w.file.Close()))
	}
	return w, nil
}

func readFile(disk vfs.FS, path string) ([]byte, error) {
	file, err := disk.Open(path)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(file)
	return data, errors.Join(err, file.Close())
}

// record notes that an extent is durable.
func (w *witness) record(synced extent) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.drop(synced.name)
	w.extents = append(w.extents, synced)
	return w.save()
}

// forget must come before a file is removed or replaced.
func (w *witness) forget(name string) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.drop(name) {
		return nil
	}
	return w.saveDurably()
}

func (w *witness) drop(name string) bool {
	before := len(w.extents)
	w.extents = slices.DeleteFunc(w.extents, func(e extent) bool { return e.name == name })
	return len(w.extents) < before
}

func (w *witness) save() error {
	_, err := w.file.WriteAt(formatExtents(w.extents), 0)
	return err
}

func (w *witness) saveDurably() error {
	if err := w.save(); err != nil {
		return err
	}
	return w.file.SyncData()
}

// formatExtents writes a line for each extent and one with their checksum.
// Whatever follows that line is left over from a longer list.
func formatExtents(extents []extent) []byte {
	var text []byte
	for _, e := range extents {
		text = fmt.Appendf(text, "%s %d %08x\n", e.name, e.length, e.checksum)
	}
	return fmt.Appendf(text, "end %08x\n", crc32.Checksum(text, castagnoli))
}

// parseExtents returns nothing unless the list is intact.
func parseExtents(text []byte) []extent {
	var extents []extent
	for line := range bytes.Lines(text) {
		var e extent
		if _, err := fmt.Sscanf(string(line), "%s %d %x\n", &e.name, &e.length, &e.checksum); err != nil || e.length < 0 {
			break
		}
		extents = append(extents, e)
	}
	if !bytes.HasPrefix(text, formatExtents(extents)) {
		return nil
	}
	return extents
}
