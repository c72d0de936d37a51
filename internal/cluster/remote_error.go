package cluster

import (
	"errors"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/stream"
	"github.com/tidaldb/tidal/internal/errclass"
)

// errorClasses numbers the classes from 1. The order is part of the protocol.
var errorClasses = []error{api.ErrInvalid, api.ErrNotFound, api.ErrConflict, api.ErrTooLarge, api.ErrQueryLimit, api.ErrUnavailable, api.ErrDamaged}

// remoteError is an error on its way to another node.
type remoteError struct {
	Class, Position int
	Place, Message  string
	// Full says that it is stream.ErrFull, which asking again does not mend.
	Full bool
}

func toRemote(err error) *remoteError {
	if err == nil {
		return nil
	}
	if classed, ok := errors.AsType[*api.Error](err); ok {
		remote := &remoteError{Class: 1 + slices.Index(errorClasses, classed.Class), Position: classed.Position, Place: classed.Place, Message: classed.Message}
		remote.Full = errors.Is(err, stream.ErrFull)
		if classed.Place == "" {
			remote.Message = err.Error()
		}
		return remote
	}
	return &remoteError{Message: err.Error()}
}

func (e *remoteError) local() error {
	switch {
	case e == nil:
		return nil
	case e.Full:
		return errclass.Caused(api.ErrUnavailable, stream.ErrFull, "%s", e.Message)
	case e.Class < 1 || e.Class > len(errorClasses):
		return errors.New(e.Message)
	}
	return &api.Error{Class: errorClasses[e.Class-1], Position: e.Position, Place: e.Place, Message: e.Message}
}
