package node

import (
	"context"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
)

// Resolver turns the names of removals into numbers. It leaves out those that nothing can match.
type Resolver func(*catalog.View) ([]history.Removal, error)

// survey reads what removals will take, before the write that makes them.
func (l *Local) survey(ctx context.Context, resolve Resolver) (*history.Survey, error) {
	snap, err := l.machine.Snapshot()
	if err != nil {
		return nil, err
	}
	removals, err := resolve(snap.Catalog)
	if snap.Release(); err != nil {
		return nil, err
	}
	return l.machine.Survey(ctx, removals...)
}

// Remove implements Node. The names are resolved again as late as can be, since a rename changes what they mean.
func (l *Local) Remove(ctx context.Context, resolve Resolver) (int, error) {
	survey, err := l.survey(ctx, resolve)
	if err != nil {
		return 0, err
	}
	err = l.writer.Write(ctx, func(tx *fold.Tx) error {
		removals, err := resolve(tx.Catalog.View())
		if err != nil || len(removals) == 0 {
			return err
		}
		survey = survey.For(removals...)
		return tx.Remove(ctx, survey)
	})
	if err != nil {
		return 0, err
	}
	return survey.Count(), nil
}

// Erase implements Node.
func (l *Local) Erase(ctx context.Context, ref string) error {
	survey, err := l.survey(ctx, func(names *catalog.View) ([]history.Removal, error) {
		if id, _ := names.Find(ref); id != 0 { // the write says what is wrong with any other name
			return []history.Removal{{Op: history.Erase, Entity: id}}, nil
		}
		return nil, nil
	})
	if err != nil {
		return err
	}
	return l.writer.Write(ctx, func(tx *fold.Tx) error {
		id, err := tx.Catalog.Erase(ref)
		if err != nil {
			return err
		}
		return tx.Remove(ctx, survey.For(history.Removal{Op: history.Erase, Entity: id}))
	})
}
