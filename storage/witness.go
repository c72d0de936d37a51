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

const (
	witnessName   = "SYNCED"
	tableEndBytes = 4 << 10
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// extent describes a stretch of a file.
type extent struct {
	name          string
	start, length int64
	checksum      uint32
}

func (e *extent) extend(data []byte) {
	e.length += int64(len(data))
	e.checksum = crc32.Update(e.checksum, castagnoli, data)
}

// witness keeps checksums for what Pebble does not protect. Pebble takes damage
// near the end of a log or manifest for a torn write, and silently opens an
// older or mixed state; so the witness notes how much of each has been synced.
// A table's footer has no checksum and nothing ties a table to its name; so the
// witness notes how each table ends.
//
// Its file is written after the sync it reports and is not synced itself, so it
// may lag or be torn, but never claims too much.
type witness struct {
	disk vfs.FS
	dir  string

	mu      sync.Mutex
	file    vfs.File
	extents []extent
}

// openWitness checks the directory against its witness, and carries on with it.
func openWitness(disk vfs.FS, dir string) (*witness, error) {
	file, err := disk.OpenReadWrite(disk.PathJoin(dir, witnessName), vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, ioError(err)
	}
	w := &witness{disk: disk, dir: dir, file: file}
	if err := w.load(); err != nil {
		return nil, errors.Join(classify(err, ErrIO), file.Close())
	}
	return w, nil
}

func (w *witness) load() error {
	content, err := io.ReadAll(w.file)
	if err != nil {
		return err
	}
	for _, synced := range parseExtents(content) {
		present, err := w.check(synced)
		if err != nil {
			return err
		}
		if present {
			w.extents = append(w.extents, synced)
		}
	}
	return w.saveDurably()
}

func (w *witness) check(synced extent) (present bool, err error) {
	found, err := w.measure(synced.name, synced.start, synced.length)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case missing && strings.HasSuffix(synced.name, logSuffix):
		return false, fmt.Errorf("%w: %s is missing", ErrCorrupt, synced.name)
	case missing:
		return false, nil // perhaps never put to use; Pebble notices if it was
	case err != nil:
		return false, err
	case found.length < synced.length:
		return true, fmt.Errorf("%w: %s is shorter than the %d bytes that were synced", ErrCorrupt, synced.name, synced.start+synced.length)
	case found != synced:
		return true, fmt.Errorf("%w: %s fails its checksum", ErrCorrupt, synced.name)
	}
	return true, nil
}

// recheck is the check of opening, for a directory that is in use.
func (w *witness) recheck() error {
	for _, synced := range w.current() {
		if _, err := w.check(synced); err != nil && slices.ContainsFunc(w.current(), func(e extent) bool { return e.name == synced.name }) {
			return err
		}
	}
	return nil
}

func (w *witness) current() []extent {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.extents)
}

// measure reads up to length bytes of a file.
func (w *witness) measure(name string, start, length int64) (extent, error) {
	file, err := w.disk.Open(w.disk.PathJoin(w.dir, name))
	if err != nil {
		return extent{}, err
	}
	checksum := crc32.New(castagnoli)
	length, err = io.Copy(checksum, io.NewSectionReader(file, start, length))
	return extent{name, start, length, checksum.Sum32()}, errors.Join(err, file.Close())
}

// recordTable notes the end of a table that is complete and durable.
func (w *witness) recordTable(name string) error {
	info, err := w.disk.Stat(w.disk.PathJoin(w.dir, name))
	if err != nil {
		return err
	}
	end, err := w.measure(name, max(0, info.Size()-tableEndBytes), tableEndBytes)
	if err != nil {
		return err
	}
	return w.record(end)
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
		text = fmt.Appendf(text, "%s %d %d %08x\n", e.name, e.start, e.length, e.checksum)
	}
	return fmt.Appendf(text, "end %08x\n", crc32.Checksum(text, castagnoli))
}

// parseExtents returns nothing unless the list is intact.
func parseExtents(text []byte) []extent {
	var extents []extent
	for line := range bytes.Lines(text) {
		var e extent
		if _, err := fmt.Sscanf(string(line), "%s %d %d %x\n", &e.name, &e.start, &e.length, &e.checksum); err != nil {
			break
		}
		extents = append(extents, e)
	}
	if !bytes.HasPrefix(text, formatExtents(extents)) {
		return nil
	}
	return extents
}
