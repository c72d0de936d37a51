package storage

import (
	"bytes"
	"iter"
	"slices"

	"github.com/tidaldb/tidal/storage/keys"
)

// visitor turns a back end's Visit into a whole Reader.
type visitor func(start, end []byte, visit func(key, value []byte) bool) error

func (v visitor) Visit(start, end []byte, visit func(key, value []byte) bool) error {
	return v(start, end, visit)
}

func (v visitor) Get(key []byte) ([]byte, error) {
	var found []byte
	err := v(key, append(slices.Clip(key), 0), func(_, value []byte) bool {
		found = append([]byte{}, value...)
		return false
	})
	if err != nil {
		return nil, err
	}
	if found == nil {
		return nil, ErrNotFound
	}
	return found, nil
}

func (v visitor) ScanPrefix(prefix []byte) iter.Seq2[Entry, error] {
	return v.ScanRange(prefix, keys.PrefixEnd(prefix))
}

func (v visitor) ScanRange(start, end []byte) iter.Seq2[Entry, error] {
	start, end = bytes.Clone(start), bytes.Clone(end)
	return func(yield func(Entry, error) bool) {
		wanted := true
		err := v(start, end, func(key, value []byte) bool {
			wanted = yield(copyEntry(key, value), nil)
			return wanted
		})
		if err != nil && wanted {
			yield(Entry{}, err)
		}
	}
}

// copyEntry copies key and value with one allocation.
func copyEntry(key, value []byte) Entry {
	both := append(append(make([]byte, 0, len(key)+len(value)), key...), value...)
	return Entry{Key: both[:len(key):len(key)], Value: both[len(key):]}
}
