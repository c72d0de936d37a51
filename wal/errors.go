package wal

import (
	"errors"
	"fmt"
)

var (
	// ErrDamaged means that something once durable is missing or altered.
	ErrDamaged = errors.New("the log is damaged")

	// ErrIncomplete means that entries which are needed have been cut from the
	// log.
	ErrIncomplete = errors.New("the log does not reach back far enough")

	// ErrFormat means that a later release wrote the log.
	ErrFormat = errors.New("the log is too new")

	// ErrLocked means that another Log or a repair has the directory.
	ErrLocked = errors.New("the log is in use")

	// ErrClosed means that the Log has been closed.
	ErrClosed = errors.New("the log is closed")

	// ErrTooLarge means that an entry is longer than [MaxEntryBytes]. Nothing
	// was appended, and the log is still usable.
	ErrTooLarge = errors.New("the entry is too large for the log")
)

// damageError is ErrDamaged with its place.
type damageError struct {
	path    string
	index   uint64 // the first entry affected; 0 if unknown
	problem string
}

func damaged(path string, index uint64, format string, args ...any) error {
	return &damageError{path, index, fmt.Sprintf(format, args...)}
}

func (e *damageError) finding() string {
	if e.index == 0 {
		return fmt.Sprintf("%s: %s", e.path, e.problem)
	}
	return fmt.Sprintf("%s, entry %d: %s", e.path, e.index, e.problem)
}

func (e *damageError) Error() string {
	return fmt.Sprintf("%v: %s; restore a backup or run tidald repair", ErrDamaged, e.finding())
}

func (e *damageError) Unwrap() error { return ErrDamaged }

func incomplete(dir string, first, needed uint64) error {
	return fmt.Errorf("%w: %s starts at entry %d, but entry %d is needed, so the state is missing or too old; restore a backup",
		ErrIncomplete, dir, first, needed)
}
