package api

import (
	"errors"
	"fmt"
)

// The classes of failure, for errors.Is. They mean the same embedded and over HTTP.
var (
	// ErrInvalid is returned for bad input. Nothing was written.
	ErrInvalid = errors.New("invalid input")
	// ErrNotFound is returned when the entity, kind, ranking or token asked for does not exist.
	ErrNotFound = errors.New("not found")
	// ErrConflict is returned when stored data contradicts a request, such as a rename to a taken name.
	ErrConflict = errors.New("conflict")
	// ErrTooLarge is returned when a request holds more items or bytes than a limit allows.
	ErrTooLarge = errors.New("too large")
	// ErrQueryLimit is returned when a query runs too long or derives too many tuples.
	ErrQueryLimit = errors.New("query limit reached")
	// ErrUnavailable is returned under overload, without a quorum, and for writes after a disk fault.
	ErrUnavailable = errors.New("unavailable")
	// ErrUnauthorized is returned when a token is missing, unknown or has ended.
	ErrUnauthorized = errors.New("unauthorized")
	// ErrForbidden is returned when a token's scope, or its Allow, does not cover a request.
	ErrForbidden = errors.New("forbidden")
	// ErrLocked is returned on opening a directory that another process holds.
	ErrLocked = errors.New("directory in use")
	// ErrDamaged is returned when stored data fails a checksum or part of it is missing.
	ErrDamaged = errors.New("damaged data")
	// ErrClosed is returned by every call after Close.
	ErrClosed = errors.New("closed")
)

// Error is a failure with its cause and its place in the input.
type Error struct {
	// Class is one of this package's Err values.
	Class error
	// Place is a path into the request, such as "events[3].time" or "by". It may be empty.
	Place string
	// Position counts characters from 1 in the expression, program or goal at Place. 0 means none.
	Position int
	// Message gives the cause and, where there is one, the remedy.
	Message string
}

// Errorf returns an *Error of the given class.
func Errorf(class error, place, format string, args ...any) error {
	return &Error{Class: class, Place: place, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string {
	if e.Place == "" {
		return e.Message
	}
	return e.Place + ": " + e.Message
}

// Unwrap returns the class.
func (e *Error) Unwrap() error { return e.Class }
