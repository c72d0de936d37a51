package tidal

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/signal"
)

// Retract makes events count nowhere any more, and returns their number.
func (db *DB) Retract(ctx context.Context, retraction Retraction) (int, error) {
	return db.RetractMany(ctx, retraction)
}

// RetractMany makes retractions all at once, or none of them, and returns the number of events in all.
func (db *DB) RetractMany(ctx context.Context, retractions ...Retraction) (int, error) {
	return db.retract(ctx, retractions, func(*catalog.View) (retractionFilter, error) {
		return func(sent Retraction) (Retraction, error) { return sent, nil }, nil
	})
}

// retractionFilter refuses a retraction, or returns it as it is to be made.
type retractionFilter func(Retraction) (Retraction, error)

func (db *DB) retract(ctx context.Context, retractions []Retraction, filterIn func(*catalog.View) (retractionFilter, error)) (int, error) {
	if len(retractions) > api.MaxItems {
		return 0, api.Errorf(api.ErrTooLarge, "retractions", "%d retractions; the limit is %d a request", len(retractions), api.MaxItems)
	}
	count, err := db.node.Remove(ctx, func(names *catalog.View) (removals []history.Removal, _ error) {
		admit, err := filterIn(names)
		if err != nil {
			return nil, err
		}
		for i, sent := range retractions {
			var removal history.Removal
			var known bool
			retraction, err := admit(sent)
			if err == nil {
				removal, known, err = resolveRetraction(names, retraction)
			}
			if err != nil && len(retractions) == 1 {
				return nil, err
			} else if err != nil {
				return nil, errclass.At(fmt.Sprintf("retractions[%d]", i), err)
			} else if known {
				removals = append(removals, removal)
			}
		}
		return removals, nil
	})
	return count, errclass.Classify(err)
}

// resolveRetraction reports false if a name is unknown, so that no event can match.
func resolveRetraction(names *catalog.View, r Retraction) (removal history.Removal, known bool, err error) {
	if err := checkLabel("signal", r.Signal); err != nil {
		return removal, false, err
	}
	removal = history.Removal{Op: history.Retract, ID: strings.Clone(r.ID)}
	if r.Entity != "" || r.Actor == "" {
		if removal.Entity, err = lookup(names, "entity", r.Entity); err != nil {
			return removal, false, err
		}
	}
	switch {
	case r.Entity == "" && (r.ID != "") == r.All:
		err = api.Errorf(api.ErrInvalid, "", `say which of the actor's events to retract: give "entity" or "id", or else "all": true`)
	case r.Entity != "" && (r.Actor != "" || r.ID != "") == r.All:
		err = api.Errorf(api.ErrInvalid, "", `say which events to retract: give "actor" or "id", or else "all": true`)
	case r.ID != "":
		err = checkLabel("id", r.ID)
	}
	if err == nil && r.Actor != "" {
		removal.Actor, err = lookup(names, "actor", r.Actor)
	}
	removal.Signal, known = names.SignalID(r.Signal)
	return removal, known && (r.Entity == "" || removal.Entity != 0) && (r.Actor == "" || removal.Actor != 0), err
}

// DropSignal removes a signal's events that are older than before, or all of them if before is zero.
func (db *DB) DropSignal(ctx context.Context, signalName string, before time.Time) error {
	signalID, err := read(ctx, db, func(view node.View) (uint32, error) {
		id, _ := view.Catalog.SignalID(signalName)
		return id, checkLabel("signal", signalName)
	})
	if err != nil || signalID == 0 {
		return err
	}
	removal := history.Removal{Op: history.Drop, Signal: signalID, Before: signal.End}
	if !before.IsZero() {
		if removal.Before, err = microsOf("before", before); err != nil {
			return err
		}
	}
	_, err = db.node.Remove(ctx, func(*catalog.View) ([]history.Removal, error) { return []history.Removal{removal}, nil })
	if err != nil || !before.IsZero() {
		return errclass.Classify(err)
	}
	return db.writeRemoval(ctx, func(tx *catalog.Tx) error { return tx.FreeSignal(signalName) })
}
