package wal

import (
	"fmt"
	"math"

	tidwall "github.com/tidwall/wal"

	"github.com/tidaldb/tidal/internal/fileop"
)

// Buffers that one large group has grown beyond this are not kept.
const keptBufferBytes = 4 << 20

// appender writes frames to the newest segment file through tidwall/wal.
type appender struct {
	library *tidwall.Log
	batch   tidwall.Batch
	frame   []byte
}

func openAppender(d directory) (*appender, error) {
	library, err := tidwall.Open(d.path, &tidwall.Options{
		NoSync:      true,        // syncing is a step of its own
		SegmentSize: math.MaxInt, // the library would roll mid-group, without syncing the directory
		AllowEmpty:  true,
		DirPerms:    dirMode,
		FilePerms:   fileMode,
	})
	if err != nil {
		return nil, fmt.Errorf("open %s for appending: %w", d.path, err)
	}
	return &appender{library: library}, nil
}

// append writes and syncs a group, and returns the active segment with it.
func (a *appender) append(d directory, m *manifest, entries [][]byte) (segment, error) {
	grown := m.active
	a.batch.Clear()
	for _, entry := range entries {
		a.frame = frame{m.logID, grown.next, m.last(), entry}.appendTo(a.frame[:0])
		a.batch.Write(grown.next, a.frame)
		grown.next++
		grown.bytes += int64(recordBytes(len(a.frame)))
	}
	path := d.segmentPath(grown)
	err := d.run(fileop.Step{Op: fileop.Write, Path: path}, func() error { return a.library.WriteBatch(&a.batch) })
	if grown.bytes-m.active.bytes > keptBufferBytes {
		a.batch, a.frame = tidwall.Batch{}, nil
	}
	if err != nil {
		return segment{}, err
	}
	return grown, d.run(fileop.Step{Op: fileop.Sync, Path: path}, a.library.Sync)
}

// reopen moves on to the segment that is now the newest.
func (a *appender) reopen(d directory) error {
	next, err := openAppender(d)
	if err != nil {
		return err
	}
	err = a.library.Close()
	a.library = next.library
	return err
}
