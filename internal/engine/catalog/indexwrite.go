package catalog

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/tidaldb/tidal/internal/engine/layer"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	// chunkNumberBytes is the part of an ordinal that its chunk's key holds.
	chunkNumberBytes = 2
	// maxSkippedKeys is how many stored keys cost as much to pass as one seek.
	maxSkippedKeys = 48
)

// writeIndexes gives put, in order, the keys of the field indexes that logs change.
func (v *View) writeIndexes(logs *indexLogs, put func(key, value []byte) error) (err error) {
	var places []keyPlace
	logs.Scan(func(fieldID uint32, log indexLog) bool {
		places = places[:0]
		for offset := 0; offset < len(log.changes); {
			change, next := log.at(offset)
			places = append(places, keyPlace{start: offset + setLengthBytes, length: len(change.set) + chunkNumberBytes})
			offset = next
		}
		sortKeys(log.changes, places, 0)
		w := indexWriter{log: log, prefix: layout.FieldIndexPrefix(fieldID), rest: places, put: put}
		err = w.mergeWith(v.keys, v.kind(log.kind).saved)
		return err == nil
	})
	return err
}

// indexWriter goes through a sorted log one key at a time.
type indexWriter struct {
	log    indexLog
	prefix []byte
	put    func(key, value []byte) error
	// key is that of the changes in group, which is empty at the end.
	key         []byte
	group, rest []keyPlace

	members []uint32
	value   []byte
}

func (w *indexWriter) change(place keyPlace) indexChange {
	change, _ := w.log.at(place.start - setLengthBytes)
	return change
}

func (w *indexWriter) next() {
	if w.group = nil; len(w.rest) == 0 {
		return
	}
	first, count := w.rest[0].in(w.log.changes), 1
	for count < len(w.rest) && bytes.Equal(w.rest[count].in(w.log.changes), first) {
		count++
	}
	w.group, w.rest = w.rest[:count], w.rest[count:]
	setEnd := len(first) - chunkNumberBytes
	w.key = append(append(w.key[:0], w.prefix...), first[:setEnd]...)
	w.key = append(binary.BigEndian.AppendUint32(w.key, w.log.kind), first[setEnd:]...)
}

// mergeWith writes every key. It reads on where they lie close together on disk, seeks where they
// do not, and does neither for a chunk whose ordinals are all above saved.
func (w *indexWriter) mergeWith(disk *layer.Layer, saved uint32) (err error) {
	passedLast := false
	for w.next(); len(w.group) > 0 && err == nil; {
		if passedLast || max(1, w.change(w.group[0]).ordinal>>chunkShift<<chunkShift) > saved {
			err = w.write(nil)
		} else {
			passedLast, err = w.readOn(disk)
		}
	}
	return err
}

func (w *indexWriter) readOn(disk *layer.Layer) (passedLast bool, err error) {
	passedLast, skipped := true, 0
	err = disk.Scan(bytes.Clone(w.key), keys.PrefixEnd(w.prefix), func(key, value []byte) error {
		for ; len(w.group) > 0 && bytes.Compare(w.key, key) <= 0; skipped = 0 {
			stored := value
			if !bytes.Equal(w.key, key) {
				stored = nil
			} else if len(stored) == 0 {
				return layout.DamagedKey(key)
			}
			if err := w.write(stored); err != nil {
				return err
			}
		}
		if skipped++; skipped > maxSkippedKeys || len(w.group) == 0 {
			passedLast = false
			return layer.ErrStop
		}
		return nil
	})
	return passedLast, err
}

// write makes the group's changes to what is stored under its key, and moves on.
func (w *indexWriter) write(stored []byte) (err error) {
	defer w.next()
	var c chunk
	if stored != nil {
		if c, err = decodeChunk(w.key, stored); err != nil {
			return err
		}
	}
	var value []byte
	if c.bitmap == nil && len(c.listed)/2+len(w.group) <= maxListed {
		value = w.changeList(c)
	} else {
		value = w.changeBitmap(c.ordinals())
	}
	if bytes.Equal(value, stored) {
		return nil
	}
	return w.put(w.key, value)
}

// changeList spares the many small sets a bitmap each.
func (w *indexWriter) changeList(c chunk) []byte {
	w.members = w.members[:0]
	for id := range c.all {
		w.members = append(w.members, id.Ordinal())
	}
	for _, place := range w.group {
		change := w.change(place)
		if i, found := slices.BinarySearch(w.members, change.ordinal); change.present && !found {
			w.members = slices.Insert(w.members, i, change.ordinal)
		} else if found && !change.present {
			w.members = slices.Delete(w.members, i, i+1)
		}
	}
	if len(w.members) == 0 {
		return nil
	}
	w.value = appendList(w.value[:0], w.members)
	return w.value
}

func (w *indexWriter) changeBitmap(members *roaring.Bitmap) []byte {
	for _, place := range w.group {
		if change := w.change(place); change.present {
			members.Add(change.ordinal)
		} else {
			members.Remove(change.ordinal)
		}
	}
	if members.IsEmpty() {
		return nil
	}
	return encodeChunk(members)
}
