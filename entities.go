package tidal

import (
	"bytes"
	"context"
	"encoding/hex"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/storage/keys"
)

// MergeFields creates entities and sets the given fields, leaving their others. A null value removes its field.
func (db *DB) MergeFields(ctx context.Context, entities ...EntityFields) error {
	if !catalog.WorthParsingAhead(entities) {
		return db.write(ctx, func(tx *catalog.Tx) error { return tx.MergeFields(entities) })
	}
	parsed, err := read(ctx, db, func(view node.View) (catalog.Parsed, error) { return view.Catalog.Parse(entities) })
	if err != nil {
		return err
	}
	return db.write(ctx, func(tx *catalog.Tx) error { return tx.MergeParsed(parsed) })
}

// ReplaceFields creates an entity and leaves it with just these fields.
func (db *DB) ReplaceFields(ctx context.Context, ref string, fields Fields) error {
	return db.write(ctx, func(tx *catalog.Tx) error { return tx.ReplaceFields(ref, fields) })
}

// Entity returns an entity's ID, fields and totals.
func (db *DB) Entity(ctx context.Context, ref string) (Entity, error) {
	return read(ctx, db, func(view node.View) (found Entity, err error) {
		id, err := existing(view.Catalog, ref)
		if err != nil {
			return found, err
		}
		found = Entity{ID: api.ID{TypeID: id.Type(), EntityID: id.Ordinal()}, Signals: map[string]api.Totals{}}
		found.Entity, _ = view.Catalog.Ref(id)
		found.Aliases = view.Catalog.Aliases(id)
		if found.Fields, err = view.Catalog.Fields(id); err != nil {
			return Entity{}, err
		}
		bySignal, err := view.Events.Totals(ctx, id)
		for signalID, t := range bySignal {
			found.Signals[view.Catalog.SignalName(signalID)] = api.Totals{Count: t.Count, Sum: t.Sum, First: timeOf(t.First), Last: timeOf(t.Last)}
		}
		return found, err
	})
}

// Entities lists the entities of a kind, in the order of their names.
func (db *DB) Entities(ctx context.Context, filter EntityFilter) (api.Page[string], error) {
	return read(ctx, db, func(view node.View) (api.Page[string], error) { return view.Catalog.List(filter) })
}

// Resolve returns "kind:name" for an ID. That of a merged entity gives its survivor.
func (db *DB) Resolve(ctx context.Context, id api.ID) (string, error) {
	return read(ctx, db, func(view node.View) (string, error) {
		if ref, ok := view.Catalog.Ref(view.Catalog.Survivor(keys.EntityID(id.Uint64()))); ok {
			return ref, nil
		}
		return "", api.Errorf(api.ErrNotFound, "", "there is no entity with type_id %d and entity_id %d", id.TypeID, id.EntityID)
	})
}

// Rename gives an entity another name within its kind. Everything that refers to it follows.
func (db *DB) Rename(ctx context.Context, ref, newName string) error {
	return db.write(ctx, func(tx *catalog.Tx) error { return tx.Rename(ref, newName) })
}

// Merge makes two entities of one kind into one. Into, which is created if need be, gets the events on and
// by ref, and those of its fields, edges, grants and facts that it lacks. Whatever named ref follows, and ref stays as an alias.
func (db *DB) Merge(ctx context.Context, ref, into string) error {
	return errclass.Classify(db.node.Merge(ctx, func(tx *catalog.Tx) (catalog.Merger, error) { return tx.Merge(ref, into) }))
}

// MergeVisitor is Merge for a visitor who signs in. It leaves one that is already an alias as it
// is, so two people who share a browser stay two. A visitor that is not known becomes an alias.
func (db *DB) MergeVisitor(ctx context.Context, visitor, into string) (merged bool, err error) {
	return db.mergeVisitor(ctx, visitor, func(*catalog.View) (string, error) { return into, nil })
}

