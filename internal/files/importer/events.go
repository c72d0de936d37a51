package importer

import (
	"context"
	"fmt"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/resume"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/schema/name"
)

// Events maps rows to events. Actor and the columns Value, Time and ID may be left out.
type Events struct {
	Signal          Label
	Entity, Actor   Ref
	Value, Time, ID string
	// Clock is a column with the time of day, for a Time that has only the date.
	Clock string
}

func (m Events) run(ctx context.Context, j *job) error {
	wanted := mappedShape(m.Signal.Column, m.Entity.Column, m.Actor.Column, m.Value, m.Time, m.ID, m.Clock)
	if m == (Events{}) {
		m = Events{Signal: Label{Column: "signal"}, Entity: Ref{Column: "entity"}, Actor: Ref{Column: "actor"}, Value: "value", Time: "time", ID: "id"}
		wanted = shape{required: []string{"signal", "entity"}, optional: []string{"actor", "value", "time", "id"}, exported: true}
	}
	d := decoder[api.Event]{shape: wanted, bind: m.bind, flat: true, size: func(e api.Event) int {
		return len(e.Signal) + len(e.Entity) + len(e.Actor) + len(e.ID)
	}}
	if err := d.check(ctx, j); err != nil || j.DryRun {
		return err
	}
	for _, f := range j.files {
		if f.good == 0 {
			continue
		}
		if err := m.write(ctx, d, f); err != nil {
			return err
		}
	}
	return nil
}

func (m Events) bind(f *file) func() api.Event {
	signal, entity, actor := f.label(m.Signal), f.entity(m.Entity, required), f.entity(m.Actor, optional)
	value, at, clock, id := f.column(m.Value), f.column(m.Time), f.column(m.Clock), f.column(m.ID)
	return func() api.Event {
		event := api.Event{Signal: signal(), Entity: entity(), Actor: actor(), Value: f.amount(value), Time: f.eventTime(at, clock)}
		if text := f.identifier(id, optional); text != "" {
			f.fail(id, name.CheckLabel(text))
			event.ID = f.arena.join("", text)
		}
		return event
	}
}

// identity is the mapping as it applies to one file. How cells are spelt is no part of it.
// It is hashed into stored progress, so changing it would make every file new again.
func (m Events) identity(f *file) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%q %q %q", m.Signal.Name, m.Entity.Kind, m.Actor.Kind)
	for _, heading := range []string{m.Signal.Column, m.Entity.Column, m.Actor.Column, m.Value, m.Time, m.ID} {
		if c := f.column(heading); c != nil {
			fmt.Fprintf(&text, " %d", c.index)
		} else {
			text.WriteString(" -")
		}
	}
	if c := f.column(m.Clock); c != nil {
		fmt.Fprintf(&text, " %d", c.index)
	}
	return text.String()
}

func (m Events) write(ctx context.Context, d decoder[api.Event], f *file) error {
	identity := m.identity(f)
	rows := func(visit func(*table.Row) bool) error {
		return f.pass(ctx, "comparing", func() func() bool { return func() bool { return visit(f.row) } })
	}
	tracker, start, err := resume.Open(ctx, f.db, identity, rows, f.length, f.Again)
	if err != nil {
		return err
	}
	if note := describeStart(start, f.length); note != "" {
		f.Note(f.source.Name + ": " + note)
	}
	if start.Rows >= f.length {
		f.result.Repeated += f.good
		return nil
	}
	part := span{skip: start.Rows, hasher: resume.NewHasher(identity)}
	skipped, err := d.writeFile(ctx, f, part, func(ctx context.Context, b batch[api.Event]) error {
		receipt, err := tracker.Commit(ctx, b.items, b.mark)
		f.result.Imported += int64(receipt.Accepted)
		f.result.Duplicates += int64(receipt.Duplicates)
		return err
	})
	f.result.Repeated += skipped
	return err
}

func describeStart(start resume.Start, length int64) string {
	switch {
	case start.Rows >= length:
		return "skipping it, since the same rows were already imported with this mapping; --again adds them once more"
	case start.Interrupted:
		return fmt.Sprintf("resuming an interrupted import, skipping the %d rows already imported", start.Rows)
	case start.Extended:
		return fmt.Sprintf("skipping %d rows already imported; the row after them was imported before its line was complete, and is added again in full", start.Rows)
	case start.Rows > 0:
		return fmt.Sprintf("skipping the first %d rows, already imported before the file grew; --again adds them once more", start.Rows)
	case start.Diverged:
		return "begins like a file that was imported before but is not the same, so all its rows are added"
	}
	return ""
}
