package tidal

import (
	"context"
	"iter"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/datalog"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/signal"
)

// Definitions returns the kinds, roles, rules and saved rankings.
func (db *DB) Definitions(ctx context.Context) (api.Definitions, error) {
	return read(ctx, db, func(view node.View) (d api.Definitions, err error) {
		d.Kinds = listOf(view.Catalog.Kinds())
		if d.Roles, err = view.Catalog.Roles(ctx); err != nil {
			return d, err
		}
		d.Roles = listOf(d.Roles)
		if d.Program, err = datalog.Source(view.Catalog); err != nil {
			return d, err
		}
		d.Rankings, err = allRankings(view.Catalog)
		return d, err
	})
}

// stream yields from one view, which it holds for the length of the loop. An error is the last thing yielded.
func stream[T any](ctx context.Context, db *DB, items func(node.View) iter.Seq2[T, error]) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		none, err := readOnce(ctx, db, func(view node.View) (none T, _ error) {
			for item, err := range items(view) {
				if err != nil || !yield(item, nil) {
					return none, err
				}
			}
			return none, nil
		})
		if err != nil {
			yield(none, err)
		}
	}
}

// AllEntities yields every entity with its fields, each kind's in the order of their creation.
func (db *DB) AllEntities(ctx context.Context) iter.Seq2[EntityFields, error] {
	return stream(ctx, db, func(view node.View) iter.Seq2[EntityFields, error] { return view.Catalog.AllEntities(ctx) })
}

// AllEdges yields every edge.
func (db *DB) AllEdges(ctx context.Context) iter.Seq2[Edge, error] {
	return stream(ctx, db, func(view node.View) iter.Seq2[Edge, error] { return view.Catalog.AllEdges(ctx) })
}

// AllGrants yields every grant.
func (db *DB) AllGrants(ctx context.Context) iter.Seq2[Grant, error] {
	return stream(ctx, db, func(view node.View) iter.Seq2[Grant, error] { return view.Catalog.AllGrants(ctx) })
}

// AllFacts yields every fact.
func (db *DB) AllFacts(ctx context.Context) iter.Seq2[Fact, error] {
	return stream(ctx, db, func(view node.View) iter.Seq2[Fact, error] { return view.Catalog.AllFacts(ctx) })
}

// AllEvents yields every event, by kind and signal, and within those in no particular order.
func (db *DB) AllEvents(ctx context.Context) iter.Seq2[Event, error] {
	return stream(ctx, db, func(view node.View) iter.Seq2[Event, error] {
		return func(yield func(Event, error) bool) {
			scanning, stop := context.WithCancel(ctx)
			defer stop()
			wanted := true
			visit := func(events []signal.Event) {
				for i := 0; wanted && i < len(events); i++ {
					if event, ok := named(view.Catalog, &events[i]); ok && !yield(event, nil) {
						wanted = false
						stop()
					}
				}
			}
			extents, err := view.Events.Extents(scanning)
			for i := 0; err == nil && wanted && i < len(extents); i++ {
				selection := history.Of(extents[i].Series, signal.Always)
				selection.IDs = true
				err = view.Events.Scan(scanning, selection, visit)
			}
			if wanted && err != nil {
				yield(Event{}, err)
			}
		}
	})
}
