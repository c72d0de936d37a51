package cluster

import (
	"context"
	"crypto/rand"
	"slices"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/storage/keys"
)

// Remove implements node.Node.
func (n *Node) Remove(ctx context.Context, resolve node.Resolver) (int, error) {
	view, err := n.Read(ctx)
	if err != nil {
		return 0, err
	}
	removals, err := resolve(view.Catalog)
	view.Release()
	if err != nil || len(removals) == 0 {
		return 0, err
	} else if removals[0].Op != history.Retract {
		return 0, n.removeEverywhere(ctx, func(*fold.Tx) (history.Removal, error) { return removals[0], nil })
	}
	first := n.partitionOf(removals[0].Entity)
	if !slices.ContainsFunc(removals, func(r history.Removal) bool { return r.Entity == 0 || n.partitionOf(r.Entity) != first }) {
		asked := &retraction{Removals: removals}
		rand.Read(asked.Write[:])
		if count, err := retractMethod.ask(ctx, n, first, asked); count != outdated {
			return count, err
		} // else a merge came between, which a task cannot meet
	}
	var name string
	err = n.writeCatalog(ctx, func(tx *fold.Tx) (err error) {
		if removals, err = resolve(tx.Catalog.View()); err == nil {
			name, err = recordTask(tx, &history.Record{Removals: removals})
		}
		return err
	})
	if err != nil {
		return 0, err
	}
	count, err := n.finishTask(context.WithoutCancel(ctx), name)
	if err != nil {
		return 0, errclass.Caused(api.ErrUnavailable, err, "the events are retracted, but could not be counted: %v", err)
	}
	return count, nil
}

// retraction is one that lies within a partition.
type retraction struct {
	// Write keeps a repeated or late call from also taking the events that have come since the first.
	Write    history.Fingerprint
	Removals []history.Removal
}

var retractMethod = single("retract", func(ctx context.Context, n *Node, p *partition, asked *retraction) (int, error) {
	removals := asked.Removals
	survey, err := p.Survey(ctx, removals...)
	if err != nil {
		return 0, err
	}
	mentions := func(i int) (_, _ keys.EntityID) { return removals[i].Entity, removals[i].Actor }
	done, err := n.writeOnce(ctx, p, asked.Write, len(removals), mentions, func(tx *fold.Tx) error { return tx.Remove(ctx, survey) })
	if !done {
		return orOutdated(0, err)
	}
	return survey.Count(), nil
})

// Erase implements node.Node.
func (n *Node) Erase(ctx context.Context, ref string) error {
	return n.removeEverywhere(ctx, func(tx *fold.Tx) (history.Removal, error) {
		id, err := tx.Catalog.Erase(ref)
		return history.Removal{Op: history.Erase, Entity: id}, err
	})
}

// removeEverywhere succeeds once the task is recorded, since no reader can miss it from then on.
func (n *Node) removeEverywhere(ctx context.Context, prepare func(*fold.Tx) (history.Removal, error)) error {
	var name string
	err := n.writeCatalog(ctx, func(tx *fold.Tx) error {
		removal, err := prepare(tx)
		if err == nil {
			name, err = recordTask(tx, &history.Record{Removals: []history.Removal{removal}})
		}
		return err
	})
	if err != nil {
		return err
	}
	if _, err := n.finishTask(ctx, name); err != nil {
		n.logger.Warn("a removal is recorded, and will reach the remaining partitions when they are back", zap.Error(err))
	}
	return nil
}
