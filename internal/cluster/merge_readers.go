package cluster

import (
	"context"
	"errors"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/engine/query"
	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// A partition has carried out every merge that its caller had seen, but may also have seen later ones, which
// another that was asked had not. So a reader checks afterwards whether any has come since it began.

// names returns a catalog that no answer so far was ahead of. Only what it holds in memory may be read.
func (n *Node) names(ctx context.Context) (*catalog.View, error) {
	if err := n.catalog.Await(ctx, n.heard.Load()); err != nil {
		return nil, err
	}
	snap, err := n.catalog.Snapshot()
	if err != nil {
		return nil, err
	}
	defer snap.Release()
	return snap.Catalog, nil
}

// Top implements node.Node. The answer is from before a merge or from after it.
func (n *Node) Top(ctx context.Context, request *query.Request) (api.Answer, error) {
	if err := n.sync(ctx); err != nil {
		return api.Answer{}, err
	}
	answer, err := n.topOnce(ctx, request)
	if errors.Is(err, node.ErrMerged) {
		defer n.holdMerges()()
	}
	for attempt := 1; attempt < node.MaxReads && errors.Is(err, node.ErrMerged); attempt++ {
		answer, err = n.topOnce(ctx, request)
	}
	return answer, err
}

// topOnce gives way to any merge. One of actors moves no event, but some partitions would count them as one and others as two.
func (n *Node) topOnce(ctx context.Context, request *query.Request) (api.Answer, error) {
	before, err := n.names(ctx)
	if err != nil {
		return api.Answer{}, err
	}
	if request.Bound != nil {
		followed := *request
		followed.Bound = map[string]keys.EntityID{}
		for ref, id := range request.Bound {
			followed.Bound[ref] = before.Survivor(id)
		}
		request = &followed
	}
	answer, err := n.top(ctx, request)
	if err != nil {
		return api.Answer{}, err
	}
	after, err := n.names(ctx)
	if err != nil {
		return api.Answer{}, err
	} else if len(after.MergedSince(before)) > 0 {
		return api.Answer{}, node.ErrMerged
	}
	return answer, nil
}

// steady follows a read of a selection. It returns node.ErrMerged if a merge since the reader's
// catalog concerns the selection's owner, or may have moved selected events between partitions.
func (h partitionedHistory) steady(ctx context.Context, selection history.Selection) error {
	n := h.node
	now, err := n.names(ctx)
	if err != nil {
		return err
	}
	for _, merger := range now.MergedSince(h.catalog) {
		if merger.From == selection.Owner || merger.Into == selection.Owner {
			return node.ErrMerged
		}
		if survivor := now.Survivor(merger.Into); selection.Role != chunk.AsEntity && n.partitionOf(merger.From) != n.partitionOf(merger.Into) {
			if totals, err := totalsMethod.ask(ctx, n, n.partitionOf(survivor), &survivor); err != nil {
				return err
			} else if len(totals) > 0 {
				return node.ErrMerged
			}
		}
	}
	return nil
}

// knows reports whether the reader's catalog has heard of an entity, or the ID is 0.
func (h partitionedHistory) knows(id keys.EntityID) bool {
	return id.Ordinal() <= h.catalog.Ordinals(id.Type())
}

// nameAsBefore keeps events from being taken for later writes, and left out, when they have only been
// merged into an entity that is new. It gives them back to one that the reader's catalog has.
func (h partitionedHistory) nameAsBefore(ctx context.Context, events []signal.Event) error {
	now, err := h.node.names(ctx)
	if err != nil || len(now.MergedSince(h.catalog)) == 0 {
		return err
	}
	for i := range events {
		for _, id := range [...]*keys.EntityID{&events[i].Entity, &events[i].Actor} {
			for former := range now.Former(now.Survivor(*id)) {
				if !h.knows(*id) && h.knows(former) {
					*id = h.catalog.Survivor(former)
				}
			}
		}
	}
	return nil
}
