package cluster

import (
	"context"
	"io"
	"strings"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
)

// Backup implements node.Node. It joins the catalog and all partitions into the backup of a
// single node. That has every write acknowledged before the call, and perhaps parts of later ones.
func (n *Node) Backup(ctx context.Context, out io.Writer) error {
	if err := n.catalog.Sync(ctx); err != nil {
		return err
	}
	if err := n.catalog.Checkpoint(ctx); err != nil {
		return err
	}
	whole, err := newScratch(n.dir, n.local, func(engine storage.Engine) error {
		snap, err := n.catalog.Snapshot()
		if err != nil {
			return err
		}
		defer snap.Release()
		return copyKeys(snap.Disk, engine, func([]byte) bool { return true })
	})
	if err != nil {
		return err
	}
	defer whole.discard()
	// The owners carry the pending tasks out before they are read.
	if err := whole.writer.Write(ctx, dropClusterDocuments); err != nil {
		return err
	}
	snap, err := whole.Snapshot()
	if err != nil {
		return err
	}
	defer snap.Release()
	err = eachEvent(ctx, partitionedHistory{node: n, catalog: snap.Catalog}, func(e signal.Event) error {
		if !isWhole(snap.Catalog, &e) {
			return nil
		}
		return whole.add(ctx, e)
	})
	if err != nil {
		return err
	}
	return whole.writeTo(ctx, out)
}

func dropClusterDocuments(tx *fold.Tx) error {
	documents, err := tx.Catalog.View().Documents(catalog.Settings)
	for name := range documents {
		if err == nil && strings.HasPrefix(name, documentPrefix) {
			err = tx.Catalog.SetDocument(catalog.Settings, name, nil)
		}
	}
	return err
}
