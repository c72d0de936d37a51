package wal

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/gofrs/flock"
)

// Log is an open log, safe for concurrent use.
//
// After a failed change to the disk, nobody knows what the files hold. Append,
// Cut, Clear and Close then return that failure until the log is opened again;
// reading goes on.
type Log struct {
	dir          directory
	lock         *flock.Flock
	segmentBytes int64

	// Readers use only these, and the files, so they never wait for a sync.
	current atomic.Pointer[manifest] // what is durable
	closed  atomic.Bool

	mu       sync.Mutex
	appender *appender
	failure  error
}

// First returns the index of the oldest entry, or Last()+1 if there is none.
func (l *Log) First() uint64 { return l.current.Load().first() }

// Last returns the index of the newest entry ever appended, or 0.
func (l *Log) Last() uint64 { return l.current.Load().last() }

// Bytes returns the size of the segment files.
func (l *Log) Bytes() int64 { return l.current.Load().bytes() }

// change runs one writer at a time, and makes its failure permanent.
func (l *Log) change(what string, do func() error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed.Load() {
		return ErrClosed
	}
	if l.failure == nil {
		if err := do(); err != nil {
			l.failure = fmt.Errorf("%s the log: %w", what, err)
		}
	}
	return l.failure
}

// Append adds the entries after Last, with one sync for them all, and keeps
// none of the slices. They are durable when it returns nil. If it fails it tries
// to take them back, but a prefix of them may be there after reopening.
func (l *Log) Append(entries [][]byte) error {
	for _, entry := range entries {
		if len(entry) > MaxEntryBytes {
			return fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(entry), MaxEntryBytes)
		}
	}
	return l.change("append to", func() error {
		if len(entries) == 0 {
			return nil
		}
		if l.current.Load().active.bytes >= l.segmentBytes {
			if err := l.roll(); err != nil {
				return err
			}
		}
		m := *l.current.Load()
		grown, err := l.appender.append(l.dir, &m, entries)
		if err != nil {
			_ = l.dir.truncate(m.active) // if this fails too, Open sorts it out
			return err
		}
		m.active = grown
		l.current.Store(&m)
		return nil
	})
}

// roll seals the active segment, which is not empty, and starts another.
func (l *Log) roll() error {
	m := *l.current.Load()
	m.sealed, m.active = m.segments(), segment{first: m.active.next, next: m.active.next}
	if err := l.dir.startSegment(m); err != nil {
		return err
	}
	l.current.Store(&m)
	return l.appender.reopen(l.dir)
}

// Cut drops the oldest segments until the log is within budgetBytes. It keeps
// the newest segment, and any that holds an entry after checkpoint.
func (l *Log) Cut(checkpoint uint64, budgetBytes int64) error {
	return l.change("cut", func() error {
		m := l.current.Load()
		count, size := 0, m.bytes()
		for count < len(m.sealed) && size > budgetBytes && m.sealed[count].next-1 <= checkpoint {
			size -= m.sealed[count].bytes
			count++
		}
		return l.dropSealed(count)
	})
}

// dropSealed removes the oldest segments: first from the manifest, so that Open
// finishes the job after a crash.
func (l *Log) dropSealed(count int) error {
	if count == 0 {
		return nil
	}
	m := *l.current.Load()
	var names []string
	for _, s := range m.sealed[:count] {
		names = append(names, segmentName(s.first))
	}
	m.sealed = slices.Clone(m.sealed[count:])
	if err := l.dir.writeManifest(m); err != nil {
		return err
	}
	l.current.Store(&m)
	return l.dir.remove(names)
}

// Clear drops every entry, all or none, and every torn end that was saved. The
// log resumes at Last()+1, so the caller's checkpoint must have reached Last.
func (l *Log) Clear() error {
	return l.change("clear", func() error {
		files, err := l.dir.list()
		if err != nil {
			return err
		}
		var torn []string
		for name := range files {
			if strings.HasPrefix(name, tornPrefix) {
				torn = append(torn, name)
			}
		}
		slices.Sort(torn)
		if err := l.dir.remove(torn); err != nil {
			return err
		}
		if l.current.Load().active.bytes > 0 {
			if err := l.roll(); err != nil {
				return err
			}
		}
		return l.dropSealed(len(l.current.Load().sealed))
	})
}

// Close records where the log ends, so that later damage there cannot pass for
// a torn write, and releases the directory.
func (l *Log) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed.Swap(true) {
		return ErrClosed
	}
	err := l.failure
	if err == nil {
		err = l.recordEnd()
	}
	return errors.Join(err, l.appender.library.Close(), l.lock.Close())
}

// recordEnd writes nothing if nothing was appended, so that a log on a full
// disk can still be opened, read and closed.
func (l *Log) recordEnd() error {
	m := *l.current.Load()
	if recorded, err := l.dir.readManifest(); err == nil && recorded.active == m.active {
		return nil
	}
	return l.dir.writeManifest(m)
}
