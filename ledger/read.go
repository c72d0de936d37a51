package ledger

import (
	"context"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// Reads see every entry applied before the call, checkpointed or not.

func read[T any](l *Ledger, use func(*snapshot.Snapshot) (T, error)) (result T, err error) {
	snap, err := l.snapshot()
	if err != nil {
		return result, err
	}
	defer snap.Release()
	result, err = use(snap)
	return result, errclass.Classify(err)
}

// Resolve returns the ID of "kind:name", or [api.ErrNotFound].
func (l *Ledger) Resolve(ref string) (keys.EntityID, error) {
	return read(l, func(snap *snapshot.Snapshot) (keys.EntityID, error) {
		id, err := snap.Catalog.Find(ref)
		if err == nil && id == 0 {
			err = api.Errorf(api.ErrNotFound, "", "there is no entity %q", ref)
		}
		return id, err
	})
}

// Ref returns "kind:name" for an ID, or [api.ErrNotFound].
func (l *Ledger) Ref(id keys.EntityID) (string, error) {
	return read(l, func(snap *snapshot.Snapshot) (string, error) {
		if ref, ok := snap.Catalog.Ref(id); ok {
			return ref, nil
		}
		return "", api.Errorf(api.ErrNotFound, "", "there is no entity with the ID %d", id)
	})
}

// Totals sums up the events on an entity, by the signal's name.
func (l *Ledger) Totals(ctx context.Context, id keys.EntityID) (map[string]signal.Totals, error) {
	return read(l, func(snap *snapshot.Snapshot) (map[string]signal.Totals, error) {
		byNumber, err := snap.History.Totals(ctx, id)
		if err != nil {
			return nil, err
		}
		byName := make(map[string]signal.Totals, len(byNumber))
		for number, totals := range byNumber {
			byName[snap.Catalog.SignalName(number)] = totals
		}
		return byName, nil
	})
}

// Events returns the events of a signal on an entity within a span, newest first.
// The signal "" is all signals.
func (l *Ledger) Events(ctx context.Context, id keys.EntityID, signalName string, span signal.Span) ([]signal.Event, error) {
	return read(l, func(snap *snapshot.Snapshot) (events []signal.Event, err error) {
		number, known := snap.Catalog.SignalID(signalName)
		if signalName != "" && !known {
			return nil, nil
		}
		selection := history.On(id, number, span)
		selection.IDs = true
		if err := snap.History.Scan(ctx, selection, func(batch []signal.Event) { events = append(events, batch...) }); err != nil {
			return nil, err
		}
		slices.SortFunc(events, signal.NewestFirst)
		return events, nil
	})
}
