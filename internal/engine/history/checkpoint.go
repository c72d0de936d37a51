package history

import (
	"bytes"
	"cmp"
	"maps"
	"slices"

	"github.com/tidaldb/tidal/internal/engine/sorted"
	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
)

// Frozen is a tail on its way to the disk. Its methods may run beside the Store's.
type Frozen struct {
	header
	before  header
	view    *View // as of the freeze
	changes changes
	levels  map[signal.Series]uint32 // set by Writes
}

// Writes returns the keys that carry the frozen changes out. The timeline comes first, and
// rewriting it finds out which entities' and actors' chunks the edits change.
func (f *Frozen) Writes() sorted.Writes {
	return func(put func(key, value []byte) error) error {
		recent := &retryWriter{header: f.header, listed: map[int64][]byte{}}
		order := f.orderTail(recent)
		added, sides := f.timelineOf(order, recent)
		rewriter := newTimelineRewriter(f, recent)
		for _, writes := range []sorted.Writes{
			sorted.Merge(inKeyOrder(added), rewriter.writeChunks), f.writeSummary,
			sorted.Merge(inKeyOrder(sides), rewriter.writeSides), recent.write,
		} {
			if err := writes(put); err != nil {
				return err
			}
		}
		return newOwnerWriter(f, order, rewriter.runs, put).writeAll()
	}
}

// orderTail edits and sorts the tail, and lists the recent ids that the timeline will not show.
func (f *Frozen) orderTail(recent *retryWriter) *ordering {
	t := &f.view.frozen
	for _, listed := range f.changes.fingerprints {
		recent.list(listed.Fingerprint, listed.day)
	}
	for _, merge := range f.changes.merges {
		recent.addMerge(merge)
	}
	events := t.events
	if t.hasMerges {
		events = events.withOwnRows() // readers still need the tail as it is
	}
	var e signal.Event
	return newOrdering(&events, func(offset int) bool {
		if t.index == nil {
			return true
		}
		events.read(offset, &e)
		stays := t.apply(&e, t.base+int64(offset))
		if !stays && e.ID != "" {
			recent.list(FingerprintOf(&e), f.idDay(uint32(offset)))
		}
		if r := events.row(offset); t.hasMerges {
			r.entity, r.actor = e.Entity, e.Actor
		}
		return stays
	})
}

// idDay returns the day on which the id of the tail's event at an offset arrived.
func (f *Frozen) idDay(offset uint32) int64 {
	days := f.changes.idDays
	after, _ := slices.BinarySearchFunc(days, f.view.frozen.base+int64(offset)+1, func(d idDay, position int64) int { return cmp.Compare(d.from, position) })
	return days[after-1].day
}

// rememberIDs names a new chunk of the timeline if all its ids arrived on one day, and else lists them.
func (f *Frozen) rememberIDs(recent *retryWriter, key []byte, events []signal.Event, items []item) {
	first := slices.IndexFunc(events, func(e signal.Event) bool { return e.ID != "" })
	day, oneDay := f.idDay(items[first].offset), true
	for i := first; oneDay && len(f.changes.idDays) > 1 && i < len(events); i++ {
		oneDay = events[i].ID == "" || f.idDay(items[i].offset) == day
	}
	if oneDay {
		recent.addChunk(key, day)
		return
	}
	for i := range events {
		if events[i].ID != "" {
			recent.list(FingerprintOf(&events[i]), f.idDay(items[i].offset))
		}
	}
}

func (f *Frozen) timelineOf(order *ordering, recent *retryWriter) (chunks, sides []storage.Entry) {
	f.levels = maps.Clone(f.view.levels)
	for timeline := order.by(chunk.InTimeline); timeline.key() != noKey; {
		items := timeline.items
		events := timeline.next()
		series, anchor := events[0].Series(), events[0].Time
		level := chunk.LevelOf(anchor - events[len(events)-1].Time)
		f.levels[series] |= 1 << level
		key := chunk.AppendPlace(chunk.TimelineRun(series, level), anchor, f.checkpoint, len(chunks))
		chunks = append(chunks, storage.Entry{Key: key, Value: chunk.Append(make([]byte, 0, 10*len(events)), events, chunk.Home{Role: chunk.InTimeline, Anchor: anchor})})
		for _, side := range chunk.Sides {
			if record := chunk.AppendSide(nil, side, events); record != nil {
				if sides = append(sides, storage.Entry{Key: chunk.SideKey(side, key), Value: record}); side == chunk.IDs {
					f.rememberIDs(recent, key, events, items)
				}
			}
		}
	}
	return chunks, sides
}

// inKeyOrder writes one of the entries that share a key.
func inKeyOrder(entries []storage.Entry) sorted.Writes {
	return func(put func(key, value []byte) error) error {
		slices.SortFunc(entries, func(a, b storage.Entry) int { return bytes.Compare(a.Key, b.Key) })
		for i, e := range entries {
			if i > 0 && bytes.Equal(e.Key, entries[i-1].Key) {
				continue
			}
			if err := put(e.Key, e.Value); err != nil {
				return err
			}
		}
		return nil
	}
}
