package storage

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/tidaldb/tidal/storage/batch"
)

const (
	// A sorted write goes through the log and memtable up to this size.
	smallWriteBytes = 1 << 20
	// A staged table ends after this many bytes of keys and values, which
	// bounds the index and filter that its writer holds in memory.
	stagedTableBytes = 32 << 20

	stagedPrefix = "staged-"
)

func (e *diskEngine) WriteSorted(ranges []Range, fill func(SortedWriter) error) error {
	if err := e.enter(); err != nil {
		return err
	}
	defer e.leave()
	if err := cmp.Or(e.writable(), e.awaitCompaction()); err != nil {
		return err
	}
	w := &diskWriter{engine: e, toClear: mergeRanges(ranges), small: e.db.NewBatch()}
	defer w.discard()
	defer func() {
		if len(w.paths) > 0 { // a small write is over sooner than trimming
			trimHeap()
		}
	}()
	if err := fill(w); err != nil {
		return err
	}
	if w.err != nil {
		return w.err
	}
	return e.commit(&e.writing, w.commit)
}

// diskWriter collects a sorted write in a batch, and moves on to staged tables
// when that grows large. Tables that are ingested together must not overlap, so
// each carries the part of the cleared ranges that falls among its keys; a
// range deletion does not affect its own table.
type diskWriter struct {
	engine  *diskEngine
	order   ascending
	toClear []Range // merged; what no finished table carries
	err     error   // the first error, in case fill ignores it

	small      *pebble.Batch
	table      *sstable.Writer
	tableBytes int
	paths      []string
}

func (w *diskWriter) Put(key, value []byte) error {
	return w.accept(batch.Op{Kind: batch.Put, Key: key, Value: value})
}

func (w *diskWriter) Delete(key []byte) error {
	return w.accept(batch.Op{Kind: batch.Delete, Key: key})
}

func (w *diskWriter) accept(op batch.Op) error {
	if w.err == nil {
		w.err = w.order.admit(op.Key)
	}
	if w.err != nil {
		return w.err
	}
	if err := w.add(op); err != nil {
		w.err = classify(err, ErrBackend)
	}
	return w.err
}

func (w *diskWriter) add(op batch.Op) error {
	if w.table != nil {
		return w.addToTable(op)
	}
	if err := addOp(w.small, op); err != nil || w.small.Len() < smallWriteBytes {
		return err
	}
	return w.outgrowBatch()
}

func (w *diskWriter) outgrowBatch() error {
	if err := w.startTable(); err != nil {
		return err
	}
	for reader := w.small.Reader(); ; {
		kind, key, value, ok, err := reader.Next()
		if !ok {
			return err
		}
		op := batch.Op{Kind: batch.Put, Key: key, Value: value}
		if kind == pebble.InternalKeyKindDelete {
			op.Kind = batch.Delete
		}
		if err := w.addToTable(op); err != nil {
			return err
		}
	}
}

func (w *diskWriter) addToTable(op batch.Op) error {
	if w.tableBytes >= stagedTableBytes {
		var below []Range
		below, w.toClear = splitRanges(w.toClear, bytes.Clone(op.Key))
		if err := w.finishTable(below); err != nil {
			return err
		}
		if err := w.startTable(); err != nil {
			return err
		}
	}
	w.tableBytes += len(op.Key) + len(op.Value)
	if op.Kind == batch.Delete {
		return w.table.Delete(op.Key)
	}
	return w.table.Set(op.Key, op.Value)
}

func (w *diskWriter) startTable() error {
	e := w.engine
	path := e.files.PathJoin(e.dir, fmt.Sprintf("%s%d%s", stagedPrefix, e.staged.Add(1), tableSuffix))
	file, err := e.files.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	w.paths = append(w.paths, path)
	// Written out all at once, by its sync, a table would hold up the syncs of other files.
	file = vfs.NewSyncingFile(file, vfs.SyncingFileOptions{BytesPerSync: e.options.BytesPerSync})
	options := e.options.MakeWriterOptions(0, e.db.TableFormat())
	options.DisableValueBlocks = true // as in pebbleOptions
	w.table = sstable.NewWriter(objstorageprovider.NewFileWritable(file), options)
	w.tableBytes = 0
	return nil
}

func (w *diskWriter) finishTable(cleared []Range) error {
	table := w.table
	w.table = nil
	var err error
	for _, r := range cleared {
		err = cmp.Or(err, table.DeleteRange(r.Start, r.End))
	}
	return cmp.Or(err, table.Close())
}

// commit runs while no other write does.
func (w *diskWriter) commit() error {
	if err := w.boundLastRange(); err != nil {
		return err
	}
	if w.table == nil {
		return w.commitBatch()
	}
	if err := w.finishTable(w.toClear); err != nil {
		return err
	}
	// Earlier writes become durable first, as they would with a batch.
	if err := w.engine.syncLog(); err != nil {
		return err
	}
	return w.engine.db.Ingest(context.Background(), w.paths)
}

// boundLastRange gives an unbounded range an end, which Pebble requires.
func (w *diskWriter) boundLastRange() error {
	if len(w.toClear) == 0 || w.toClear[len(w.toClear)-1].End != nil {
		return nil
	}
	cursor, err := w.engine.db.NewIter(nil)
	if err != nil {
		return err
	}
	last := &w.toClear[len(w.toClear)-1]
	highest := last.Start
	if cursor.Last() && bytes.Compare(cursor.Key(), highest) > 0 {
		highest = cursor.Key()
	}
	last.End = keyAbove(highest)
	return cursor.Close()
}

// keyAbove returns a key greater than key that gives none of its content away.
func keyAbove(key []byte) []byte {
	leading := 0
	for leading < len(key) && key[leading] == 0xFF {
		leading++
	}
	return bytes.Repeat([]byte{0xFF}, leading+2)
}

func (w *diskWriter) commitBatch() error {
	whole := w.engine.db.NewBatch()
	defer func() { _ = whole.Close() }()
	var err error
	for _, r := range w.toClear {
		err = errors.Join(err, whole.DeleteRange(r.Start, r.End, nil))
	}
	// The note keeps the batch from being empty, which would skip the sync.
	if err := errors.Join(err, whole.Apply(w.small, nil), whole.LogData(nil, nil)); err != nil {
		return err
	}
	w.engine.unpaced.Add(int64(whole.Len()))
	return whole.Commit(pebble.Sync)
}

// discard frees what the write holds. A staged table that cannot be removed now
// is removed by the next Open.
func (w *diskWriter) discard() {
	w.err = ErrClosed
	_ = w.small.Close()
	if w.table != nil {
		_ = w.table.Close()
	}
	for _, path := range w.paths {
		_ = w.engine.files.Remove(path)
	}
}
