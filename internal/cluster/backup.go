package cluster

import (
	"cmp"
	"context"
	"io"
	"strings"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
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
	if err == nil {
		err = n.repeatMerges(ctx, whole, snap.Catalog)
	}
	if err != nil {
		return err
	}
	return whole.writeTo(ctx, out)
}

// repeatMerges makes in a copy the merges that have come since its catalog. A merge of actors moves no
// event, so it does not fail the copy, but the partitions that were read after it have already given the one's events to the other.
func (n *Node) repeatMerges(ctx context.Context, copied *scratch, before *catalog.View) error {
	now, err := n.names(ctx)
	if err == nil {
		err = copied.flush(ctx)
	}
	if err != nil {
		return err
	}
	// A survivor that is newer than the copy is stood in for by the first of those that were merged into it.
	standIns := map[keys.EntityID]string{}
	for _, merger := range now.MergedSince(before) {
		from, known := before.Ref(merger.From)
		if !known {
			continue
		}
		survivor := now.Survivor(merger.From)
		into, known := before.Ref(survivor)
		if !known {
			into = cmp.Or(standIns[survivor], from)
			standIns[survivor] = into
		}
		err := copied.writer.Write(ctx, func(tx *fold.Tx) error {
			repeated, err := tx.Catalog.Merge(from, into)
			if err != nil || repeated == (catalog.Merger{}) {
				return err
			}
			return tx.Remove(ctx, history.NewSurvey(node.Moving(repeated)...))
		})
		if err != nil {
			return err
		}
	}
	return nil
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
