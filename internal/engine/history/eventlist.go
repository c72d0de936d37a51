package history

import (
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

const blockEvents = 1024

// row is an event without pointers, so that the collector need not read a tail.
type row struct {
	time          int64
	value         float64
	entity, actor keys.EntityID
	signal        uint32
	// The id starts where the text of the row before ends, and the labels follow it.
	idEnd, textEnd uint32
	tag            byte
}

func (r *row) series() signal.Series { return signal.Series{Kind: r.entity.Type(), Signal: r.signal} }

func (r *row) owner(role chunk.Role) keys.EntityID {
	if role == chunk.AsActor {
		return r.actor
	}
	return r.entity
}

// unpack sets all of e but its id and labels.
func (r *row) unpack(e *signal.Event) {
	e.Time, e.Value, e.Entity, e.Actor, e.Signal, e.Replace = r.time, r.value, r.entity, r.actor, r.signal, false
}

// eventList holds events in blocks, so that growing never copies them and holds no write up.
// It is only appended to, so a copy of the struct is an immutable picture of it.
type eventList struct {
	count  int
	blocks []*[blockEvents]row
	// Each full block has its rows' ids and labels end to end, and the span of their times.
	texts []string
	spans []signal.Span
	// lastText is the text of the block that is not full.
	lastText string
}

// append copies events in. The builder holds lastText, and is the writer's alone.
func (l *eventList) append(events []signal.Event, text *strings.Builder) {
	for i := range events {
		if l.count%blockEvents == 0 {
			l.blocks = append(l.blocks, new([blockEvents]row))
		}
		e, r := &events[i], l.row(l.count)
		r.time, r.value, r.entity, r.actor, r.signal = e.Time, e.Value, e.Entity, e.Actor, e.Signal
		text.WriteString(e.ID)
		r.idEnd, r.tag = uint32(text.Len()), chunk.TagOf(e.ID)
		text.WriteString(string(e.Labels))
		r.textEnd = uint32(text.Len())
		if l.count++; l.count%blockEvents == 0 {
			l.texts, l.spans = append(l.texts, text.String()), append(l.spans, spanOfRows(l.blocks[len(l.spans)]))
			text.Reset()
			text.Grow(int(r.textEnd + r.textEnd/32))
		}
	}
	l.lastText = text.String()
}

func spanOfRows(rows *[blockEvents]row) signal.Span {
	oldest, newest := rows[0].time, rows[0].time
	for i := range rows {
		oldest, newest = min(oldest, rows[i].time), max(newest, rows[i].time)
	}
	return signal.Span{After: oldest - 1, Until: newest}
}

func (l *eventList) row(offset int) *row {
	return &l.blocks[uint(offset)/blockEvents][uint(offset)%blockEvents]
}

func (l *eventList) textAround(offset int) string {
	if block := uint(offset) / blockEvents; block < uint(len(l.texts)) {
		return l.texts[block]
	}
	return l.lastText
}

func (l *eventList) labels(offset int) api.Labels {
	r := l.row(offset)
	return api.Labels(l.textAround(offset)[r.idEnd:r.textEnd])
}

// read sets e to the whole event at an offset.
func (l *eventList) read(offset int, e *signal.Event) {
	r, text, start := l.row(offset), l.textAround(offset), uint32(0)
	if offset%blockEvents != 0 {
		start = l.row(offset - 1).textEnd
	}
	r.unpack(e)
	e.ID, e.Labels = text[start:r.idEnd], api.Labels(text[r.idEnd:r.textEnd])
}

// lend visits the events between two offsets, in order, in batches that it makes in room.
func (l *eventList) lend(from, to int, room []signal.Event, visit func([]signal.Event)) {
	for from < to {
		batch := room[:min(len(room), to-from)]
		for i := range batch {
			l.read(from+i, &batch[i])
		}
		visit(batch)
		from += len(batch)
	}
}

// within visits the rows whose times lie in a span. It looks at one block in every so many, from the first on.
func (l *eventList) within(span signal.Span, first, every int, visit func(offset int, r *row)) {
	for block := first; block < len(l.blocks); block += every {
		if block < len(l.spans) && !l.spans[block].Overlaps(span) {
			continue
		}
		start := block * blockEvents
		rows := l.blocks[block][:min(blockEvents, l.count-start)]
		for i := range rows {
			if span.Contains(rows[i].time) {
				visit(start+i, &rows[i])
			}
		}
	}
}

// withOwnRows returns a copy whose rows can be changed. Nothing may be appended to l any more.
func (l eventList) withOwnRows() eventList {
	l.blocks = slices.Clone(l.blocks)
	for i, rows := range l.blocks {
		l.blocks[i] = new(*rows)
	}
	return l
}
