package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
)

// exportedFile is what decides whether a file without a mapping may be restored.
type exportedFile struct {
	// withIDs holds the signals, on each kind, that have events with an id.
	withIDs map[kindSignal]bool
	// foreign is set by a row that no export has, such as one without a time.
	foreign bool
}

type kindSignal struct{ kind, signal string }

func (r *eventReader) bindExported(f *file) func() api.Event {
	read, labels, replace := r.bind(f), f.column("labels"), f.column("replace")
	if r.exports[f] == nil {
		r.exports[f] = &exportedFile{withIDs: map[kindSignal]bool{}}
	}
	found := r.exports[f]
	return func() api.Event {
		event := read()
		if cell, ok := f.cell(labels, optional); ok {
			f.fail(labels, event.Labels.UnmarshalJSON([]byte(cell.Text)))
		}
		if cell, ok := f.cell(replace, optional); ok {
			var known bool
			if event.Replace, known = truthWords[strings.ToLower(cell.Text)]; !known {
				f.fail(replace, fmt.Errorf("%.60q is not true or false", cell.Text))
			} else if event.Replace && event.Actor == "" {
				f.fail(replace, errors.New("an event that replaces needs an actor"))
			}
		}
		if f.fault.cause == nil {
			found.add(event)
		}
		return event
	}
}

func (e *exportedFile) add(event api.Event) {
	const mostSignals = 100_000
	e.foreign = e.foreign || event.Time.IsZero() || event.Replace || len(e.withIDs) > mostSignals
	if key := (kindSignal{kindOf(event.Entity), event.Signal}); event.ID != "" && !e.foreign && !e.withIDs[key] {
		e.withIDs[kindSignal{strings.Clone(key.kind), key.signal}] = true
	}
}

// mayRestore reports whether a file's events can be stored without the check for retries. Two of an
// export's events with one id were both accepted, a day or more apart, and must both be kept. But where
// the database already has events of their signals, those may be the same ones, and the check stays.
func (r *eventReader) mayRestore(ctx context.Context, f *file) (bool, error) {
	found := r.exports[f]
	if found == nil || found.foreign || len(found.withIDs) == 0 {
		return false, nil
	}
	catalog, err := f.db.Catalog(ctx)
	return err == nil && !slices.ContainsFunc(catalog.Signals, func(s api.Signal) bool {
		return s.Count > 0 && found.withIDs[kindSignal{s.Kind, s.Signal}]
	}), err
}
