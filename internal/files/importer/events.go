package importer

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/schema/name"
)

// Events maps rows to events. Only Signal and Entity are needed.
type Events struct {
	Signal        Label
	Entity, Actor Ref
	// Value is a column, or if the file has none of that name, columns joined by * for their product.
	Value, Time, ID string
	// Clock is a column with the time of day, for a Time that has only the date.
	Clock  string
	Labels []EventLabel
	// Replace is that of every event, and needs an Actor.
	Replace bool
}

// EventLabel is a column with the values of one of the events' labels.
type EventLabel struct{ Name, Column string }

var exportedEvents = shape{required: []string{"signal", "entity"}, optional: []string{"actor", "value", "time", "id", "labels", "replace"}, exported: true}

// eventReader is a mapping with what has been learnt about the files.
type eventReader struct {
	Events
	// product lists the columns that Value joins, and multiplies holds the files in which it means that.
	product    []string
	multiplies map[*file]bool
	// exports holds the files without a mapping.
	exports map[*file]*exportedFile
}

func (m Events) run(ctx context.Context, j *job) error {
	r := &eventReader{Events: m, multiplies: map[*file]bool{}, exports: map[*file]*exportedFile{}}
	d := decoder[api.Event]{bind: r.bind, flat: true, size: func(e api.Event) int {
		return len(e.Signal) + len(e.Entity) + len(e.Actor) + len(e.ID) + len(e.Labels)
	}}
	if m.Entity == (Ref{}) {
		r.Events = Events{Signal: Label{Column: "signal"}, Entity: Ref{Column: "entity"}, Actor: Ref{Column: "actor"}, Value: "value", Time: "time", ID: "id"}
		j.expect(exportedEvents)
		d.bind = r.bindExported
	} else {
		r.expectMapped(j)
	}
	if err := d.check(ctx, j); err != nil || j.DryRun {
		return err
	}
	for _, f := range j.files {
		if f.good == 0 {
			continue
		}
		if err := r.write(ctx, d, f); err != nil {
			return err
		}
	}
	return nil
}

func (r *eventReader) expectMapped(j *job) {
	// The order of the flags must not make another mapping.
	r.Labels = slices.SortedFunc(slices.Values(r.Labels), func(a, b EventLabel) int { return cmp.Compare(a.Name, b.Name) })
	j.expect(r.shape(r.Value))
	for rest, more := r.Value, true; more; {
		var factor string
		factor, rest, more = table.CutOutsideBrackets(rest, '*')
		r.product = append(r.product, table.Trim(factor))
	}
	if len(r.product) == 1 || slices.Contains(r.product, "") {
		return
	}
	either, multiplied := r.shape(""), r.shape(r.product...)
	either.optional = append([]string{r.Value}, r.product...)
	for _, f := range j.files {
		if !f.has(either, r.Value) {
			f.shape, r.multiplies[f] = multiplied, true
		}
	}
}

// shape lists the columns in the order that gives those of a JSON file their places, which are part of the identity.
func (r *eventReader) shape(factors ...string) shape {
	columns := slices.Concat([]string{r.Signal.Column, r.Entity.Column, r.Actor.Column}, factors, []string{r.Time, r.ID, r.Clock})
	for _, label := range r.Labels {
		columns = append(columns, label.Column)
	}
	return mappedShape(columns...)
}

// has reports whether the header or the first rows have a column. Any failure shows again in the check.
func (f *file) has(wanted shape, column string) bool {
	const enough = 100
	options := f.tableOptions()
	options.Required, options.Optional, options.Memo = wanted.required, wanted.optional, nil
	t, err := f.source.Open(options)
	if err != nil {
		return false
	}
	defer t.Close()
	for rows := 0; rows < enough && err == nil && !t.Has(column); rows++ {
		_, err = t.Next()
	}
	return t.Has(column)
}

func (r *eventReader) factors(f *file) []string {
	if r.multiplies[f] {
		return r.product
	}
	return []string{r.Value}
}

func (r *eventReader) bind(f *file) func() api.Event {
	signal, entity, actor := f.label(r.Signal), f.entity(r.Entity, required), f.entity(r.Actor, presence(r.Replace))
	at, clock, id := f.column(r.Time), f.column(r.Clock), f.column(r.ID)
	var factors, labels []*column
	for _, heading := range r.factors(f) {
		factors = append(factors, f.column(heading))
	}
	for _, label := range r.Labels {
		labels = append(labels, f.column(label.Column))
	}
	return func() api.Event {
		event := api.Event{Signal: signal(), Entity: entity(), Actor: actor(), Value: f.amount(factors...), Time: f.eventTime(at, clock), Replace: r.Replace}
		if text := f.identifier(id, optional); text != "" {
			f.fail(id, name.CheckLabel(text))
			event.ID = f.arena.join("", text)
		}
		for i, c := range labels {
			event.Labels = f.withLabel(event.Labels, r.Labels[i].Name, c)
		}
		return event
	}
}

// withLabel takes a cell as it is written: the version 2.0 is not the name 2.
func (f *file) withLabel(labels api.Labels, labelName string, c *column) api.Labels {
	cell, ok := f.cell(c, optional)
	if !ok {
		return labels
	}
	labels, err := labels.With(labelName, cell.Text)
	if cell.Type == table.List || cell.Type == table.Object {
		err = fmt.Errorf("%.60s is not a single value; reach into it with a dotted path", cell.Text)
	}
	f.fail(c, err)
	return labels
}
