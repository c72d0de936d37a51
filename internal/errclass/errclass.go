// Package errclass shapes errors for users: it gives them their place in the
// request, and turns those of the layers below into the classes of package api.
package errclass

import (
	"errors"
	"fmt"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/wal"
)

// At puts place before the place that an error about the input already has.
// Any other error, and nil, passes through.
func At(place string, err error) error {
	refusal, ok := errors.AsType[*api.Error](err)
	if !ok || errors.Is(err, api.ErrDamaged) {
		return err
	}
	moved := *refusal
	if moved.Place != "" && moved.Place[0] != '[' {
		place += "."
	}
	moved.Place = place + moved.Place
	return &moved
}

// Classify gives an error of the log or the store its class and its remedy, and
// keeps it as the cause. Any other error, and nil, passes through.
func Classify(err error) error {
	if _, classified := errors.AsType[*api.Error](err); err == nil || classified {
		return err
	}
	switch {
	case errors.Is(err, storage.ErrCorrupt):
		return Caused(api.ErrDamaged, err, "%v; tidald repair says what can be done, or restore a backup", err)
	case errors.Is(err, wal.ErrDamaged), errors.Is(err, wal.ErrIncomplete):
		return Caused(api.ErrDamaged, err, "%v", err)
	case errors.Is(err, wal.ErrFormat):
		return Caused(api.ErrConflict, err, "%v", err)
	case errors.Is(err, storage.ErrClosed), errors.Is(err, wal.ErrClosed):
		return ErrClosed
	case errors.Is(err, storage.ErrLocked), errors.Is(err, wal.ErrLocked):
		return Caused(api.ErrLocked, err, "%v", err)
	case errors.Is(err, storage.ErrIO):
		return Caused(api.ErrUnavailable, err, "%v", err)
	}
	return err
}

// ErrClosed is what every call gives after Close.
var ErrClosed = api.Errorf(api.ErrClosed, "", "the database is closed")

// Caused returns an *api.Error in which errors.Is also finds the cause.
func Caused(class, cause error, format string, args ...any) error {
	return &caused{refusal: &api.Error{Class: class, Message: fmt.Sprintf(format, args...)}, cause: cause}
}

type caused struct {
	refusal *api.Error
	cause   error
}

func (c *caused) Error() string   { return c.refusal.Error() }
func (c *caused) Unwrap() []error { return []error{c.refusal, c.cause} }