func (db *DB) mergeVisitor(ctx context.Context, visitor string, survivor func(*catalog.View) (string, error)) (merged bool, err error) {
	isAlias, err := read(node.Preparing(ctx), db, func(view node.View) (bool, error) {
		_, err := survivor(view.Catalog)
		return view.Catalog.IsAlias(visitor), err
	})
	if isAlias || err != nil {
		return false, err
	}
	err = db.node.Merge(ctx, func(tx *catalog.Tx) (m catalog.Merger, _ error) {
		into, err := survivor(tx.View())
		if err != nil {
			return m, err
		}
		m, merged, err = tx.MergeVisitor(visitor, into)
		return m, err
	})
	return merged && err == nil, errclass.Classify(err)
}

// Erase removes an entity with its aliases, fields, edges, grants and facts, the ref values
// that point to it, and the events on it and by it. Purge takes them off the disk.
func (db *DB) Erase(ctx context.Context, ref string) error {
	return errclass.Classify(db.node.Erase(ctx, ref))
}

// Keys lists the keys stored under an entity's prefix. It checkpoints first, so it is for looking, not for serving.
func (db *DB) Keys(ctx context.Context, ref string, paging api.Paging) (page api.Page[api.StoredKey], err error) {
	limit, err := catalog.PageLimit(paging)
	if err != nil {
		return page, err
	}
	id, err := read(ctx, db, func(view node.View) (keys.EntityID, error) { return existing(view.Catalog, ref) })
	if err != nil {
		return page, err
	}
	start := keys.EntityPrefix(id)
	if paging.After != "" {
		last, err := hex.DecodeString(paging.After)
		if err != nil || !bytes.HasPrefix(last, start) {
			return page, api.Errorf(api.ErrInvalid, "after", `not a cursor of this list; pass the "next" of the page before`)
		}
		start = append(last, 0)
	}
	page.Items = []api.StoredKey{}
	err = db.node.Keys(ctx, id, start, func(key []byte, valueBytes int) bool {
		if len(page.Items) == limit {
			page.Next = page.Items[limit-1].Key
			return false
		}
		_, tag, _, _ := keys.Parse(key) // a malformed key is listed, and Verify reports it
		page.Items = append(page.Items, api.StoredKey{Tag: tag.String(), Key: hex.EncodeToString(key), ValueBytes: valueBytes})
		return true
	})
	return page, errclass.Classify(err)
}

// Declare creates a kind if need be, and sets its name type or its fields' types.
// Stored values are converted, all or none.
func (db *DB) Declare(ctx context.Context, change KindChange) error {
	return db.write(ctx, func(tx *catalog.Tx) error { return tx.Declare(change) })
}

// RemoveKind removes a kind that has no entities, with its declarations. Its type ID is not given out again.
func (db *DB) RemoveKind(ctx context.Context, kind string) error {
	return db.writeRemoval(ctx, func(tx *catalog.Tx) error { return tx.RemoveKind(kind) })
}

// Kind describes a kind.
func (db *DB) Kind(ctx context.Context, kind string) (api.Kind, error) {
	return read(ctx, db, func(view node.View) (api.Kind, error) {
		if err := name.CheckKind(kind); err != nil {
			return api.Kind{}, errclass.At("kind", err)
		}
		for _, described := range view.Catalog.Kinds() {
			if described.Kind == kind {
				return described, nil
			}
		}
		return api.Kind{}, api.Errorf(api.ErrNotFound, "", "there is no kind %q", kind)
	})
}

// Catalog lists the kinds, fields, signals, relations and predicates.
func (db *DB) Catalog(ctx context.Context) (api.Catalog, error) {
	return read(ctx, db, func(view node.View) (api.Catalog, error) {
		names := view.Catalog
		catalog := api.Catalog{Kinds: listOf(names.Kinds()), Signals: []api.Signal{}, Relations: listOf(names.Relations()), Predicates: listOf(names.Predicates())}
		catalog.Labels = append(catalog.Labels, names.LabelNames()...)
		extents, err := view.Events.Extents(ctx)
		for _, e := range extents {
			catalog.Signals = append(catalog.Signals, api.Signal{
				Signal: names.SignalName(e.Signal), Kind: names.KindName(e.Kind), Count: e.Count, First: timeOf(e.First), Last: timeOf(e.Last),
			})
		}
		return catalog, err
	})
}

// listOf returns a copy that is never nil, so that its JSON is a list.
func listOf[T any](items []T) []T { return append([]T{}, items...) }
