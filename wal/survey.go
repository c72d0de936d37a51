package wal

import (
	"cmp"
	"encoding/binary"
	"errors"
	"maps"
	"os"
	"slices"
)

// piece is a stretch of consecutive, intact entries within one file.
type piece struct {
	segment
	file string
	at   span
}

// survey is what can still be read of a damaged log.
type survey struct {
	logID   uint32
	files   map[string]int64 // segment files and strays, with their sizes
	pieces  []piece          // by first index
	highest uint64           // the last index known to have been written
}

func (d directory) survey(checkpoint uint64, isCheckpoint func(entry []byte) bool) (survey, error) {
	files, err := d.list()
	if err != nil {
		return survey{}, err
	}
	maps.DeleteFunc(files, func(name string, _ int64) bool {
		_, isSegment := parseSegmentName(name)
		return !isSegment && !isLibraryTruncation(name)
	})
	m, err := d.readManifest()
	if err != nil && !errors.Is(err, ErrDamaged) {
		return survey{}, err
	}
	var listed survey
	hasManifest := err == nil
	if hasManifest {
		listed, err = d.surveyLog(m.logID, files, func(frame) {})
		if listed.highest = max(listed.highest, m.last()); err != nil || len(listed.pieces) > 0 {
			return listed, err
		}
	}
	logID, err := d.commonestID(files)
	if err != nil {
		return survey{}, err
	}
	fitsState := checkpoint == 0
	s, err := d.surveyLog(logID, files, func(f frame) { fitsState = fitsState || f.index == checkpoint && isCheckpoint(f.entry) })
	// No entry agrees with the manifest. It is the stranger only if the state sides with the entries.
	if hasManifest && (len(s.pieces) == 0 || !fitsState) {
		return listed, err
	}
	return s, err
}

func (d directory) surveyLog(logID uint32, files map[string]int64, visit func(frame)) (survey, error) {
	s := survey{logID: logID, files: files}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		data, err := os.ReadFile(d.join(name))
		if err != nil {
			return survey{}, err
		}
		var current *piece
		for f, at := range salvage(data, logID) {
			if current == nil || current.at.end != at.start || current.next != f.index {
				s.pieces = append(s.pieces, piece{segment: segment{first: f.index}, file: name, at: at})
				current = &s.pieces[len(s.pieces)-1]
			}
			current.next, current.at.end = f.index+1, at.end
			current.bytes = int64(at.end - current.at.start)
			s.highest = max(s.highest, f.index)
			visit(f)
		}
	}
	slices.SortStableFunc(s.pieces, func(a, b piece) int {
		return cmp.Or(cmp.Compare(a.first, b.first), cmp.Compare(b.next, a.next))
	})
	return s, nil
}

// commonestID returns the ID of the log that most of the files start with, or a
// new one.
func (d directory) commonestID(files map[string]int64) (uint32, error) {
	best, votes := newManifest(1).logID, map[uint32]int{}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		data, err := os.ReadFile(d.join(name))
		if err != nil {
			return 0, err
		}
		if logID, ok := firstID(data); ok {
			if votes[logID]++; votes[logID] >= votes[best] {
				best = logID
			}
		}
	}
	return best, nil
}

// firstID returns the log ID of the first intact frame, wherever that starts.
func firstID(data []byte) (uint32, bool) {
	// No log gets this far, so the test spares most checksums.
	const implausibleIndex = 1 << 48
	for header := 1; header+headerBytes <= len(data); header++ {
		if data[header] != formatVersion || binary.BigEndian.Uint64(data[header+indexOffset:]) >= implausibleIndex {
			continue
		}
		if f, _, ok := frameAround(data, header); ok {
			return f.logID, true
		}
	}
	return 0, false
}

// usableRun returns the unbroken run of pieces that the state can carry on
// from: it starts at or before checkpoint+1 and reaches the checkpoint.
func (s survey) usableRun(checkpoint uint64) []piece {
	var run []piece
	for _, p := range s.pieces {
		switch {
		case len(run) > 0 && p.first == run[len(run)-1].next:
			run = append(run, p)
		case len(run) > 0 && p.next <= run[len(run)-1].next: // a duplicate
		case p.first <= checkpoint+1:
			run = []piece{p}
		}
	}
	if len(run) > 0 && run[len(run)-1].next <= checkpoint {
		return nil
	}
	return run
}
