package storage

import (
	"bytes"
	"cmp"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/tidaldb/tidal/storage/keys"
)

type openIterator func(*pebble.IterOptions) (*pebble.Iterator, error)

func (e *diskEngine) visit(start, end []byte, visit func(key, value []byte) bool) error {
	return e.scan(e.db.NewIter, &e.closed, Range{start, end}, visit)
}

// scan visits a range of a view, until the engine or the view is closed.
func (e *diskEngine) scan(open openIterator, viewClosed *atomic.Bool, r Range, visit func(key, value []byte) bool) (err error) {
	if err := e.enter(); err != nil {
		return err
	}
	defer e.leave()
	if viewClosed.Load() {
		return ErrClosed
	}
	if r = r.withStart(); r.isEmpty() {
		return nil
	}
	cursor, err := open(&pebble.IterOptions{LowerBound: r.Start, UpperBound: r.End, UseL6Filters: true})
	if err != nil {
		return classify(err, ErrBackend)
	}
	defer func() { // also when visit panics
		if err = cmp.Or(err, cursor.Close()); err != nil && e.closed.Load() {
			err = ErrClosed
		}
		err = classify(err, ErrBackend)
	}()

	for valid := seek(cursor, r); valid; valid = cursor.Next() {
		value, err := cursor.ValueAndErr()
		if err != nil || !visit(cursor.Key(), value) {
			return err
		}
		if e.closed.Load() || viewClosed.Load() {
			return ErrClosed
		}
	}
	return nil
}

func seek(cursor *pebble.Iterator, r Range) bool {
	if r.withinEntity() {
		return cursor.SeekPrefixGE(r.Start)
	}
	return cursor.First()
}

// withinEntity reports whether all keys of the range share an entity prefix.
func (r Range) withinEntity() bool {
	if len(r.Start) < keys.EntityPrefixLen || r.End == nil {
		return false
	}
	prefix := r.Start[:keys.EntityPrefixLen]
	return bytes.HasPrefix(r.End, prefix) || bytes.Equal(r.End, keys.PrefixEnd(prefix))
}

type diskSnapshot struct {
	visitor
	engine *diskEngine
	view   *pebble.Snapshot

	// An iterator outlives its snapshot, but cannot be made from a closed one.
	opening sync.RWMutex
	closed  atomic.Bool
}

func (e *diskEngine) Snapshot() (Snapshot, error) {
	if err := e.enter(); err != nil {
		return nil, err
	}
	defer e.leave()
	s := &diskSnapshot{engine: e, view: e.db.NewSnapshot()}
	s.visitor = s.visit
	e.snapshotsMu.Lock()
	defer e.snapshotsMu.Unlock()
	e.snapshots[s] = struct{}{}
	return s, nil
}

func (s *diskSnapshot) visit(start, end []byte, visit func(key, value []byte) bool) error {
	return s.engine.scan(s.open, &s.closed, Range{start, end}, visit)
}

func (s *diskSnapshot) open(options *pebble.IterOptions) (*pebble.Iterator, error) {
	s.opening.RLock()
	defer s.opening.RUnlock()
	if s.closed.Load() {
		return nil, ErrClosed
	}
	return s.view.NewIter(options)
}

func (s *diskSnapshot) Close() error {
	e := s.engine
	if err := e.enter(); err != nil {
		return err
	}
	defer e.leave()
	s.opening.Lock()
	defer s.opening.Unlock()
	if s.closed.Swap(true) {
		return ErrClosed
	}
	e.snapshotsMu.Lock()
	delete(e.snapshots, s)
	e.snapshotsMu.Unlock()
	return classify(s.view.Close(), ErrBackend)
}
