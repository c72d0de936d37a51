package column

import (
	"bytes"
	"context"
	"encoding/binary"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/engine/sorted"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	pieceBytes = 256 << 10
	// savePatience is how long a checkpoint waits for a busy column before it leaves it out.
	savePatience = time.Second
)

// Pin replaces the set of features that are never evicted. Checkpoints save those that read no fields.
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
	return Held{cache: c, entries: slices.DeleteFunc(c.pinned(), func(e *entry) bool { return !e.filled.Load() || !e.spec.Feature.isSavable() || e.lock(waiting) != nil })}
}

// Release unlocks the features without saving them.
func (h Held) Release() {
	for _, e := range h.entries {
		e.unlock()
	}
}

// Encode brings the features up to a snapshot, encodes and unlocks them. The ranges must be cleared before the writes,
// which can be made once.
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
		for i, column := range encoded {
			encoded[i].Value = nil // the rest of the checkpoint takes long, and needs the memory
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
	var features []Feature
	prefix := keys.EntityTagPrefix(system.Columns, keys.Mv)
	for start := prefix; ; start = keys.PrefixEnd(featurePrefix(features[len(features)-1])) {
		var first []byte
		if err := snap.Disk.Visit(start, keys.PrefixEnd(prefix), func(key, _ []byte) bool {
			first = bytes.Clone(key)
			return false
		}); err != nil {
			return err
		} else if first == nil {
			break
		}
		feature, err := parseFeatureKey(first[len(prefix):])
		if err != nil {
			return err
		}
		features, c.onDisk[feature] = append(features, feature), true
	}
	c.Pin(features)
	var loading errgroup.Group
	loading.SetLimit(runtime.GOMAXPROCS(0))
	for _, e := range c.pinned() {
		loading.Go(func() error { return c.load(e, snap) })
	}
	err := loading.Wait()
	c.account(c.pinned())
	return err
}

func (c *Cache) load(e *entry, snap *snapshot.Snapshot) error {
	var encoded []byte
	prefix := featurePrefix(e.spec.Feature)
	err := snap.Disk.Visit(prefix, keys.PrefixEnd(prefix), func(_, piece []byte) bool {
		if len(encoded)+len(piece) > cap(encoded) { // append grows a large slice by only a quarter
			encoded = slices.Grow(encoded, max(2*len(encoded), len(piece)))
		}
		encoded = append(encoded, piece...)
		return true
	})
	column := &featureColumn{Feature: e.spec.Feature, shard: c.shard}
	if err == nil {
		err = column.decode(encoded, snap)
	}
	if err == nil {
		e.setColumn(column)
	}
	return err
}

// Unsaved reports whether a checkpoint would add or drop a saved feature.
func (c *Cache) Unsaved() bool {
	saved := 0
	for _, e := range c.pinned() {
		if c.onDisk[e.spec.Feature] {
			saved++
		} else if e.spec.Feature.isSavable() && e.filled.Load() {
			return true
		}
	}
	return saved < len(c.onDisk)
}
