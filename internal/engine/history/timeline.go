package history

import (
	"cmp"
	"context"
	"errors"
	"math/bits"
	"slices"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
)

// readChunk appends a chunk's events within span, as they are on disk, with the sides that are not skipped.
func readChunk(disk storage.Reader, dst []signal.Event, key, value []byte, span signal.Span, skip chunk.Parts) ([]signal.Event, error) {
	home, err := chunk.ParseKey(key)
	if err != nil || home.Anchor <= span.After {
		return dst, err
	}
	events, rest, err := chunk.Decode(dst, value, home, span, skip)
	if err != nil {
		return dst, err
	}
	return events, readSides(disk, events[len(dst):], key, rest.First, rest.Sides&^skip)
}

func readSides(disk storage.Reader, events []signal.Event, chunkKey []byte, first int, sides chunk.Parts) error {
	for _, side := range chunk.Sides {
		if sides&side == 0 || len(events) == 0 {
			continue
		}
		record, err := disk.Get(chunk.SideKey(side, chunkKey))
		if err != nil && !errors.Is(err, storage.ErrNotFound) { // a missing record fails to decode
			return err
		}
		if err := chunk.SetSide(events, first, side, record); err != nil {
			return err
		}
	}
	return nil
}

// anchorsFor returns the anchors of all chunks of one level that can hold events in span.
func anchorsFor(level int, span signal.Span) signal.Span {
	return signal.Span{After: span.After, Until: span.Until + chunk.LevelReach(level)}
}

// visitTimeline visits, once each and in key order, the chunks of a series that can hold a time in any of the spans.
func (v *View) visitTimeline(series signal.Series, spans []signal.Span, visit func(key, value []byte) error) error {
	slices.SortFunc(spans, func(a, b signal.Span) int { return cmp.Compare(b.Until, a.Until) })
	for levels := v.levels[series]; levels != 0; levels &= levels - 1 {
		level := bits.TrailingZeros32(levels)
		var joined []signal.Span
		for _, span := range spans {
			if span = anchorsFor(level, span); len(joined) > 0 && span.Until >= joined[len(joined)-1].After {
				joined[len(joined)-1] = joined[len(joined)-1].Hull(span)
			} else {
				joined = append(joined, span)
			}
		}
		// A seek costs about as much as reading a chunk.
		if extent, _ := v.Extent(series); int64(len(joined)) > 1+extent.Count/chunk.MaxEvents {
			joined = []signal.Span{joined[0].Hull(joined[len(joined)-1])}
		}
		for _, span := range joined {
			start, end := chunk.AnchorRange(chunk.TimelineRun(series, level), span)
			if err := visitKeys(v.disk, start, end, visit); err != nil {
				return err
			}
		}
	}
	return nil
}

// instantsOf returns the times of some events, by series.
func instantsOf(events []signal.Event) map[signal.Series][]signal.Span {
	instants := map[signal.Series][]signal.Span{}
	for i := range events {
		instants[events[i].Series()] = append(instants[events[i].Series()], signal.Instant(events[i].Time))
	}
	return instants
}

func keysOf(events []signal.Event) map[eventKey]bool {
	set := make(map[eventKey]bool, len(events))
	for i := range events {
		set[keyOf(&events[i])] = true
	}
	return set
}

// readInstants visits, whole and unedited, the events on disk that want accepts. It is offered at least those at the times of some.
func (v *View) readInstants(ctx context.Context, some []signal.Event, want func(*signal.Event) bool, visit func([]signal.Event)) error {
	var events []signal.Event
	for series, instants := range instantsOf(some) {
		err := v.visitTimeline(series, instants, func(key, value []byte) error {
			home, err := chunk.ParseKey(key)
			if err != nil {
				return err
			}
			// The instants are newest first by now. Those after the anchor are in other chunks.
			next, _ := slices.BinarySearchFunc(instants, home.Anchor, func(s signal.Span, anchor int64) int { return cmp.Compare(anchor, s.Until) })
			if next == len(instants) {
				return nil
			}
			var rest chunk.Rest
			span := signal.Span{After: instants[len(instants)-1].After, Until: instants[next].Until}
			if events, rest, err = chunk.Decode(events[:0], value, home, span, 0); err != nil {
				return err
			}
			first, end := 0, len(events)
			for first < end && !want(&events[first]) {
				first++
			}
			for first < end && !want(&events[end-1]) {
				end--
			}
			if err := readSides(v.disk, events[first:end], key, rest.First+first, rest.Sides); err != nil {
				return err
			}
			visit(slices.DeleteFunc(events[first:end], func(e signal.Event) bool { return !want(&e) }))
			return ctx.Err()
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// twinsOf visits, whole, the events that now share a key with one of some.
func (v *View) twinsOf(some []signal.Event, visit func(*signal.Event)) error {
	wanted := keysOf(some)
	offer := func(e signal.Event, position int64) bool { return v.edit(&e, position) && wanted[keyOf(&e)] }
	take := func(e signal.Event, position int64) {
		if v.edit(&e, position) && wanted[keyOf(&e)] {
			visit(&e)
		}
	}
	hull := signal.Span{}
	for i := range some {
		hull = hull.Hull(signal.Instant(some[i].Time))
	}
	for _, t := range [...]*tail{&v.frozen, &v.active} {
		t.events.within(hull, 0, 1, func(offset int, _ *row) {
			var e signal.Event
			t.events.read(offset, &e)
			take(e, t.base+int64(offset))
		})
	}
	return v.readInstants(context.Background(), some, func(e *signal.Event) bool { return offer(*e, onDisk) }, func(events []signal.Event) {
		for _, e := range events {
			take(e, onDisk)
		}
	})
}
