package wal

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
)

type visitor = func(index uint64, entry []byte) error

func skipEntry(uint64, []byte) error { return nil }

// Replay calls apply for each entry from the index from up to what was last
// when it began, and stops at the first error. The entry is lent for the call.
// If from has been cut, the error is [ErrIncomplete].
func (l *Log) Replay(from uint64, apply func(index uint64, entry []byte) error) error {
	if l.closed.Load() {
		return ErrClosed
	}
	m, from := *l.current.Load(), max(from, 1)
	if from < m.first() {
		return incomplete(l.dir.path, m.first(), from)
	}
	for _, s := range m.segments() {
		if s.next <= from {
			continue
		}
		data, err := l.dir.load(s)
		if err != nil {
			return l.dir.unlessCut(s, err, incomplete(l.dir.path, s.next, max(from, s.first)))
		}
		_, err = l.dir.walk(m.logID, s, data, func(index uint64, entry []byte) error {
			if index < from {
				return nil
			}
			return apply(index, entry)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Verify reads the manifest and every entry from disk, and returns how many
// entries it checked. It holds up no other call.
func (l *Log) Verify() (entries int64, err error) {
	if l.closed.Load() {
		return 0, ErrClosed
	}
	if _, err := l.dir.readManifest(); err != nil {
		return 0, err
	}
	m := *l.current.Load()
	count := func(uint64, []byte) error {
		entries++
		return nil
	}
	if err := l.dir.readSealed(m, count); err != nil {
		return entries, err
	}
	data, err := l.dir.load(m.active)
	if err != nil {
		return entries, l.dir.unlessCut(m.active, err, nil)
	}
	_, err = l.dir.walk(m.logID, m.active, data, count)
	return entries, err
}

// Scan calls visit for each entry of the log in dir, and stops at the first
// error. It changes nothing and takes no lock, so the log may be in use: it
// then leaves out segments that are cut before it reaches them, and may show
// entries whose Append has not returned. The entry is lent for the call.
func Scan(dir string, visit func(index uint64, entry []byte) error) error {
	d := directory{path: dir}
	if _, err := os.Stat(dir); err != nil {
		return fmt.Errorf("read the log: %w", err)
	}
	m, err := d.readManifest()
	if err != nil {
		return err
	}
	if err := d.readSealed(m, visit); err != nil {
		return err
	}
	_, _, err = d.readActive(m, visit)
	if errors.Is(err, ErrDamaged) {
		return d.unlessCut(m.active, err, nil)
	}
	return err
}

func (d directory) load(s segment) ([]byte, error) {
	data, err := os.ReadFile(d.segmentPath(s))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, damaged(d.segmentPath(s), s.first, "the file is missing")
	}
	return data, err
}

// unlessCut returns err, or ifCut if the segment is no longer part of the log.
func (d directory) unlessCut(s segment, err, ifCut error) error {
	if now, readErr := d.readManifest(); readErr == nil && now.first() > s.first {
		return ifCut
	}
	return err
}

// readSealed visits the sealed segments that have not been cut meanwhile.
func (d directory) readSealed(m manifest, visit visitor) error {
	for _, s := range m.sealed {
		data, err := d.load(s)
		if err != nil {
			if err := d.unlessCut(s, err, nil); err != nil {
				return err
			}
			continue
		}
		end, err := d.walk(m.logID, s, data, visit)
		if err != nil {
			return err
		}
		if end != len(data) {
			return damaged(d.segmentPath(s), s.next-1, "%d stray bytes follow it", len(data)-end)
		}
	}
	return nil
}

// walk visits the entries that s is known to hold, and returns where they end.
func (d directory) walk(logID uint32, s segment, data []byte, visit visitor) (end int, err error) {
	for index := s.first; index < s.next; index++ {
		f, size := parseRecord(data[end:])
		if size == 0 {
			return 0, damaged(d.segmentPath(s), index, "it is cut short or fails its checksum, at byte %d", end)
		}
		if err := d.checkPlace(f, logID, s, index); err != nil {
			return 0, err
		}
		if err := visit(index, f.entry); err != nil {
			return 0, err
		}
		end += size
	}
	return end, nil
}

// checkPlace refuses an intact frame that belongs elsewhere.
func (d directory) checkPlace(f frame, logID uint32, s segment, index uint64) error {
	if f.logID != logID {
		return damaged(d.segmentPath(s), index, "it comes from another database")
	}
	if f.index != index {
		return damaged(d.segmentPath(s), index, "entry %d is in its place", f.index)
	}
	return nil
}

// readActive visits the active segment, also past what the manifest knows of
// it. It returns the segment as found, and the torn bytes that follow.
//
// A crash can keep any part of the last group, so intact frames may follow a
// torn one. But if one of them says that the torn one was durable, no crash
// explains it.
func (d directory) readActive(m manifest, visit visitor) (found segment, torn []byte, err error) {
	found = m.active
	data, err := d.load(found)
	if err != nil {
		return segment{}, nil, err
	}
	end, err := d.walk(m.logID, found, data, visit)
	if err != nil {
		return segment{}, nil, err
	}
	for f, size := parseRecord(data[end:]); size > 0; f, size = parseRecord(data[end:]) {
		if err := d.checkPlace(f, m.logID, found, found.next); err != nil {
			return segment{}, nil, err
		}
		if err := visit(f.index, f.entry); err != nil {
			return segment{}, nil, err
		}
		found.next++
		end += size
	}
	for later := range salvage(data[end:], m.logID) {
		if later.durable >= found.next {
			return segment{}, nil, damaged(d.segmentPath(found), found.next,
				"it fails its checksum, at byte %d, but was durable before entry %d was written", end, later.index)
		}
	}
	found.bytes = int64(end)
	return found, data[end:], nil
}
