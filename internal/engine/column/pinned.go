package column

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"
	"time"

	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/engine/sorted"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	pieceBytes = 256 << 10
	// savePatience is how long a checkpoint waits for a busy column before it leaves it out.
	savePatience = time.Second
)

// Pin replaces the set of features that are never evicted and that checkpoints save.
func (c *Cache) Pin(features []Feature) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.entries {
		e.pinned = false
	}
	c.stats.Pinned = 0
	for _, feature := range features {
		if e := c.entryFor(&Spec{Feature: feature}); !e.pinned {
			e.pinned = true
			c.stats.Pinned++
		}
	}
}

func (c *Cache) pinned() []*entry {
	entries := c.all()
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.DeleteFunc(entries, func(e *entry) bool { return !e.pinned })
}

// Backfill fills the pinned features that are empty, and moves the others to the present.
func (c *Cache) Backfill(ctx context.Context, clock func() time.Time) error {
	now := func(snap *snapshot.Snapshot) (int64, error) { return snap.Now(clock), nil }
	for _, e := range c.pinned() {
		if err := c.prepare(ctx, e, now); err != nil {
			return err
		}
	}
	return nil
}

// Held is the pinned features, locked for a checkpoint. Call Encode or Release, once.
type Held struct {
	cache   *Cache
	entries []*entry
}

// HoldPinned locks the pinned features, so that none gets ahead of a snapshot that is taken afterwards.
func (c *Cache) HoldPinned() Held {
	waiting, cancel := context.WithTimeout(context.Background(), savePatience)
	defer cancel()
	return Held{cache: c, entries: slices.DeleteFunc(c.pinned(), func(e *entry) bool { return !e.filled.Load() || e.lock(waiting) != nil })}
}

// Release unlocks the features without saving them.
func (h Held) Release() {
	for _, e := range h.entries {
		e.unlock()
	}
}

// Encode brings the features up to a snapshot, encodes and unlocks them. The ranges must be cleared before the writes.
func (h Held) Encode(snap *snapshot.Snapshot) (stale []storage.Range, writes sorted.Writes) {
	c, held := h.cache, h.entries
	var encoded []storage.Entry
	saved, unchanged := map[Feature]bool{}, map[Feature]bool{}
	for _, e := range held {
		e.follow(context.Background(), snap)
		if column, ok := e.column.(*featureColumn); ok {
			saved[column.Feature] = true
			if unchanged[column.Feature] = c.onDisk[column.Feature] && !column.unsaved; !unchanged[column.Feature] {
				encoded = append(encoded, storage.Entry{Key: featurePrefix(column.Feature), Value: column.encode()})
			}
			column.unsaved = false
		}
		e.unlock()
	}
	for feature := range c.onDisk {
		if prefix := featurePrefix(feature); !unchanged[feature] {
			stale = append(stale, storage.Range{Start: prefix, End: keys.PrefixEnd(prefix)})
		}
	}
	c.onDisk = saved
	slices.SortFunc(encoded, func(a, b storage.Entry) int { return bytes.Compare(a.Key, b.Key) })
	return stale, func(put func(key, value []byte) error) error {
		for _, column := range encoded {
			for number, piece := range slices.Collect(slices.Chunk(column.Value, pieceBytes)) {
				if err := put(binary.BigEndian.AppendUint32(column.Key, uint32(number)), piece); err != nil {
					return err
				}
			}
		}
		return nil
	}
}

// Load pins the features that a checkpoint saved. Nothing may have been applied since.
func (c *Cache) Load(snap *snapshot.Snapshot) error {
	encoded := map[Feature][]byte{}
	prefix := keys.EntityTagPrefix(system.Columns, keys.Mv)
	for entry, err := range snap.Disk.ScanPrefix(prefix) {
		if err != nil {
			return err
		}
		in := codec.NewReader(entry.Key[len(prefix):])
		series := in.Uint64()
		feature := Feature{Series: signal.Series{Kind: uint32(series >> 32), Signal: uint32(series)}, Aggregate: Aggregate(in.Byte()), Duration: int64(in.Uint64())}
		if in.Take(4); feature.Aggregate < Count || feature.Aggregate > Last || feature.Aggregate == Decay && feature.Duration <= 0 {
			in.Fail()
		}
		if err := in.Done("the key of a saved feature"); err != nil {
			return err
		}
		encoded[feature] = append(encoded[feature], entry.Value...)
	}
	var features []Feature
	for feature := range encoded {
		features, c.onDisk[feature] = append(features, feature), true
	}
	c.Pin(features)
	for _, e := range c.pinned() {
		column := &featureColumn{Feature: e.spec.Feature, shard: c.shard}
		if err := column.decode(encoded[column.Feature], snap); err != nil {
			return err
		}
		e.setColumn(column)
	}
	c.account(c.pinned())
	return nil
}

func featurePrefix(f Feature) []byte {
	prefix := keys.EntityTagPrefix(system.Columns, keys.Mv)
	prefix = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(prefix, f.Kind), f.Signal)
	return binary.BigEndian.AppendUint64(append(prefix, byte(f.Aggregate)), uint64(f.Duration))
}

func (c *featureColumn) encode() []byte {
	out := make([]byte, 0, c.encodedBytes+c.encodedBytes/4)
	out = binary.AppendVarint(binary.AppendVarint(out, c.span.After), c.span.Until)
	if c.Aggregate == Decay { // its values follow from its state
		out = binary.AppendUvarint(out, uint64(len(c.numbers.Values)))
	} else {
		out = appendNumbers(out, c.numbers.Values)
	}
	out = c.aggregator.appendState(out, c.numbers)
	c.encodedBytes = len(out)
	return out
}

func (c *featureColumn) decode(encoded []byte, snap *snapshot.Snapshot) error {
	const what = "a saved feature"
	in := codec.NewReader(encoded)
	span := signal.Span{After: in.Varint(), Until: in.Varint()}
	slots := in.Count()
	if slots == 0 || slots%growthSlots != 0 {
		in.Fail()
		return in.Err(what)
	}
	c.reset(snap, span, slots)
	for slot := 0; c.Aggregate != Decay && slot < slots; slot++ {
		c.numbers.set(slot, in.Number())
	}
	c.aggregator.readState(in, c.numbers)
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

// Unsaved reports whether a checkpoint would add or drop a saved feature.
func (c *Cache) Unsaved() bool {
	saved := 0
	for _, e := range c.pinned() {
		if c.onDisk[e.spec.Feature] {
			saved++
		} else if e.filled.Load() {
			return true
		}
	}
	return saved < len(c.onDisk)
}
