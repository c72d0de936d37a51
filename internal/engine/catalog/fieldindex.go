package catalog

import (
	"bytes"
	"context"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
	"github.com/tidaldb/tidal/storage/keys/ordered"
)

// A field's index has a set of entities for each item and slot. The slot says
// where in the value the item stands, so that most values can be read back from
// the index alone.
const (
	slotScalar = 0 // slots 1 to maxSlot are the positions in a list
	maxSlot    = 32
	// slotElsewhere is for all items of a value that the index cannot give
	// back: an empty list, one of more than maxSlot items, or long text.
	slotElsewhere = 0xFF

	// Text of indexedBytes or more is long, and only that much of it is in the key.
	indexedBytes = 128

	// itemStart is where the item stands in a key.
	itemStart = keys.EntityTagPrefixLen + layout.NumberBytes
)

func isLong(s field.Scalar) bool { return len(s.Text) >= indexedBytes }

func holdsText(t api.FieldType) bool {
	return t == api.TypeText || t == api.TypeJSON || t == api.TypeUUID || t == api.TypeIP
}

func indexedText(s field.Scalar) string { return s.Text[:min(len(s.Text), indexedBytes)] }

func appendItem(key []byte, t api.FieldType, s field.Scalar) []byte {
	switch {
	case t == api.TypeNumber:
		return ordered.AppendFloat(key, s.Num)
	case holdsText(t):
		return ordered.AppendText(key, indexedText(s))
	}
	return ordered.AppendInt(key, s.Int)
}

// appendEmptyList appends what sorts below every item.
func appendEmptyList(key []byte) []byte { return ordered.AppendNull(key) }

// itemPrefix starts the index keys of one item, in whichever slot.
func itemPrefix(f Field, s field.Scalar) []byte {
	return appendItem(layout.FieldIndexPrefix(f.ID), f.Type, s)
}

// itemRange returns the keys of all of a field's items.
func itemRange(f Field) (start, end []byte) {
	return keys.PrefixEnd(appendEmptyList(layout.FieldIndexPrefix(f.ID))), keys.PrefixEnd(layout.FieldIndexPrefix(f.ID))
}

// eachIndexChunk visits a range of a field's index as the disk has it. It passes each key's itemPrefix and slot.
func (v *View) eachIndexChunk(ctx context.Context, f Field, start, end []byte, visit func(item []byte, slot byte, c chunk) error) error {
	return v.keys.Scan(start, end, func(key, value []byte) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		c, err := decodeChunk(key, value)
		slotAt := len(key) - chunkKeyBytes - 1
		if err != nil || slotAt <= itemStart || c.first.Type() != f.Kind {
			return layout.DamagedKey(key)
		}
		return visit(key[:slotAt], key[slotAt], c)
	})
}

// union gathers the ordinals of many chunks.
type union struct {
	bitmap roaring.Bitmap
	// listed waits to be added in order, which is much quicker.
	listed []uint32
}

func (u *union) add(c chunk) {
	if c.bitmap != nil {
		u.bitmap.Or(c.bitmap)
		return
	}
	for id := range c.all {
		u.listed = append(u.listed, id.Ordinal())
	}
}

func (u *union) result() *roaring.Bitmap {
	slices.Sort(u.listed)
	u.bitmap.AddMany(u.listed)
	u.listed = nil
	return &u.bitmap
}

// holders returns the ordinals that have the field, if only as an empty list.
func (v *View) holders(f Field) (*roaring.Bitmap, error) {
	var all union
	err := v.eachChunk(layout.FieldIndexPrefix(f.ID), func(_ []byte, c chunk) error {
		all.add(c)
		return nil
	})
	holders := all.result()
	for _, log := range v.pendingChanges(f) {
		for change := range log.all {
			if change.present {
				holders.Add(change.ordinal)
			} else {
				holders.Remove(change.ordinal)
			}
		}
	}
	return holders, err
}

// Bound is one end of a range of values. Its text need not be valid UTF-8.
type Bound struct {
	Value     field.Scalar
	Inclusive bool
}

// admits reports whether s lies on the inner side of b, given the sign of a comparison that does.
func (b *Bound) admits(s field.Scalar, inside int) bool {
	if b == nil {
		return true
	}
	order := field.Compare(s, b.Value)
	return order == inside || order == 0 && b.Inclusive
}

