package catalog

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/tidwall/btree"

	"github.com/tidaldb/tidal/internal/schema/field"
)

// indexLog is the changes to one field's index that no checkpoint has written, oldest first.
// A write only appends to it, a read passes over it once, and a checkpoint sorts it.
// Copies share its memory, which only grows.
//
// A change is a u16 length, that many bytes of an item and its slot, a u32 ordinal, and 1 to add or 0 to remove.
// An entity leaves all the sets of its old value before it joins those of the new one.
type indexLog struct {
	kind    uint32
	changes []byte
}

const (
	setLengthBytes = 2
	ordinalBytes   = 4
)

// indexChange is one step of an indexLog. Its set is an item and its slot, as they stand in a key.
type indexChange struct {
	set     []byte
	ordinal uint32
	present bool
}

func (l indexLog) at(offset int) (change indexChange, next int) {
	start := offset + setLengthBytes
	end := start + int(binary.BigEndian.Uint16(l.changes[offset:]))
	return indexChange{l.changes[start:end], binary.BigEndian.Uint32(l.changes[end:]), l.changes[end+ordinalBytes] == 1}, end + ordinalBytes + 1
}

func (l indexLog) all(yield func(indexChange) bool) {
	for offset := 0; offset < len(l.changes); {
		var change indexChange
		if change, offset = l.at(offset); !yield(change) {
			return
		}
	}
}

// add has an entity join the sets of a value, or leave them.
func (l *indexLog) add(f Field, ordinal uint32, value field.Value, present bool) {
	if value.List && len(value.Items) == 0 {
		start := l.begin()
		l.changes = appendEmptyList(l.changes)
		l.end(start, slotElsewhere, ordinal, present)
		return
	}
	items, elsewhere := value.Items, len(value.Items) > maxSlot || slices.ContainsFunc(value.Items, isLong)
	if elsewhere {
		items = distinctItems(items)
	}
	for i, item := range items {
		slot := byte(slotScalar)
		if elsewhere {
			slot = slotElsewhere
		} else if value.List {
			slot = byte(i + 1)
		}
		start := l.begin()
		l.changes = appendItem(l.changes, f.Type, item)
		l.end(start, slot, ordinal, present)
	}
}

// distinctItems returns each item once, as far as the index tells them apart.
func distinctItems(items []field.Scalar) (distinct []field.Scalar) {
	seen := map[field.Scalar]bool{}
	for _, item := range items {
		if item.Text = indexedText(item); !seen[item] {
			seen[item], distinct = true, append(distinct, item)
		}
	}
	return distinct
}

func (l *indexLog) begin() (start int) {
	if cap(l.changes)-len(l.changes) < 64 { // doubling copies less than append would
		l.changes = slices.Grow(l.changes, len(l.changes)+64)
	}
	l.changes = append(l.changes, 0, 0)
	return len(l.changes)
}

func (l *indexLog) end(start int, slot byte, ordinal uint32, present bool) {
	binary.BigEndian.PutUint16(l.changes[start-setLengthBytes:], uint16(len(l.changes)+1-start))
	l.changes = append(binary.BigEndian.AppendUint32(append(l.changes, slot), ordinal), 0)
	if present {
		l.changes[len(l.changes)-1] = 1
	}
}

// indexLogs has the log of each field that has one, by its ID.
type indexLogs = btree.Map[uint32, indexLog]

// joinLogs returns the changes of older and then those of newer. It changes neither.
func joinLogs(older, newer *indexLogs) *indexLogs {
	joined := new(indexLogs)
	for _, logs := range []*indexLogs{older, newer} {
		logs.Scan(func(fieldID uint32, log indexLog) bool {
			if earlier, ok := joined.Get(fieldID); ok {
				log.changes = bytes.Join([][]byte{earlier.changes, log.changes}, nil)
			}
			joined.Set(fieldID, log)
			return true
		})
	}
	return joined
}

// pendingChanges returns the logs that lead from a field's index on disk to this view.
func (v *View) pendingChanges(f Field) (logs [2]indexLog) {
	logs[0], _ = v.frozenIndex.Get(f.ID)
	logs[1], _ = v.dirtyIndex.Get(f.ID)
	return logs
}

// reindex moves an entity from the sets of its old value to those of the new one, which may be of another type.
func (s *Store) reindex(ordinal uint32, was Field, old field.Value, f Field, value field.Value) {
	log, _ := s.head.dirtyIndex.Get(f.ID)
	size := len(log.changes)
	log.kind = f.Kind
	log.add(was, ordinal, old, false)
	log.add(f, ordinal, value, true)
	s.head.dirtyIndex.Set(f.ID, log)
	s.dirtyBytes += int64(len(log.changes) - size)
}
