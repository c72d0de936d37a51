package history

import (
	"bytes"
	"cmp"
	"errors"
	"maps"
	"runtime"
	"slices"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// timelineRewriter makes a frozen tail's edits in the timeline on disk. A chunk keeps its key.
type timelineRewriter struct {
	*Frozen
	recent *retryWriter
	// runs is what the edits change under the entities and the actors.
	runs map[ownerRun]*runChange
	// thinned are the chunks, in key order, whose sides must be written again.
	thinned []thinnedChunk
	events  []signal.Event
	value   []byte
}

type thinnedChunk struct {
	key  []byte
	kept [chunk.MaxEvents / 64]uint64 // a bit for each row
}

func (c *thinnedChunk) keeps(row int) bool { return c.kept[row/64]&(1<<(row%64)) != 0 }

func newTimelineRewriter(f *Frozen, recent *retryWriter) *timelineRewriter {
	return &timelineRewriter{Frozen: f, recent: recent, runs: map[ownerRun]*runChange{}}
}

func (r *timelineRewriter) writeChunks(put func(key, value []byte) error) error {
	edited := map[signal.Series][]signal.Span{}
	for _, removed := range r.view.frozen.removals {
		for i := range removed.Events {
			e := &removed.Events[i]
			edited[e.Series()] = append(edited[e.Series()], signal.Instant(e.Time))
		}
		for series, span := range removed.Spans {
			if removed.Events == nil {
				edited[series] = append(edited[series], span)
			}
		}
	}
	inOrder := func(a, b signal.Series) int { return cmp.Compare(chunk.SeriesOrder(a), chunk.SeriesOrder(b)) }
	for _, series := range slices.SortedFunc(maps.Keys(edited), inOrder) {
		if err := r.view.visitTimeline(series, edited[series], func(key, value []byte) error { return r.rewrite(key, value, put) }); err != nil {
			return err
		}
	}
	return nil
}

func (r *timelineRewriter) rewrite(key, value []byte, put func(key, value []byte) error) error {
	runtime.Gosched() // a long rewrite may put nothing for a while, and writes should not wait for its preemption
	home, err := chunk.ParseKey(key)
	if err != nil {
		return err
	}
	var rest chunk.Rest
	if r.events, rest, err = chunk.Decode(r.events[:0], value, home, signal.Always, 0); err != nil {
		return err
	}
	var thinned thinnedChunk
	changed := false
	for row := range r.events {
		e := &r.events[row]
		before := keyOf(e)
		stays := r.view.frozen.apply(e, onDisk)
		if stays {
			thinned.kept[row/64] |= 1 << (row % 64)
		}
		if !stays || keyOf(e) != before {
			changed = true
			r.noteChange(before, e, stays)
		}
	}
	if !changed {
		return nil
	}
	if err := readSides(r.view.disk, r.events, key, 0, rest.Sides); err != nil {
		return err
	}
	if err := r.listLostIDs(key, &thinned); err != nil {
		return err
	}
	if slices.ContainsFunc(r.events, func(e signal.Event) bool { return e.ID != "" || e.Labels != "" }) {
		thinned.key = bytes.Clone(key)
		r.thinned = append(r.thinned, thinned)
	}
	if kept := thinned.filter(r.events); len(kept) > 0 {
		r.value = chunk.Append(r.value[:0], kept, home)
		return put(key, r.value)
	}
	return put(key, nil)
}

func (c *thinnedChunk) filter(events []signal.Event) []signal.Event {
	kept := events[:0]
	for row := range events {
		if c.keeps(row) {
			kept = append(kept, events[row])
		}
	}
	return kept
}

func (r *timelineRewriter) noteChange(before eventKey, e *signal.Event, stays bool) {
	changeOf := func(run ownerRun) *runChange {
		if r.runs[run] == nil {
			r.runs[run] = &runChange{}
		}
		return r.runs[run]
	}
	for role, owner := range [...]keys.EntityID{chunk.AsEntity: before.entity, chunk.AsActor: before.actor} {
		if owner == 0 {
			continue
		}
		run := ownerRun{owner: owner, role: chunk.Role(role), signal: e.Signal}
		change := changeOf(run)
		change.span = change.span.Hull(signal.Instant(e.Time))
		if run.owner = run.role.OwnerOf(e); stays && run.owner != owner {
			if change = changeOf(run); !slices.Contains(change.sources, owner) {
				change.sources = append(change.sources, owner)
			}
		}
	}
}

// listLostIDs keeps an event's id remembered where the chunk that it leaves was the only record of it.
func (r *timelineRewriter) listLostIDs(key []byte, thinned *thinnedChunk) error {
	for day := max(r.before.day, r.day) - 1; day <= r.before.day; day++ {
		if _, err := r.view.disk.Get(idsOfChunkKey(day, key)); errors.Is(err, storage.ErrNotFound) {
			continue
		} else if err != nil {
			return err
		}
		for row := range r.events {
			if e := &r.events[row]; e.ID != "" && !thinned.keeps(row) {
				r.recent.list(FingerprintOf(e), day)
			}
		}
	}
	return nil
}

// writeSides reads each chunk again, since all its sides together might not fit in memory.
func (r *timelineRewriter) writeSides(put func(key, value []byte) error) error {
	for _, side := range chunk.Sides {
		for i := range r.thinned {
			thinned := &r.thinned[i]
			value, err := r.view.disk.Get(thinned.key)
			if err != nil {
				return err
			}
			if r.events, err = readChunk(r.view.disk, r.events[:0], thinned.key, value, signal.Always, ^side); err != nil {
				return err
			}
			if chunk.HasSide(side, r.events) {
				if err := put(chunk.SideKey(side, thinned.key), chunk.AppendSide(r.value[:0], side, thinned.filter(r.events))); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
