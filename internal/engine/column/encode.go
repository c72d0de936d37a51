package column

import (
	"bytes"
	"encoding/binary"

	"github.com/tidaldb/tidal/internal/engine/column/filter"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// docs/formats/events.md describes how a feature is saved.

const (
	// detailed, in a key's aggregate, says that the rest of the feature follows the duration.
	detailed = 0x80
	// maxSavedFilterBytes keeps keys short.
	maxSavedFilterBytes = 1 << 10
)

// isSavable is false for a feature that reads fields, which in a cluster are not part of the same checkpoint.
func (f *Feature) isSavable() bool {
	if f.Graph || f.Credit.Field.ID != 0 || len(f.Filter) > maxSavedFilterBytes {
		return false
	}
	condition, err := f.Filter.Unpack()
	return err == nil && !condition.Has(filter.Field, filter.Age)
}

func featurePrefix(f Feature) []byte {
	key := keys.EntityTagPrefix(system.Columns, keys.Mv)
	key = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(key, f.Kind), f.Signal)
	w, duration := f.Window, uint64(f.HalfLife+f.Window.Length)
	if f.Filter == "" && f.Credit.isOwn() && w == Sliding(w.Length, 0) {
		return binary.BigEndian.AppendUint64(append(key, byte(f.Aggregate)), duration)
	}
	key = binary.BigEndian.AppendUint64(append(key, byte(f.Aggregate)|detailed), duration)
	for _, number := range [...]int64{int64(f.Credit.Kind), w.Offset, w.start, int64(w.period), int64(w.periodsBack)} {
		key = binary.AppendUvarint(key, uint64(number))
	}
	return codec.AppendText(codec.AppendText(key, w.zone), string(f.Filter))
}

// parseFeatureKey reads what follows a key's tag.
func parseFeatureKey(suffix []byte) (Feature, error) {
	in := codec.NewReader(suffix)
	series, aggregate, duration := in.Uint64(), in.Byte(), int64(in.Uint64())
	f := Feature{Series: signal.Series{Kind: uint32(series >> 32), Signal: uint32(series)}, Aggregate: Aggregate(aggregate &^ detailed)}
	if aggregate&detailed != 0 {
		f.Credit.Kind = in.Uvarint32()
		f.Window = Window{Offset: int64(in.Uvarint()), start: int64(in.Uvarint()), period: Period(in.Uvarint()), periodsBack: int(in.Uvarint32()), zone: in.Text()}
		f.Filter = filter.Filter(in.Text())
	}
	if f.Aggregate == Decay {
		f.HalfLife = duration
	} else {
		f.Window.Length = duration
	}
	if in.Take(4); f.Aggregate < Count || f.Aggregate > LastValue || f.Aggregate == Decay && duration <= 0 || !f.isSavable() {
		in.Fail()
	}
	if _, err := Zone(f.Window.zone); err != nil || f.Window.period > Year || !bytes.HasPrefix(suffix, featurePrefix(f)[keys.EntityTagPrefixLen:]) {
		in.Fail()
	}
	return f, in.Done("the key of a saved feature")
}

func (c *featureColumn) encode() []byte {
	n, out := c.numbers, make([]byte, 0, c.encodedBytes+c.encodedBytes/4)
	out = binary.AppendUvarint(binary.AppendVarint(binary.AppendVarint(out, c.span.After), c.span.Until), uint64(n.Slots()/c.slotsPerUnit()))
	for _, block := range n.blocks {
		out = binary.AppendUvarint(out, uint64(block))
	}
	if c.Aggregate != Decay { // whose values follow from its state
		for block := range n.storedBlocks {
			for _, value := range n.Block(block) {
				out = codec.AppendNumber(out, value)
			}
		}
	}
	out = c.aggregator.appendState(out, n)
	c.encodedBytes = len(out)
	return out
}

// slotsPerUnit says in what the length is stored: in blocks for a sparse column, which has a number for each.
func (c *featureColumn) slotsPerUnit() int {
	if c.Filter != "" {
		return Fanout
	}
	return 1
}

func (c *featureColumn) decode(encoded []byte, snap *snapshot.Snapshot) error {
	const what = "a saved feature"
	in := codec.NewReader(encoded)
	span, slots := signal.Span{After: in.Varint(), Until: in.Varint()}, in.Count()*c.slotsPerUnit()
	if slots == 0 || slots%growthSlots != 0 {
		in.Fail()
		return in.Err(what)
	}
	if err := c.start(snap, span, slots); err != nil {
		return err
	}
	n := c.numbers
	for block := range n.blocks {
		if n.blocks[block] = in.Uvarint32(); int(n.blocks[block]) > len(n.blocks) {
			in.Fail()
			return in.Err(what)
		}
		n.Values = padded(n.Values, int(n.blocks[block]+1)*Fanout, c.Aggregate.Empty())
	}
	if c.Aggregate != Decay {
		for block := range n.storedBlocks {
			values := n.Block(block)
			clear(values[:])
			for lane := in.SkipZeros(Fanout); lane < Fanout; lane += 1 + in.SkipZeros(Fanout-lane-1) {
				values[lane] = in.Number()
			}
			n.touch(block)
		}
	}
	c.aggregator.readState(in, n)
	return in.Done(what)
}

func appendNumbers(dst []byte, numbers []float64) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(numbers)))
	for _, number := range numbers {
		dst = codec.AppendNumber(dst, number)
	}
	return dst
}

func readNumbers(in *codec.Reader) []float64 {
	numbers := make([]float64, in.Count())
	for i := range numbers {
		numbers[i] = in.Number()
	}
	return numbers
}
