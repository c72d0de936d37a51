package wal

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/internal/fileop"
)

const defaultSegmentBytes = 8 << 20

// Options configure [Open]. The zero value is ready for use.
type Options struct {
	// Checkpoint is the last index that the caller's state includes. The log
	// must reach it, and hold every entry after it.
	Checkpoint uint64
	// SegmentBytes is the size after which a new file is begun; 0 means 8 MiB.
	SegmentBytes int
	// Logger is told when a torn end is removed.
	Logger *zap.Logger
}

// Open opens the log in dir and recovers it from a crash. With Checkpoint 0, an
// absent or empty dir becomes a new log. Only the newest segment is read; the
// others are checked by size, and by checksum when they are read.
func Open(dir string, options Options) (*Log, error) {
	d := directory{dir, fileop.TakeHook(dir)}
	lock, err := d.lock()
	if err != nil {
		return nil, err
	}
	l := &Log{dir: d, lock: lock, segmentBytes: int64(cmp.Or(max(options.SegmentBytes, 0), defaultSegmentBytes))}
	m, err := d.recover(options.Checkpoint, cmp.Or(options.Logger, zap.NewNop()))
	if err == nil {
		l.current.Store(&m)
		l.appender, err = openAppender(d)
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return l, nil
}

// Create makes an empty log whose first entry will have the index next. It
// refuses a dir that holds a log.
func Create(dir string, next uint64) (err error) {
	if next == 0 {
		return errors.New("a log's indexes start at 1, not 0")
	}
	d := directory{path: dir}
	lock, err := d.lock()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()
	files, err := d.list()
	if err != nil {
		return err
	}
	if !isBlank(files, next) {
		return fmt.Errorf("%s already holds a log; choose an empty directory", dir)
	}
	return d.initialize(next)
}

// isBlank reports whether the files are at most an unfinished creation of a log
// that starts at next.
func isBlank(files map[string]int64, next uint64) bool {
	for name, size := range files {
		first, isSegment := parseSegmentName(name)
		if name == manifestName || isLibraryTruncation(name) || isSegment && (first != next || size > 0) {
			return false
		}
	}
	return true
}

// isLibraryTruncation recognizes the files on which tidwall/wal would act by
// deleting segments. This package never has it write one.
func isLibraryTruncation(name string) bool {
	return strings.HasSuffix(name, ".START") || strings.HasSuffix(name, ".END")
}

func (d directory) initialize(next uint64) error {
	if err := d.syncParent(); err != nil {
		return err
	}
	return d.startSegment(newManifest(next))
}

// recover changes nothing in an existing log unless it has passed inspection.
func (d directory) recover(checkpoint uint64, logger *zap.Logger) (manifest, error) {
	files, err := d.list()
	if err != nil {
		return manifest{}, err
	}
	if checkpoint == 0 && isBlank(files, 1) {
		if err := d.initialize(1); err != nil {
			return manifest{}, err
		}
	}
	found, err := d.inspect(checkpoint)
	if err != nil {
		return manifest{}, err
	}
	// This also syncs the directory, as the last process may not have.
	if err := d.remove(found.leftovers); err != nil {
		return manifest{}, err
	}
	if len(found.torn) > 0 {
		if err := d.cutTornEnd(found, logger); err != nil {
			return manifest{}, err
		}
	}
	if found.active == found.listed {
		return found.manifest, nil
	}
	// The entries found are about to be relied on, and may not have been synced.
	if err := d.rewrite(found.active, found.listed.bytes); err != nil {
		return manifest{}, err
	}
	return found.manifest, d.writeManifest(found.manifest)
}

func (d directory) cutTornEnd(found inspection, logger *zap.Logger) error {
	path, err := d.keep(fmt.Sprintf("%s%d", tornPrefix, found.active.next), found.torn)
	if err != nil {
		return err
	}
	logger.Warn("removing an unfinished write from the end of the log",
		zap.Uint64("last_entry", found.last()), zap.Int("bytes", len(found.torn)), zap.String("saved_in", path))
	return d.truncate(found.active)
}

// inspection is what opening finds out about a log.
type inspection struct {
	manifest           // with all intact entries of the active segment
	listed    segment  // that segment as the manifest on disk has it
	torn      []byte   // what follows those entries
	leftovers []string // files that an interrupted change had yet to remove
}

func (d directory) inspect(checkpoint uint64) (inspection, error) {
	files, err := d.list()
	if err != nil {
		return inspection{}, err
	}
	if checkpoint > 0 && isBlank(files, 1) {
		return inspection{}, damaged(d.path, 0, "there is no log, but the state includes entries up to %d", checkpoint)
	}
	m, err := d.readManifest()
	if err != nil {
		return inspection{}, err
	}
	found := inspection{manifest: m, listed: m.active}
	if found.leftovers, err = d.matchFiles(m, files); err != nil {
		return inspection{}, err
	}
	if found.active, found.torn, err = d.readActive(m, skipEntry); err != nil {
		return inspection{}, err
	}
	if found.last() < checkpoint {
		return inspection{}, damaged(d.segmentPath(m.active), found.active.next,
			"it is missing or unreadable, but the state includes entries up to %d", checkpoint)
	}
	if m.first()-1 > checkpoint {
		return inspection{}, incomplete(d.path, m.first(), checkpoint+1)
	}
	return found, nil
}

// matchFiles compares the directory with its manifest, and returns the
// leftovers. It consumes files.
func (d directory) matchFiles(m manifest, files map[string]int64) (leftovers []string, err error) {
	for _, s := range m.segments() {
		name := segmentName(s.first)
		size, present := files[name]
		if !present {
			return nil, damaged(d.join(name), s.first, "the file is missing")
		}
		if size != s.bytes && s != m.active {
			return nil, damaged(d.join(name), s.first, "the file has %d bytes, not %d", size, s.bytes)
		}
		delete(files, name)
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		first, isSegment := parseSegmentName(name)
		switch {
		case strings.HasSuffix(name, tempSuffix), isSegment && (first < m.first() || files[name] == 0):
			leftovers = append(leftovers, name)
		case isSegment, isLibraryTruncation(name):
			return nil, damaged(d.join(name), 0, "the file is not part of this log")
		}
	}
	return leftovers, nil
}