// Matching returns the ordinals that have any value of f in a range. A nil
// bound leaves its side open. The caller owns the result.
func (v *View) Matching(ctx context.Context, f Field, low, high *Bound) (*roaring.Bitmap, error) {
	start, end := itemRange(f)
	// Only the keys of a long bound itself leave open on which side their values lie.
	var unsure [2][]byte
	if low != nil {
		if start = itemPrefix(f, low.Value); isLong(low.Value) {
			unsure[0] = start[itemStart:]
		} else if !low.Inclusive {
			start = keys.PrefixEnd(start)
		}
	}
	if high != nil {
		if end = itemPrefix(f, high.Value); isLong(high.Value) {
			unsure[1] = end[itemStart:]
		}
		if high.Inclusive || isLong(high.Value) {
			end = keys.PrefixEnd(end)
		}
	}
	var sure, candidates union
	err := v.eachIndexChunk(ctx, f, start, end, func(item []byte, _ byte, c chunk) error {
		if item = item[itemStart:]; bytes.Equal(item, unsure[0]) || bytes.Equal(item, unsure[1]) {
			candidates.add(c)
		} else {
			sure.add(c)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	matching, doubtful := sure.result(), candidates.result()
	from, to := start[itemStart:], end[min(len(end), itemStart):] // an open end lies beyond the field's prefix
	for _, log := range v.pendingChanges(f) {
		for change := range log.all {
			switch item := change.set[:len(change.set)-1]; {
			case !change.present:
				matching.Remove(change.ordinal)
			case bytes.Compare(change.set, from) < 0 || high != nil && bytes.Compare(change.set, to) >= 0:
			case bytes.Equal(item, unsure[0]) || bytes.Equal(item, unsure[1]):
				doubtful.Add(change.ordinal)
			default:
				matching.Add(change.ordinal)
			}
		}
	}
	err = v.readValues(ctx, f, doubtful, func(ordinal uint32, value field.Value) {
		if slices.ContainsFunc(value.Items, func(s field.Scalar) bool { return low.admits(s, +1) && high.admits(s, -1) }) {
			matching.Add(ordinal)
		}
	})
	if err != nil {
		return nil, err
	}
	return matching, nil
}

// readValues reads values from their entities rather than from the index. It leaves out those without items.
func (v *View) readValues(ctx context.Context, f Field, ordinals *roaring.Bitmap, visit func(uint32, field.Value)) error {
	for ordinal := range roaring.Values(ordinals) {
		if err := ctx.Err(); err != nil {
			return err
		}
		value, err := v.FieldValue(keys.NewEntityID(f.Kind, ordinal), f)
		if err != nil {
			return err
		}
		if len(value.Items) > 0 {
			visit(ordinal, value)
		}
	}
	return nil
}

// FieldValues visits every entity that has at least one value of f, in no
// particular order. A value may be kept, but not changed: entities share them.
func (v *View) FieldValues(ctx context.Context, f Field, visit func(ordinal uint32, value field.Value)) error {
	var lists [][]field.Scalar // by ordinal
	var elsewhere union
	last, changed := v.Ordinals(f.Kind), v.changedOrdinals(f)
	start, end := itemRange(f)
	err := v.eachIndexChunk(ctx, f, start, end, func(prefix []byte, slot byte, c chunk) error {
		if slot == slotElsewhere {
			elsewhere.add(c)
			return nil
		}
		item, ok := decodeItem(f.Type, prefix[itemStart:])
		if slot != slotScalar && lists == nil {
			lists = make([][]field.Scalar, int(last)+1)
		}
		scalar := field.Value{Items: []field.Scalar{item}}
		for id := range c.all {
			switch ordinal := id.Ordinal(); {
			case changed.has(ordinal): // its item may even be of the type before a conversion
			case ordinal > last || !ok || slot > maxSlot:
				return layout.DamagedKey(prefix)
			case slot == slotScalar:
				visit(ordinal, scalar)
			default:
				lists[ordinal] = setItem(lists[ordinal], int(slot)-1, item)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for ordinal, items := range lists {
		if items != nil {
			visit(uint32(ordinal), field.Value{List: true, Items: items})
		}
	}
	return v.readValues(ctx, f, roaring.Or(elsewhere.result(), roaring.FromDense(changed, false)), visit)
}

// ordinalBits has a bit for each ordinal.
type ordinalBits []uint64

func (b ordinalBits) has(ordinal uint32) bool {
	return int(ordinal/64) < len(b) && b[ordinal/64]>>(ordinal%64)&1 == 1
}

// changedOrdinals returns the entities for which the disk's index of a field is out of date.
func (v *View) changedOrdinals(f Field) (changed ordinalBits) {
	for _, log := range v.pendingChanges(f) {
		for change := range log.all {
			if changed == nil {
				changed = make(ordinalBits, v.Ordinals(f.Kind)/64+1)
			}
			changed[change.ordinal/64] |= 1 << (change.ordinal % 64)
		}
	}
	return changed
}

func setItem(items []field.Scalar, position int, item field.Scalar) []field.Scalar {
	if missing := position + 1 - len(items); missing > 0 {
		items = append(items, make([]field.Scalar, missing)...)
	}
	items[position] = item
	return items
}

// decodeItem reads what appendItem wrote.
func decodeItem(t api.FieldType, encoded []byte) (s field.Scalar, ok bool) {
	var rest []byte
	var err error
	switch {
	case t == api.TypeNumber:
		s.Num, rest, err = ordered.DecodeFloat(encoded)
	case holdsText(t):
		s.Text, rest, err = ordered.DecodeText(encoded)
	default:
		s.Int, rest, err = ordered.DecodeInt(encoded)
	}
	return s, err == nil && len(rest) == 0
}
