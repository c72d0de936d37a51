package history

import (
	"bytes"
	"maps"
	"slices"

	"github.com/tidaldb/tidal/internal/engine/sorted"
	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Frozen is a tail on its way to the disk. Its methods may run beside the Store's.
type Frozen struct {
	header
	before  header
	view    *View // as of the freeze
	changes changes
	levels  map[signal.Series]uint32 // set by Writes
}

// Writes returns the keys that carry the frozen changes out.
func (f *Frozen) Writes() sorted.Writes {
	var removed filter
	for _, removal := range f.view.frozen.removals {
		removed.include(removal)
	}
	additions := func(put func(key, value []byte) error) error {
		order := newOrdering(&f.view.frozen, &removed)
		if err := f.writeTimeline(order, put); err != nil {
			return err
		}
		if err := f.writeSummary(put); err != nil {
			return err
		}
		if err := f.writeFingerprints(put); err != nil {
			return err
		}
		return f.writeOwners(order, put)
	}
	if removed.isEmpty() {
		return additions
	}
	return sorted.Merge(additions, func(put func(key, value []byte) error) error {
		return (&rewriter{frozen: f, removed: &removed, put: put}).run()
	})
}

func (f *Frozen) writeTimeline(order *ordering, put func(key, value []byte) error) error {
	f.levels = maps.Clone(f.view.levels)
	var chunks []storage.Entry
	for timeline := order.byKind(); timeline.key() != noKey; {
		events := timeline.next()
		series, anchor := events[0].Series(), events[0].Time
		level := chunk.LevelOf(anchor - events[len(events)-1].Time)
		f.levels[series] |= 1 << level
		chunks = append(chunks, storage.Entry{
			Key:   chunk.AppendPlace(chunk.TimelineRun(series, level), anchor, f.checkpoint, len(chunks)),
			Value: chunk.Append(make([]byte, 0, 10*len(events)), events, chunk.Home{Role: chunk.InTimeline, Anchor: anchor}),
		})
	}
	slices.SortFunc(chunks, func(a, b storage.Entry) int { return bytes.Compare(a.Key, b.Key) })
	for _, stored := range chunks {
		if err := put(stored.Key, stored.Value); err != nil {
			return err
		}
	}
	return nil
}

func (f *Frozen) writeOwners(order *ordering, put func(key, value []byte) error) error {
	out := ownerWriter{put: put}
	copies := [...]*chunker{chunk.AsEntity: order.byOwner(chunk.AsEntity), chunk.AsActor: order.byOwner(chunk.AsActor)}
	for {
		next := min(copies[chunk.AsEntity].key(), copies[chunk.AsActor].key())
		if next == noKey {
			return nil
		}
		owner := keys.EntityID(next)
		for role := chunk.AsEntity; role <= chunk.AsActor; role++ {
			for piece := 0; copies[role].key() == next; piece++ {
				events := copies[role].next()
				home := chunk.Home{Role: role, Owner: owner, Signal: events[0].Signal, Anchor: events[0].Time}
				if home.Signal != out.lastSignal {
					piece = 0
				}
				out.key = chunk.AppendPlace(chunk.AppendOwnerRun(out.key[:0], owner, role, home.Signal), home.Anchor, f.checkpoint, piece)
				if err := out.writeChunk(out.key, home, events); err != nil {
					return err
				}
			}
		}
		if err := out.finishOwner(); err != nil {
			return err
		}
	}
}

// ownerWriter writes chunks, and holds their totals back until the owner's last
// chunk is out, since Sig sorts after Evt.
type ownerWriter struct {
	put        func(key, value []byte) error
	key, value []byte
	lastSignal uint32
	totals     []byte // keys and values, end to end
	ends       []int
}

// writeChunk deletes the key if there are no events.
func (w *ownerWriter) writeChunk(key []byte, home chunk.Home, events []signal.Event) error {
	w.lastSignal = home.Signal
	if home.Role == chunk.AsEntity {
		w.totals = chunk.AppendTotalsKey(w.totals, home.Owner, key)
		w.ends = append(w.ends, len(w.totals))
		if len(events) > 0 {
			w.totals = chunk.AppendTotals(w.totals, events, home.Anchor)
		}
		w.ends = append(w.ends, len(w.totals))
	}
	if len(events) == 0 {
		return w.put(key, nil)
	}
	w.value = chunk.Append(w.value[:0], events, home)
	return w.put(key, w.value)
}

func (w *ownerWriter) finishOwner() error {
	start := 0
	for i := 0; i < len(w.ends); i += 2 {
		key, value := w.totals[start:w.ends[i]], w.totals[w.ends[i]:w.ends[i+1]]
		if len(value) == 0 {
			value = nil
		}
		if err := w.put(key, value); err != nil {
			return err
		}
		start = w.ends[i+1]
	}
	w.totals, w.ends = w.totals[:0], w.ends[:0]
	return nil
}
