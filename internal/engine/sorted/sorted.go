// Package sorted joins streams of writes that are each in key order into the
// one stream that a checkpoint hands to the storage engine.
package sorted

import (
	"bytes"
	"errors"
	"iter"

	"github.com/tidaldb/tidal/storage"
)

// Writes calls put with strictly ascending keys. A nil value deletes its key.
// The bytes need only last for the call.
type Writes func(put func(key, value []byte) error) error

// None writes nothing.
func None(func(key, value []byte) error) error { return nil }

// Into returns w in the form that storage.Engine.WriteSorted takes.
func (w Writes) Into(out storage.SortedWriter) error {
	return w(func(key, value []byte) error {
		if value == nil {
			return out.Delete(key)
		}
		return out.Put(key, value)
	})
}

var errStopped = errors.New("merge stopped")

// Merge interleaves streams that share no key. The first should be the
// longest, since the others pay for a coroutine switch per key.
func Merge(first Writes, others ...Writes) Writes {
	if len(others) == 0 {
		return first
	}
	rest := Merge(others[0], others[1:]...)
	return func(put func(key, value []byte) error) error {
		var restErr error
		next, stop := iter.Pull2(func(yield func(key, value []byte) bool) {
			restErr = rest(func(key, value []byte) error {
				if !yield(key, value) {
					return errStopped
				}
				return nil
			})
		})
		defer stop()
		waitingKey, waitingValue, more := next()
		putBefore := func(limit []byte) error {
			for more && (limit == nil || bytes.Compare(waitingKey, limit) < 0) {
				if err := put(waitingKey, waitingValue); err != nil {
					return err
				}
				waitingKey, waitingValue, more = next()
			}
			return restErr
		}
		err := first(func(key, value []byte) error {
			if err := putBefore(key); err != nil {
				return err
			}
			return put(key, value)
		})
		if err != nil {
			return err
		}
		return putBefore(nil)
	}
}
