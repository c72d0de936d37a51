package history

import (
	"context"
	"math/bits"
	"slices"
	"sync"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// Scan visits the selected events in batches, in no particular order. A batch is only lent.
func (v *View) Scan(ctx context.Context, selection Selection, visit func([]signal.Event)) error {
	return v.newScan(ctx, selection, visit).run()
}

// ScanShare is Scan for one of several shares, numbered from 0, which between them hold each event once.
// A series is shared out by time, so with uneven traffic take more shares than goroutines.
// All events of an entity or an actor are in share 0.
func (v *View) ScanShare(ctx context.Context, selection Selection, share, shares int, visit func([]signal.Event)) error {
	if selection.Role != chunk.InTimeline && share > 0 {
		return nil
	}
	s := v.newScan(ctx, selection, visit)
	s.share, s.shares = share, shares
	return s.run()
}

type scan struct {
	Selection
	ctx           context.Context
	view          *View
	share, shares int
	// tags asks for the ids' stand-ins where the ids lie elsewhere.
	tags  bool
	batch []signal.Event
	// tagged are the events that wait for their ids, as they are on disk.
	tagged []signal.Event
	visit  func([]signal.Event)
	// shortcut, if set, is offered each chunk first, and reports whether it has dealt with it.
	shortcut func(key, value []byte) bool
}

// batches holds room for a chunk of the timeline, so that a short read allocates nothing.
var batches = sync.Pool{New: func() any { return new([chunk.MaxEvents]signal.Event) }}

func (v *View) newScan(ctx context.Context, selection Selection, visit func([]signal.Event)) *scan {
	return &scan{Selection: selection, ctx: ctx, view: v, shares: 1, visit: visit}
}

func (s *scan) run() error {
	if s.Span.After >= s.Span.Until {
		return nil
	}
	room := batches.Get().(*[chunk.MaxEvents]signal.Event)
	defer batches.Put(room)
	if s.batch = room[:0]; s.view.hasEdits() {
		s.Skip &^= Actors
	}
	if !s.IDs && !s.tags {
		s.Skip |= chunk.IDs
	}
	if s.Role == chunk.InTimeline {
		s.readSeriesInTails()
		return s.readTimeline()
	}
	for _, owner := range s.view.frozen.withSources(s.view.active.withSources([]keys.EntityID{s.Owner})) {
		s.readOwnerInTails(owner)
		if err := s.readOwner(owner); err != nil {
			return err
		}
	}
	return s.readTagged()
}

// readTagged delivers the tagged events from the timeline, which has their ids.
func (s *scan) readTagged() error {
	if len(s.tagged) == 0 {
		return nil
	}
	wanted := keysOf(s.tagged)
	return s.view.readInstants(s.ctx, s.tagged, func(e *signal.Event) bool { return wanted[keyOf(e)] }, func(twins []signal.Event) {
		s.deliver(slices.DeleteFunc(twins, func(e signal.Event) bool { return e.ID == "" }))
	})
}

func (s *scan) readTimeline() error {
	// The shares divide the anchors. The first and the last take whatever lies beyond.
	extent, _ := s.view.Extent(s.Series)
	oldest, newest := max(extent.First, s.Span.After), min(extent.Last, s.Span.Until)
	anchors, width := signal.Always, max(0, newest-oldest)/int64(s.shares)
	if s.share > 0 {
		anchors.After = oldest + width*int64(s.share)
	}
	if s.share < s.shares-1 {
		anchors.Until = oldest + width*int64(s.share+1)
	}
	for levels := s.view.levels[s.Series]; levels != 0; levels &= levels - 1 {
		level := bits.TrailingZeros32(levels)
		span := anchorsFor(level, s.Span)
		if span = (signal.Span{After: max(span.After, anchors.After), Until: min(span.Until, anchors.Until)}); span.After >= span.Until {
			continue
		}
		start, end := chunk.AnchorRange(chunk.TimelineRun(s.Series, level), span)
		if err := visitKeys(s.view.disk, start, end, s.readChunk); err != nil {
			return err
		}
	}
	return nil
}

func (s *scan) readOwner(owner keys.EntityID) error {
	start := chunk.AppendOwnerRun(nil, owner, s.Role, s.Series.Signal)
	end := keys.PrefixEnd(start)
	if s.Series.Signal != 0 {
		start, end = chunk.AnchorRange(start, signal.Span{After: s.Span.After, Until: signal.End})
	}
	return visitKeys(s.view.disk, start, end, s.readChunk)
}

func (s *scan) readChunk(key, value []byte) error {
	if s.shortcut != nil && s.shortcut(key, value) {
		return s.ctx.Err()
	}
	events, err := readChunk(s.view.disk, s.batch, key, value, s.Span, s.Skip)
	if err != nil {
		return err
	}
	if s.IDs && s.Role != chunk.InTimeline {
		events = slices.DeleteFunc(events, func(e signal.Event) bool {
			if e.ID != "" { // also a whole one of format 1, which may have a tagged twin
				s.tagged = append(s.tagged, e)
			}
			return e.ID != ""
		})
	}
	s.deliver(events)
	return s.ctx.Err()
}

// deliver edits events from the disk in place, and visits those that are then selected.
func (s *scan) deliver(events []signal.Event) {
	if s.view.hasEdits() {
		kept := 0
		for i := range events {
			if e := &events[i]; s.view.edit(e, onDisk) && s.holds(e) {
				if kept != i {
					events[kept] = *e
				}
				kept++
			}
		}
		events = events[:kept]
	}
	if len(events) > 0 {
		s.visit(events)
	}
}

func (s *scan) readOwnerInTails(owner keys.EntityID) {
	for _, t := range [...]*tail{&s.view.active, &s.view.frozen} {
		t.ownedBy(s.Role, owner, func(offset int) { s.take(t, offset) })
	}
	s.flush()
}

func (s *scan) readSeriesInTails() {
	for _, t := range [...]*tail{&s.view.active, &s.view.frozen} {
		t.events.within(s.Span, s.share, s.shares, func(offset int, r *row) {
			if r.series() == s.Series { // no edit changes an event's series or time
				s.take(t, offset)
			}
		})
	}
	s.flush()
}

func (s *scan) take(t *tail, offset int) {
	s.batch = append(s.batch, signal.Event{})
	e := &s.batch[len(s.batch)-1]
	if t.events.read(offset, e); !s.view.edit(e, t.base+int64(offset)) || !s.holds(e) {
		s.batch = s.batch[:len(s.batch)-1]
	} else if len(s.batch) == lentEvents {
		s.flush()
	}
}

func (s *scan) flush() {
	if len(s.batch) > 0 {
		s.visit(s.batch)
		s.batch = s.batch[:0]
	}
}
