package storage

import "errors"

// Errors of an [Engine] wrap one of these; test for them with [errors.Is].
var (
	// ErrNotFound means that Get was asked for an absent key.
	ErrNotFound = errors.New("key not found")

	// ErrClosed means that the engine or snapshot has been closed.
	ErrClosed = errors.New("storage is closed")

	// ErrIO means that the file system failed, as on a full disk. The error
	// also wraps the cause, such as [syscall.ENOSPC].
	ErrIO = errors.New("storage I/O failed")

	// ErrCorrupt means that a file fails its checksum, is short or is missing.
	ErrCorrupt = errors.New("storage is corrupt")

	// ErrLocked means that another engine has the directory open.
	ErrLocked = errors.New("storage is locked")

	// ErrEmptyKey means that a write named a key of no bytes, which cannot be
	// stored. None of that write was applied.
	ErrEmptyKey = errors.New("a key must have at least one byte")

	// ErrOrder means that the keys given to a [SortedWriter] did not ascend.
	ErrOrder = errors.New("keys are not in ascending order")

	// ErrBackend is any other failure of the underlying store.
	ErrBackend = errors.New("storage back end failed")
)
