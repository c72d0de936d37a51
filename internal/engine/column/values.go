package column

import (
	"context"
	"encoding/binary"
	"math"
	"slices"
	"sync"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// Values is a field's values for each slot. Entities with equal values share them.
type Values struct {
	codes []uint32
	lists [][]field.Scalar // by code; it only grows, and code 0 is null
	// firsts has, by code, the code of the list that holds only the first value.
	firsts []uint32
	// Longest is at least the length of every list.
	Longest int
	holders *holders // for a ref field
	readers
}

// At returns a slot's values, which must not be changed.
func (v *Values) At(slot int) []field.Scalar {
	if slot >= len(v.codes) {
		return nil
	}
	return v.lists[v.codes[slot]]
}

// Group returns a number below Groups that slots share if their first values are equal. It is 0 without a value.
func (v *Values) Group(slot int) uint32 {
	switch {
	case slot >= len(v.codes):
		return 0
	case v.Longest <= 1:
		return v.codes[slot]
	}
	return v.firsts[v.codes[slot]]
}

// Groups returns a number above every Group.
func (v *Values) Groups() int { return len(v.lists) }

// OfGroup returns the one value of a group, or none for group 0.
func (v *Values) OfGroup(group uint32) []field.Scalar { return v.lists[group] }

// holders lists the slots that have ever had each ref. It only grows, so all copies of a Values share it.
type holders struct {
	mu    sync.RWMutex
	slots map[int64][]uint32
	count int
}

// AddHolders includes in a set the slots whose ref field points to an entity.
func (v *Values) AddHolders(set *Set, target keys.EntityID) {
	ref := field.Scalar{Int: int64(target)}
	v.holders.mu.RLock()
	slots := v.holders.slots[ref.Int]
	v.holders.mu.RUnlock()
	for _, slot := range slots {
		if slices.Contains(v.At(int(slot)), ref) {
			set.Add(int(slot))
		}
	}
}

func (h *holders) add(slot int, refs []field.Scalar) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, ref := range refs {
		h.slots[ref.Int] = append(h.slots[ref.Int], uint32(slot))
	}
	h.count += len(refs)
}

type valueColumn struct {
	catalogColumn
	values    *Values
	codeOf    map[string]uint32
	key       []byte
	listBytes int64
	// replaced counts the values that were overwritten. Each may have left garbage behind.
	replaced int
}

func (c *valueColumn) fill(ctx context.Context, snap *snapshot.Snapshot, _ int64) error {
	c.values = &Values{codes: make([]uint32, c.slots(snap.Catalog)), lists: [][]field.Scalar{nil}, firsts: []uint32{0}, holders: &holders{slots: map[int64][]uint32{}}}
	c.codeOf = map[string]uint32{"": 0}
	return c.allValues(ctx, snap.Catalog, c.set)
}

func (c *valueColumn) follow(_ context.Context, snap *snapshot.Snapshot) error {
	if c.replaced > len(c.values.codes) {
		return errRefill
	}
	return c.newValues(snap.Catalog, c.set)
}

func (c *valueColumn) set(slot int, value field.Value) {
	// A copy shares lists: appending writes only beyond the length that the readers have.
	if old := c.values; !old.gone() {
		c.values = &Values{codes: slices.Clone(old.codes), lists: old.lists, firsts: old.firsts, Longest: old.Longest, holders: old.holders}
	}
	code := c.codeFor(value.Items)
	c.values.codes = padded(c.values.codes, slot+1, 0)
	if c.values.codes[slot] != 0 {
		c.replaced++
	}
	if c.values.codes[slot] = code; c.field.Type == api.TypeRef {
		c.values.holders.add(slot, value.Items)
	}
}

func (c *valueColumn) codeFor(items []field.Scalar) uint32 {
	c.key = c.key[:0]
	for _, item := range items {
		c.key = binary.AppendUvarint(binary.AppendVarint(c.key, item.Int), math.Float64bits(item.Num))
		c.key = codec.AppendText(c.key, item.Text)
	}
	code, known := c.codeOf[string(c.key)]
	if known {
		return code
	}
	code = uint32(len(c.values.lists))
	c.codeOf[string(c.key)] = code
	c.values.lists, c.values.firsts = append(c.values.lists, slices.Clone(items)), append(c.values.firsts, code)
	c.values.Longest = max(c.values.Longest, len(items))
	c.listBytes += int64(68 + 32*len(items) + 2*len(c.key))
	if len(items) > 1 {
		first := c.codeFor(items[:1])
		c.values.firsts[code] = first
	}
	return code
}

func (c *valueColumn) data() Data { return Data{Values: c.values, readers: &c.values.readers} }
func (c *valueColumn) bytes() int64 {
	h := c.values.holders
	return int64(4*cap(c.values.codes)+48*len(h.slots)+6*h.count) + c.listBytes
}
