package history

import (
	"context"
	"encoding/base64"
	"encoding/binary"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
)

// Cursor is a place in a list of events that is ordered by signal.NewestFirst.
// It names the last event listed rather than a key, so it outlasts
// checkpoints. The zero Cursor is the start.
type Cursor struct {
	Last signal.Event
	// Twins counts the events equal to Last that have been listed, Last included.
	Twins int
}

// ParseCursor reads what String wrote.
func ParseCursor(text string) (Cursor, error) {
	if text == "" {
		return Cursor{}, nil
	}
	data, err := base64.RawURLEncoding.DecodeString(text)
	in := codec.NewReader(data)
	cursor := Cursor{Last: chunk.ReadEvent(in, 0), Twins: int(in.Uvarint32())}
	if err != nil || in.Done("cursor") != nil || cursor.Twins == 0 || !signal.Always.Contains(cursor.Last.Time) {
		return Cursor{}, api.Errorf(api.ErrInvalid, "after", "not a cursor of this list; pass the \"next\" of the page before")
	}
	return cursor, nil
}

func (c Cursor) String() string {
	return base64.RawURLEncoding.EncodeToString(binary.AppendUvarint(chunk.AppendEvent(nil, &c.Last, 0), uint64(c.Twins)))
}

// Past returns the cursor that follows a page which began at c.
func (c Cursor) Past(page []signal.Event) Cursor {
	for _, e := range page {
		if e != c.Last {
			c = Cursor{Last: e}
		}
		c.Twins++
	}
	return c
}

// Newest returns the first limit selected events after a cursor, with their ids.
func (v *View) Newest(ctx context.Context, selection Selection, after Cursor, limit int) ([]signal.Event, error) {
	if after.Twins > 0 {
		selection.Span.Until = min(selection.Span.Until, after.Last.Time)
	}
	oldest, err := v.pageEnd(ctx, selection, after, limit)
	if err != nil {
		return nil, err
	}
	selection.Span.After, selection.IDs = oldest-1, true
	var page []signal.Event
	trim := func() {
		slices.SortFunc(page, signal.NewestFirst)
		page = page[:min(len(page), limit)]
	}
	twinsToSkip := after.Twins
	err = v.Scan(ctx, selection, func(events []signal.Event) {
		for _, e := range events {
			switch {
			case after.Twins > 0 && signal.NewestFirst(e, after.Last) < 0:
			case twinsToSkip > 0 && e == after.Last:
				twinsToSkip--
			default:
				page = append(page, e)
			}
		}
		if len(page) >= 2*limit {
			trim()
		}
	})
	trim()
	return page, err
}

// pageEnd returns a time that no event of the page is older than. Finding it first spares the others their ids.
func (v *View) pageEnd(ctx context.Context, selection Selection, after Cursor, limit int) (int64, error) {
	if selection.Skip = Actors | Values | Labels; after.Twins > 0 { // how many of that instant are left depends on their ids
		selection.Span.Until = min(selection.Span.Until, after.Last.Time-1)
	}
	var times []int64
	var scan *scan
	trim := func() {
		if len(times) >= limit {
			slices.Sort(times)
			times = append(times[:0], times[len(times)-limit:]...)
			scan.Span.After = times[0] - 1 // older chunks need no decoding now
		}
	}
	scan = v.newScan(ctx, selection, func(events []signal.Event) {
		for i := range events {
			times = append(times, events[i].Time)
		}
		if len(times) >= 2*limit {
			trim()
		}
	})
	err := scan.run()
	trim()
	return scan.Span.After + 1, err
}
