package node

import (
	"context"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
)

// ErrMerged says that events moved while a View was reading them, which only a cluster's can. A new View sees them in their place.
var ErrMerged = api.Errorf(api.ErrUnavailable, "", "entities were merged while their events were being read; try again")

// MaxReads bounds the attempts at a read that ends in ErrMerged.
const MaxReads = 20

// Moving returns what a merger does to the history, which is nothing for the zero one.
func Moving(m catalog.Merger) []history.Removal {
	if m == (catalog.Merger{}) {
		return nil
	}
	return []history.Removal{{Op: history.Merge, Entity: m.From, Into: m.Into}}
}

// Merge implements Node. A trial says which events to find before other writes have to wait.
func (l *Local) Merge(ctx context.Context, prepare func(*catalog.Tx) (catalog.Merger, error)) error {
	survey, err := l.survey(ctx, func(names *catalog.View) ([]history.Removal, error) {
		merger, err := prepare(names.Trial())
		return Moving(merger), err
	})
	if err != nil {
		return err
	}
	return l.writer.Write(ctx, func(tx *fold.Tx) error {
		merger, err := prepare(tx.Catalog)
		if err != nil || merger == (catalog.Merger{}) {
			return err
		}
		return tx.Remove(ctx, survey.For(Moving(merger)...))
	})
}
