package cluster

import (
	"context"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
)

// Remove implements node.Node.
func (n *Node) Remove(ctx context.Context, resolve func(*catalog.View) (*history.Removal, error)) (int, error) {
	view, err := n.Read(ctx)
	if err != nil {
		return 0, err
	}
	removal, err := resolve(view.Catalog)
	view.Release()
	switch {
	case err != nil || removal == nil:
		return 0, err
	case removal.Op == history.Retract:
		return retractMethod.ask(ctx, n, n.partitionOf(removal.Entity), removal)
	}
	return 0, n.removeEverywhere(ctx, func(*fold.Tx) (history.Removal, error) { return *removal, nil })
}

var retractMethod = single("retract", func(ctx context.Context, _ *Node, p *partition, removal *history.Removal) (count int, err error) {
	err = p.Write(ctx, func(tx *fold.Tx) (err error) {
		count, err = tx.Remove(ctx, *removal)
		return err
	})
	return count, err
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
