package column

import (
	"context"
	"math"
	"slices"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// catalogColumn is the part that all columns which follow the catalog share.
type catalogColumn struct {
	field    catalog.Field
	shard    Shard
	sequence uint64
}

// move has nothing to do, since fields are always today's.
func (*catalogColumn) move(context.Context, *snapshot.Snapshot, int64) error { return nil }

// changes visits the changes to the shard's entities since the last call.
func (c *catalogColumn) changes(names *catalog.View, visit func(slot int, change *catalog.Change)) error {
	if names.Sequence() == c.sequence {
		return nil
	}
	changes, ok := names.Changes(c.sequence)
	if !ok {
		return errRefill
	}
	c.sequence = names.Sequence()
	for i := range changes {
		switch change := &changes[i]; {
		case change.A.Type() != c.field.Kind:
		case change.Op == catalog.FieldReset && change.Field == c.field.ID:
			return errRefill
		case c.shard.Holds(change.A.Ordinal()):
			visit(c.shard.Slot(change.A.Ordinal()), change)
		}
	}
	return nil
}

func (c *catalogColumn) newValues(names *catalog.View, set func(slot int, value field.Value)) error {
	return c.changes(names, func(slot int, change *catalog.Change) {
		if change.Op == catalog.FieldSet && change.Field == c.field.ID {
			set(slot, change.Value)
		}
	})
}

func (c *catalogColumn) allValues(ctx context.Context, catalog *catalog.View, set func(slot int, value field.Value)) error {
	c.sequence = catalog.Sequence()
	return catalog.FieldValues(ctx, c.field, func(ordinal uint32, value field.Value) {
		if c.shard.Holds(ordinal) {
			set(c.shard.Slot(ordinal), value)
		}
	})
}

func (c *catalogColumn) slots(catalog *catalog.View) int {
	return c.shard.Slots(catalog.Ordinals(c.field.Kind))
}

type numberColumn struct {
	catalogColumn
	numbers *Numbers
	// least and greatest are the ends of each slot's values. They are nil until a list, which is null in numbers, turns up.
	least, greatest *Numbers
}

func (c *numberColumn) fill(ctx context.Context, snap *snapshot.Snapshot, _ int64) error {
	c.numbers = newNumbers(c.slots(snap.Catalog), math.NaN(), false)
	return c.allValues(ctx, snap.Catalog, c.set)
}

func (c *numberColumn) follow(_ context.Context, snap *snapshot.Snapshot) error {
	if slots := c.slots(snap.Catalog); slots > c.numbers.Slots() {
		c.makeWritable()
		if c.numbers.grow(slots, math.NaN()); c.least != nil {
			c.least.grow(slots, math.NaN())
			c.greatest.grow(slots, math.NaN())
		}
	}
	return c.newValues(snap.Catalog, c.set)
}

// makeWritable relies on the readers of numbers standing for those of all three.
func (c *numberColumn) makeWritable() {
	old := c.numbers
	if c.numbers = old.writable(); c.numbers != old && c.least != nil {
		c.least, c.greatest = c.least.successor(), c.greatest.successor()
	}
}

func (c *numberColumn) set(slot int, value field.Value) {
	if c.makeWritable(); value.List && c.least == nil {
		c.least, c.greatest = c.numbers.clone(), c.numbers.clone()
	}
	least, greatest := math.NaN(), math.NaN()
	if len(value.Items) > 0 {
		least, greatest = field.Number(c.field.Type, slices.MinFunc(value.Items, field.Compare)), field.Number(c.field.Type, slices.MaxFunc(value.Items, field.Compare))
	}
	if c.least != nil {
		c.least.set(slot, least)
		c.greatest.set(slot, greatest)
	}
	if value.List {
		least = math.NaN()
	}
	c.numbers.set(slot, least)
}

func (c *numberColumn) data() Data {
	data := c.numbers.data()
	if data.Least, data.Greatest = c.numbers, c.numbers; c.least != nil {
		data.Least, data.Greatest = c.least.data().Numbers, c.greatest.data().Numbers
	}
	return data
}

func (c *numberColumn) bytes() int64 {
	if c.least == nil {
		return c.numbers.bytes()
	}
	return c.numbers.bytes() + c.least.bytes() + c.greatest.bytes()
}

type setColumn struct {
	catalogColumn
	set *Set
}

func (c *setColumn) data() Data   { return Data{Set: c.set, readers: &c.set.readers} }
func (c *setColumn) bytes() int64 { return int64(8 * cap(c.set.words)) }

// matchColumn is filled from the field's index.
type matchColumn struct {
	setColumn
	intervals []Interval
}

func (c *matchColumn) fill(ctx context.Context, snap *snapshot.Snapshot, _ int64) error {
	c.set, c.sequence = &Set{narrowed: &narrowedTrees{}}, snap.Catalog.Sequence()
	c.set.changes.start()
	for _, interval := range c.intervals {
		ordinals, err := snap.Catalog.Matching(ctx, c.field, interval.Low, interval.High)
		if err != nil {
			return err
		}
		c.set.AddOrdinals(ordinals, c.shard)
	}
	return nil
}

func (c *matchColumn) follow(_ context.Context, snap *snapshot.Snapshot) error {
	return c.newValues(snap.Catalog, func(slot int, value field.Value) {
		matches := slices.ContainsFunc(c.intervals, func(i Interval) bool { return slices.ContainsFunc(value.Items, i.contains) })
		if matches == c.set.Has(slot) {
			return
		}
		if c.set = c.set.writable(); matches {
			c.set.Add(slot)
		} else {
			c.set.remove(slot)
		}
		c.set.changes.note(slot / Fanout)
	})
}

func (c *matchColumn) bytes() int64 {
	return c.setColumn.bytes() + c.set.changes.bytes() + c.set.narrowed.bytes.Load()
}

type erasedColumn struct{ setColumn }

func (c *erasedColumn) fill(_ context.Context, snap *snapshot.Snapshot, _ int64) error {
	c.set, c.sequence = &Set{}, snap.Catalog.Sequence()
	if erased := snap.Catalog.Erased(c.field.Kind); erased != nil {
		c.set.AddOrdinals(erased, c.shard)
	}
	return nil
}

func (c *erasedColumn) follow(_ context.Context, snap *snapshot.Snapshot) error {
	return c.changes(snap.Catalog, func(slot int, change *catalog.Change) {
		if change.Op == catalog.Erased {
			c.set = c.set.writable()
			c.set.Add(slot)
		}
	})
}
