package storage

import (
	"bytes"
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tidwall/btree"

	"github.com/tidaldb/tidal/storage/batch"
)

type tree = btree.BTreeG[Entry]

// memoryEngine changes a private copy-on-write tree and publishes a copy after
// each write. Published trees never change, so reads take no lock.
type memoryEngine struct {
	visitor
	published atomic.Pointer[tree] // nil once closed

	mu      sync.Mutex
	private *tree
	bytes   int64
}

// NewMemory returns an empty engine that keeps everything in memory.
func NewMemory() Engine {
	byKey := func(a, b Entry) bool { return bytes.Compare(a.Key, b.Key) < 0 }
	m := &memoryEngine{private: btree.NewBTreeGOptions(byKey, btree.Options{NoLocks: true, Degree: 16})}
	m.published.Store(m.private.Copy())
	m.visitor = m.visitorOf(&m.published)
	return m
}

func (m *memoryEngine) check() error {
	if m.published.Load() == nil {
		return ErrClosed
	}
	return nil
}

// visitorOf reads the tree that view holds when a visit begins.
func (m *memoryEngine) visitorOf(view *atomic.Pointer[tree]) visitor {
	return func(start, end []byte, visit func(key, value []byte) bool) error {
		entries := view.Load()
		if entries == nil || m.check() != nil {
			return ErrClosed
		}
		var err error
		entries.Ascend(Entry{Key: start}, func(entry Entry) bool {
			if !(Range{End: end}).endsAfter(entry.Key) || !visit(entry.Key, entry.Value) {
				return false
			}
			if view.Load() == nil || m.check() != nil {
				err = ErrClosed
			}
			return err == nil
		})
		return err
	}
}

func (m *memoryEngine) Put(key, value []byte) error {
	return m.apply(nil, batch.New().Put(key, value).Ops())
}

func (m *memoryEngine) Delete(key []byte) error {
	return m.apply(nil, batch.New().Delete(key).Ops())
}

// WriteBatch shares the batch's bytes, which never change.
func (m *memoryEngine) WriteBatch(b *batch.Batch) error { return m.apply(nil, b.Ops()) }

func (m *memoryEngine) WriteSorted(ranges []Range, fill func(SortedWriter) error) error {
	if err := m.check(); err != nil {
		return err
	}
	var writer memoryWriter
	if err := fill(&writer); err != nil {
		return err
	}
	if writer.err != nil {
		return writer.err
	}
	return m.apply(ranges, writer.batch.Ops())
}

func (m *memoryEngine) apply(ranges []Range, ops []batch.Op) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.check(); err != nil {
		return err
	}
	if slices.ContainsFunc(ops, func(op batch.Op) bool { return len(op.Key) == 0 }) {
		return ErrEmptyKey
	}
	for _, r := range ranges {
		m.published.Load().Ascend(Entry{Key: r.Start}, func(entry Entry) bool {
			if !r.endsAfter(entry.Key) {
				return false
			}
			m.remove(entry.Key)
			return true
		})
	}
	for _, op := range ops {
		if op.Kind == batch.Delete {
			m.remove(op.Key)
			continue
		}
		entry := Entry{op.Key, op.Value}
		replaced, _ := m.private.Set(entry)
		m.bytes += entry.size() - replaced.size()
	}
	m.published.Store(m.private.Copy())
	return nil
}

func (m *memoryEngine) remove(key []byte) {
	removed, _ := m.private.Delete(Entry{Key: key})
	m.bytes -= removed.size()
}

func (e Entry) size() int64 { return int64(len(e.Key) + len(e.Value)) }

func (m *memoryEngine) Flush() error { return m.check() }

func (m *memoryEngine) Compact(ctx context.Context) error {
	if err := m.check(); err != nil {
		return err
	}
	return ctx.Err()
}

func (m *memoryEngine) Verify(context.Context) error { return m.check() }

func (m *memoryEngine) Err() error { return m.check() }

func (m *memoryEngine) Stats() (Stats, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return Stats{Bytes: m.bytes}, m.check()
}

func (m *memoryEngine) Snapshot() (Snapshot, error) {
	entries := m.published.Load()
	if entries == nil {
		return nil, ErrClosed
	}
	snapshot := &memorySnapshot{engine: m}
	snapshot.view.Store(entries)
	snapshot.visitor = m.visitorOf(&snapshot.view)
	return snapshot, nil
}

func (m *memoryEngine) Close() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.published.Swap(nil) == nil {
		return ErrClosed
	}
	m.private, m.bytes = nil, 0
	return nil
}

type memorySnapshot struct {
	visitor
	engine *memoryEngine
	view   atomic.Pointer[tree] // nil once closed
}

func (s *memorySnapshot) Close() error {
	if s.view.Swap(nil) == nil {
		return ErrClosed
	}
	return s.engine.check()
}

// memoryWriter remembers its first error, in case fill ignores it.
type memoryWriter struct {
	order ascending
	batch batch.Batch
	err   error
}

func (w *memoryWriter) admit(key []byte) bool {
	if w.err == nil {
		w.err = w.order.admit(key)
	}
	return w.err == nil
}

func (w *memoryWriter) Put(key, value []byte) error {
	if w.admit(key) {
		w.batch.Put(key, value)
	}
	return w.err
}

func (w *memoryWriter) Delete(key []byte) error {
	if w.admit(key) {
		w.batch.Delete(key)
	}
	return w.err
}
