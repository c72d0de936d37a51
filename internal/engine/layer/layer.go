// Package layer keeps the keys changed since the last checkpoint in memory,
// on top of a snapshot of the store.
//
// A read looks in three places, newest first: the dirty keys, the frozen keys
// that a checkpoint is writing, and the disk. One goroutine changes a Layer.
// Its snapshots share structure with it, never change, and need no lock.
package layer

import (
	"errors"
	"fmt"

	"github.com/tidwall/btree"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/sorted"
	"github.com/tidaldb/tidal/storage"
)

// entryBytes estimates the memory that a dirty key takes beyond its own bytes.
const entryBytes = 64

// ErrStop ends a Scan without failing it.
var ErrStop = errors.New("stop scanning")

// tree maps keys to values. A nil value records a deletion.
type tree = btree.Map[string, []byte]

// Layer is an ordered map whose recent changes are in memory.
type Layer struct {
	dirty, frozen *tree
	disk          storage.Reader
	dirtyBytes    int64
	// snapshot is the last one taken, or nil after a change.
	snapshot *Layer
}

// New returns a layer without changes over disk.
func New(disk storage.Reader) *Layer {
	return &Layer{dirty: new(tree), frozen: new(tree), disk: disk}
}

// Put sets key to value, which the layer keeps. A nil value is an empty one.
func (l *Layer) Put(key, value []byte) {
	if value == nil {
		value = []byte{}
	}
	l.set(key, value)
}

// Delete removes key.
func (l *Layer) Delete(key []byte) { l.set(key, nil) }

func (l *Layer) set(key, value []byte) {
	// Load is Set, but quicker for a key above all others, as a new entity's mostly is.
	if old, replaced := l.dirty.Load(string(key), value); replaced {
		l.dirtyBytes += int64(len(value) - len(old))
	} else {
		l.dirtyBytes += int64(len(key) + len(value) + entryBytes)
	}
	l.snapshot = nil
}

// DirtyBytes estimates the memory held by changes that are not frozen.
func (l *Layer) DirtyBytes() int64 { return l.dirtyBytes }

// Snapshot returns, in constant time, a copy for reading.
func (l *Layer) Snapshot() *Layer {
	if l.snapshot == nil {
		l.snapshot = &Layer{dirty: l.dirty.Copy(), frozen: l.frozen, disk: l.disk}
	}
	return l.snapshot
}

// Fork returns a copy of a snapshot, for one goroutine to change.
func (l *Layer) Fork() *Layer {
	shared := *l.dirty // Copy writes to its receiver, which others are reading
	return &Layer{dirty: shared.Copy(), frozen: l.frozen, disk: l.disk}
}

// Freeze sets the dirty keys aside for a checkpoint. Keys that are still
// frozen from a checkpoint that was given up stay among them.
func (l *Layer) Freeze() {
	frozen := l.dirty
	if l.frozen.Len() > 0 {
		shared := *l.frozen // Copy writes to its receiver, which snapshots are reading
		frozen = shared.Copy()
		l.dirty.Scan(func(key string, value []byte) bool {
			frozen.Set(key, value)
			return true
		})
	}
	*l = Layer{dirty: new(tree), frozen: frozen, disk: l.disk}
}

// Settle drops the frozen keys. The new disk must include them.
func (l *Layer) Settle(disk storage.Reader) {
	l.frozen, l.disk, l.snapshot = new(tree), disk, nil
}

// Get returns the value of key, which must not be changed, or nil if there is none.
func (l *Layer) Get(key []byte) ([]byte, error) {
	if value, changed := l.Changed(key); changed {
		return value, nil
	}
	value, err := l.disk.Get(key)
	switch {
	case errors.Is(err, storage.ErrNotFound):
		return nil, nil
	case err != nil:
		return nil, classify(err)
	case value == nil:
		return []byte{}, nil
	}
	return value, nil
}

// Changed is Get without the disk. It also reports whether memory had the answer.
func (l *Layer) Changed(key []byte) (value []byte, changed bool) {
	text := string(key)
	if value, changed = l.dirty.Get(text); changed {
		return value, true
	}
	return l.frozen.Get(text)
}

// Scan visits the keys from start up to but not including end (nil for no
// end) in order, until visit returns an error. The bytes are valid only during
// the call. To change a layer while scanning it, scan a Snapshot.
func (l *Layer) Scan(start, end []byte, visit func(key, value []byte) error) error {
	if end != nil && string(start) >= string(end) {
		return nil
	}
	var failure error
	emit := func(key, value []byte) bool {
		failure = visit(key, value)
		return failure == nil
	}
	emitChange := func(key, value []byte) bool { return value == nil || emit(key, value) }

	changes := newCursor(l.dirty, l.frozen, start, end)
	err := l.disk.Visit(start, end, func(key, value []byte) bool {
		for changes.valid() && changes.key() <= string(key) {
			hidden := changes.key() == string(key)
			if more := changes.pop(emitChange); hidden || !more {
				return more
			}
		}
		return emit(key, value)
	})
	if err != nil {
		return classify(err)
	}
	for failure == nil && changes.valid() {
		changes.pop(emitChange)
	}
	if errors.Is(failure, ErrStop) {
		return nil
	}
	return failure
}

// Visit is Scan in the form of storage.Reader.Visit.
func (l *Layer) Visit(start, end []byte, visit func(key, value []byte) bool) error {
	return l.Scan(start, end, func(key, value []byte) error {
		if !visit(key, value) {
			return ErrStop
		}
		return nil
	})
}

// FrozenWrites merges the frozen keys with those of extra, which win where both have one.
func (l *Layer) FrozenWrites(extra sorted.Writes) sorted.Writes {
	return func(put func(key, value []byte) error) error {
		changes := l.frozen.Iter()
		more, buffer := changes.First(), []byte(nil)
		putBefore := func(limit []byte) error {
			for ; more && (limit == nil || changes.Key() < string(limit)); more = changes.Next() {
				buffer = append(buffer[:0], changes.Key()...)
				if err := put(buffer, changes.Value()); err != nil {
					return err
				}
			}
			return nil
		}
		err := extra(func(key, value []byte) error {
			if err := putBefore(key); err != nil {
				return err
			}
			if more && changes.Key() == string(key) {
				more = changes.Next()
			}
			return put(key, value)
		})
		if err != nil {
			return err
		}
		return putBefore(nil)
	}
}

// classify gives the store's errors the classes that users test for.
func classify(err error) error {
	switch {
	case errors.Is(err, storage.ErrCorrupt):
		return fmt.Errorf("%w: %w", api.ErrDamaged, err)
	case errors.Is(err, storage.ErrClosed):
		return fmt.Errorf("%w: %w", api.ErrClosed, err)
	}
	return err
}
