package column

import (
	"context"
	"encoding/binary"
	"math"
	"slices"

	"github.com/tidaldb/tidal/internal/codec"
	"github.com/tidaldb/tidal/internal/field"
	"github.com/tidaldb/tidal/internal/snapshot"
)

// Values is a field's values for each slot. Entities with equal values share them.
type Values struct {
	codes []uint32
	lists [][]field.Scalar // by code; it only grows, and code 0 is null
	// Longest is at least the length of every list.
	Longest int
	readers
}

// At returns a slot's values, which must not be changed.
func (v *Values) At(slot int) []field.Scalar {
	if slot >= len(v.codes) {
		return nil
	}
	return v.lists[v.codes[slot]]
}

type valueColumn struct {
	catalogColumn
	values    *Values
	codeOf    map[string]uint32
	key       []byte
	listBytes int64
}

func (c *valueColumn) fill(ctx context.Context, snap *snapshot.Snapshot, _ int64) error {
	c.values = &Values{codes: make([]uint32, c.slots(snap.Catalog)), lists: [][]field.Scalar{nil}}
	c.codeOf, c.listBytes = map[string]uint32{"": 0}, 0
	return c.allValues(ctx, snap.Catalog, c.set)
}

func (c *valueColumn) follow(_ context.Context, snap *snapshot.Snapshot) error {
	if len(c.values.lists) > 2*len(c.values.codes) { // mostly values that nobody has any more
		return errRefill
	}
	return c.newValues(snap.Catalog, c.set)
}

func (c *valueColumn) set(slot int, value field.Value) {
	if old := c.values; !old.gone() {
		c.values = &Values{codes: slices.Clone(old.codes), lists: old.lists, Longest: old.Longest}
	}
	c.key = c.key[:0]
	for _, item := range value.Items {
		c.key = binary.AppendUvarint(binary.AppendVarint(c.key, item.Int), math.Float64bits(item.Num))
		c.key = codec.AppendText(c.key, item.Text)
	}
	code, known := c.codeOf[string(c.key)]
	if !known {
		code = uint32(len(c.values.lists))
		c.codeOf[string(c.key)] = code
		c.values.lists = append(c.values.lists, slices.Clone(value.Items))
		c.values.Longest = max(c.values.Longest, len(value.Items))
		c.listBytes += int64(64 + 32*len(value.Items) + 2*len(c.key))
	}
	c.values.codes = padded(c.values.codes, slot+1, 0)
	c.values.codes[slot] = code
}

func (c *valueColumn) data() Data   { return Data{Values: c.values, readers: &c.values.readers} }
func (c *valueColumn) bytes() int64 { return int64(4*cap(c.values.codes)) + c.listBytes }
