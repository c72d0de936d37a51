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

// strictRankings is how many attempts at a ranking give way to any merge. Later ones, which a stream
// of visitors who sign in must not hold off for ever, let pass a merge that changes only who the actors are.
const strictRankings = 3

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

// checkMerges returns node.ErrMerged if a merge since an earlier catalog matters, or with moves, may have moved events between partitions.
func (n *Node) checkMerges(ctx context.Context, earlier *catalog.View, moves bool, matters func(catalog.Merger) bool) error {
	now, err := n.names(ctx)
	if err != nil {
		return err
	}
	for _, merger := range now.MergedSince(earlier) {
		if matters(merger) {
			return node.ErrMerged
		}
		if survivor := now.Survivor(merger.Into); moves && n.partitionOf(merger.From) != n.partitionOf(merger.Into) {
			if totals, err := totalsMethod.ask(ctx, n, n.partitionOf(survivor), &survivor); err != nil {
				return err
			} else if len(totals) > 0 {
				return node.ErrMerged
			}
		}
	}
	return nil
}

// Top implements node.Node. The answer is from before a merge or from after it.
func (n *Node) Top(ctx context.Context, request *query.Request) (answer api.Answer, err error) {
	if err := n.sync(ctx); err != nil {
		return api.Answer{}, err
	}
	for attempt := range node.MaxReads {
		if answer, err = n.topOnce(ctx, request, attempt < strictRankings); !errors.Is(err, node.ErrMerged) {
			break
		}
	}
	return answer, err
}

func (n *Node) topOnce(ctx context.Context, request *query.Request, strict bool) (api.Answer, error) {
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
	kind, _ := before.KindID(request.Kind)
	err = n.checkMerges(ctx, before, true, func(m catalog.Merger) bool {
		viewer, _ := before.Lookup(request.For)
		return strict || m.From.Type() == kind || m.From == viewer || m.Into == viewer
	})
	if err != nil {
		return api.Answer{}, err
	}
	return answer, nil
}

// steady follows a read of a selection.
func (h partitionedHistory) steady(ctx context.Context, selection history.Selection) error {
	return h.node.checkMerges(ctx, h.catalog, selection.Role != chunk.AsEntity, func(m catalog.Merger) bool {
		return m.From == selection.Owner || m.Into == selection.Owner
	})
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
