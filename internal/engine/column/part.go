package column

import (
	"context"
	"encoding/binary"

	"github.com/tidaldb/tidal/internal/format/codec"
)

// Part is what some shards' events contribute to a feature, for the entities of all shards.
// It travels between the nodes of a cluster, and is never stored.
type Part struct {
	Aggregate Aggregate
	HalfLife  int64
	// Slots is the length of a column that holds every entity.
	Slots int
	// Pieces are by ordinal.
	Pieces []byte
}

// Parts is Open for features, but returns what the shard contributes to each.
func (c *Cache) Parts(ctx context.Context, specs []Spec, timer Timer) (parts []Part, err error) {
	reading := Reading{whileLocked: func(each follower) { parts = append(parts, each.(*featureColumn).part()) }}
	if err = c.Open(ctx, specs, timer, &reading); err == nil {
		reading.Close()
	}
	return parts, err
}

func (c *featureColumn) part() Part {
	part, from, owned := Part{Aggregate: c.Aggregate, HalfLife: c.HalfLife}, c.aggregator, c.owned()
	// An entity's events lie in one shard, so only a ref field can bring the same pair from two.
	if c.Aggregate == Uniq && c.Credit.Field.ID == 0 {
		part.Aggregate, from = Count, counter{}
	}
	part.Slots = Shard{}.Slots(uint32(owned.Ordinal(c.numbers.Slots())))
	from.pieces(c.numbers, func(p piece) {
		p.slot = int(owned.Ordinal(p.slot))
		part.add(p)
	})
	return part
}

func (part *Part) add(p piece) {
	out := codec.AppendNumber(binary.AppendUvarint(part.Pieces, uint64(p.slot)), p.value)
	part.Pieces = binary.AppendUvarint(binary.AppendUvarint(binary.AppendVarint(out, p.extra), uint64(p.count)), uint64(p.beaten))
}

// mergeInto takes the pieces of a shard's entities, but for those that are too new to have a slot.
func (part *Part) mergeInto(into aggregator, n *Numbers, shard Shard) error {
	in := codec.NewReader(part.Pieces)
	for in.Len() > 0 {
		ordinal := in.Uvarint32()
		p := piece{slot: shard.Slot(ordinal), value: in.Number(), extra: in.Varint(), count: in.Uvarint32(), beaten: in.Uvarint32()}
		if shard.Holds(ordinal) && p.slot < n.Slots() {
			into.merge(n, p)
		}
	}
	return in.Done("a shard's part of a feature")
}

// Combine returns the sum of the parts of one feature at one query time. It is final: it no longer knows whom a Uniq counted.
func Combine(parts []Part, at int64) (Part, error) {
	whole := Part{Aggregate: parts[0].Aggregate, HalfLife: parts[0].HalfLife}
	for _, part := range parts {
		whole.Slots = max(whole.Slots, part.Slots)
	}
	n, combined := whole.empty(whole.Slots, at)
	for _, part := range parts {
		if err := part.mergeInto(combined, n, Shard{}); err != nil {
			return Part{}, err
		}
	}
	if whole.Aggregate == Uniq {
		whole.Aggregate, combined = Count, counter{}
	}
	combined.pieces(n, whole.add)
	return whole, nil
}

func (part *Part) empty(slots int, at int64) (*Numbers, aggregator) {
	n := newNumbers(slots, part.Aggregate.Empty(), true)
	if part.Aggregate == Decay {
		n.Landmark = n.landmarkFor(at, part.HalfLife)
	}
	return n, newAggregator(part.Aggregate, part.HalfLife)
}

// Numbers returns a combined part as a column of a shard's entities, up to an ordinal.
func (part *Part) Numbers(shard Shard, highest uint32, at int64) (*Numbers, error) {
	n, into := part.empty(shard.Slots(highest), at)
	err := part.mergeInto(into, n, shard)
	return n.data().Numbers, err
}
