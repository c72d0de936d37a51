package catalog

import (
	"context"
	"errors"
	"iter"
)

// errAbandoned unwinds a walk whose consumer has left its loop. Unlike layer.ErrStop it passes through nested scans.
var errAbandoned = errors.New("the stream was abandoned")

// stream makes a sequence of what walk emits. It ends at the first error, which may be the context's.
func stream[T any](ctx context.Context, walk func(emit func(T) error) error) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		err := walk(func(item T) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			if !yield(item, nil) {
				return errAbandoned
			}
			return nil
		})
		if err != nil && !errors.Is(err, errAbandoned) {
			var none T
			yield(none, err)
		}
	}
}

// emitAll emits what read makes of each key under prefix.
func emitAll[T any](v *View, prefix []byte, read func(key, value []byte) (T, error), emit func(T) error) error {
	return v.scan(prefix, func(key, value []byte) error {
		item, err := read(key, value)
		if err != nil {
			return err
		}
		return emit(item)
	})
}
