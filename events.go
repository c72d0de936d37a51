package tidal

import (
	"context"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/signal"
)

// Send stores events, all or none, and creates the entities that they mention.
// Each call waits for the disk, so send many at a time, or from many goroutines.
func (db *DB) Send(ctx context.Context, events ...Event) (Receipt, error) {
	receipt, err := db.node.Send(ctx, api.ImportBatch{Events: events})
	return receipt, errclass.Classify(err)
}

// Import is Send for an importer that must be able to resume.
func (db *DB) Import(ctx context.Context, batch api.ImportBatch) (Receipt, error) {
	if err := checkLabel("source", batch.Source); err != nil {
		return Receipt{}, err
	}
	receipt, err := db.node.Send(ctx, batch)
	return receipt, errclass.Classify(err)
}

// ImportProgress returns what the last Import of a source stored, or "" if there was none.
func (db *DB) ImportProgress(ctx context.Context, source string) (string, error) {
	return read(ctx, db, func(view node.View) (string, error) {
		if err := checkLabel("source", source); err != nil {
			return "", err
		}
		progress, err := view.Catalog.Document(catalog.Imports, source)
		return string(progress), err
	})
}

func checkLabel(place, label string) error { return errclass.At(place, name.CheckLabel(label)) }

func microsOf(place string, t time.Time) (int64, error) {
	if year := t.UTC().Year(); year < 1 || year > 9999 {
		return 0, api.Errorf(api.ErrInvalid, place, "the time must lie in the years 1 to 9999")
	}
	return t.UnixMicro(), nil
}

// Events lists the events on an entity, or by it, newest first.
func (db *DB) Events(ctx context.Context, filter EventFilter) (api.Page[Event], error) {
	return read(ctx, db, func(view node.View) (page api.Page[Event], err error) {
		limit, err := catalog.PageLimit(filter.Paging)
		if err != nil {
			return page, err
		}
		cursor, err := history.ParseCursor(filter.After)
		if err != nil {
			return page, err
		}
		id, err := existing(view.Catalog, filter.Entity)
		if err != nil {
			return page, err
		}
		page.Items = []Event{}
		signalID, known := view.Catalog.SignalID(filter.Signal)
		if filter.Signal != "" && !known {
			return page, nil
		}
		selection := history.On(id, signalID, signal.Always)
		if filter.AsActor {
			selection = history.By(id, signalID, signal.Always)
		}
		events, err := view.Events.Newest(ctx, selection, cursor, limit+1)
		if len(events) > limit {
			events = events[:limit]
			page.Next = cursor.Past(events).String()
		}
		for i := range events {
			if event, ok := named(view.Catalog, &events[i]); ok {
				page.Items = append(page.Items, event)
			}
		}
		return page, err
	})
}

// named fails for an event that the catalog does not know, which only a cluster can
// have: its entity was created or erased while the event was being read.
func named(catalog *catalog.View, e *signal.Event) (event Event, ok bool) {
	event = Event{Signal: catalog.SignalName(e.Signal), Value: new(e.Value), Time: timeOf(e.Time), ID: e.ID, Labels: e.Labels}
	if event.Entity, ok = catalog.Ref(e.Entity); ok && e.Actor != 0 {
		event.Actor, ok = catalog.Ref(e.Actor)
	}
	return event, ok && event.Signal != ""
}
