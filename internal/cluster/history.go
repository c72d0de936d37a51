package cluster

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// partitionedHistory is the events of all partitions. It implements node.Events, and leaves out series that its catalog has yet to hear of.
type partitionedHistory struct {
	node    *Node
	catalog *catalog.View
}

// reading makes the body of a method that reads one snapshot of a partition's events.
func reading[Question, Answer any](read func(context.Context, *history.View, *Question) (Answer, error)) func(context.Context, *Node, *partition, *Question) (Answer, error) {
	return func(ctx context.Context, _ *Node, p *partition, question *Question) (answer Answer, err error) {
		snap, err := p.Snapshot()
		if err != nil {
			return answer, err
		}
		defer snap.Release()
		return read(ctx, snap.History, question)
	}
}

// Scan implements node.Events. It reads one partition after another.
func (h partitionedHistory) Scan(ctx context.Context, selection history.Selection, visit func([]signal.Event)) error {
	var unknown []signal.Event // those that mention entities newer than the catalog
	isUnknown := func(e signal.Event) bool { return !h.knows(e.Entity) || !h.knows(e.Actor) }
	for number := range h.node.Partitions {
		if selection.Role == chunk.AsEntity && number != h.node.partitionOf(selection.Owner) {
			continue
		}
		err := scanMethod.stream(ctx, h.node, number, &selection, func(events eventList) error {
			if slices.ContainsFunc(events, isUnknown) {
				unknown = append(unknown, slices.DeleteFunc(slices.Clone(events), func(e signal.Event) bool { return !isUnknown(e) })...)
				events = slices.DeleteFunc(slices.Clone(events), isUnknown)
			}
			visit(events)
			return ctx.Err()
		})
		if err == nil && len(unknown) > 0 {
			if err = h.nameAsBefore(ctx, unknown); err == nil {
				visit(unknown)
			}
			unknown = unknown[:0]
		}
		if err != nil {
			return err
		}
	}
	return h.steady(ctx, selection)
}

var scanMethod = streaming("scan", func(ctx context.Context, _ *Node, p *partition, selection *history.Selection, answer func(eventList) error) error {
	snap, err := p.Snapshot()
	if err != nil {
		return err
	}
	defer snap.Release()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	err = snap.History.Scan(ctx, *selection, func(events []signal.Event) {
		if ctx.Err() == nil {
			if err := answer(events); err != nil {
				stop(err)
			}
		}
	})
	return cmp.Or(context.Cause(ctx), err)
})

type newestQuestion struct {
	Selection history.Selection
	After     history.Cursor
	Limit     int
}

var newestMethod = single("newest", reading(func(ctx context.Context, events *history.View, q *newestQuestion) (eventList, error) {
	return events.Newest(ctx, q.Selection, q.After, q.Limit)
}))

// Newest implements node.Events. Equal events share an entity, so the cursor's count of them concerns one partition.
func (h partitionedHistory) Newest(ctx context.Context, selection history.Selection, after history.Cursor, limit int) ([]signal.Event, error) {
	events, err := h.newest(ctx, &newestQuestion{selection, after, limit})
	if err == nil {
		err = cmp.Or(h.steady(ctx, selection), h.nameAsBefore(ctx, events))
	}
	return events, err
}

func (h partitionedHistory) newest(ctx context.Context, question *newestQuestion) ([]signal.Event, error) {
	selection, limit := question.Selection, question.Limit
	if selection.Role == chunk.AsEntity {
		return newestMethod.ask(ctx, h.node, h.node.partitionOf(selection.Owner), question)
	}
	pages, err := newestMethod.askAll(ctx, h.node, question)
	if err != nil {
		return nil, err
	}
	events := slices.Concat(pages...)
	slices.SortFunc(events, signal.NewestFirst)
	return events[:min(limit, len(events))], nil
}

var totalsMethod = single("totals", reading(func(ctx context.Context, events *history.View, id *keys.EntityID) (map[uint32]signal.Totals, error) {
	return events.Totals(ctx, *id)
}))

// Totals implements node.Events.
func (h partitionedHistory) Totals(ctx context.Context, id keys.EntityID) (map[uint32]signal.Totals, error) {
	bySignal, err := totalsMethod.ask(ctx, h.node, h.node.partitionOf(id), &id)
	maps.DeleteFunc(bySignal, func(signalID uint32, _ signal.Totals) bool { return h.catalog.SignalName(signalID) == "" })
	if err == nil {
		err = h.steady(ctx, history.On(id, 0, signal.Always))
	}
	return bySignal, err
}

var extentsMethod = single("extents", reading(func(ctx context.Context, events *history.View, _ *none) ([]history.SeriesExtent, error) {
	return events.Extents(ctx)
}))

// Extents implements node.Events.
func (h partitionedHistory) Extents(ctx context.Context) (merged []history.SeriesExtent, err error) {
	parts, err := extentsMethod.askAll(ctx, h.node, &none{})
	if err == nil {
		err = h.steady(ctx, history.Of(signal.Series{}, signal.Always))
	}
	if err != nil {
		return nil, err
	}
	extents := slices.Concat(parts...)
	slices.SortFunc(extents, func(a, b history.SeriesExtent) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Signal, b.Signal))
	})
	for _, e := range extents {
		if len(merged) > 0 && merged[len(merged)-1].Series == e.Series {
			whole := &merged[len(merged)-1]
			whole.Count, whole.First, whole.Last = whole.Count+e.Count, min(whole.First, e.First), max(whole.Last, e.Last)
		} else if h.catalog.SignalName(e.Signal) != "" && h.catalog.KindName(e.Kind) != "" {
			merged = append(merged, e)
		}
	}
	return merged, nil
}

type keysQuestion struct {
	Entity keys.EntityID
	Start  []byte
}

type storedKey struct {
	Key        []byte
	ValueBytes int
}

// firstKeys returns enough keys for the longest page, and one to show that more follow.
func firstKeys(ctx context.Context, machine *fold.Machine, q *keysQuestion) (found []storedKey, err error) {
	err = node.VisitKeys(ctx, machine, q.Entity, q.Start, func(key []byte, valueBytes int) bool {
		found = append(found, storedKey{bytes.Clone(key), valueBytes})
		return len(found) <= api.MaxPageItems
	})
	return found, err
}

var keysMethod = single("keys", func(ctx context.Context, _ *Node, p *partition, q *keysQuestion) ([]storedKey, error) {
	return firstKeys(ctx, p.Machine, q)
})

// Keys implements node.Node, with the keys of this node's catalog and those of all owners.
func (n *Node) Keys(ctx context.Context, id keys.EntityID, start []byte, visit func(key []byte, valueBytes int) bool) error {
	question := &keysQuestion{id, start}
	parts, err := keysMethod.askAll(ctx, n, question)
	if err != nil {
		return err
	}
	own, err := firstKeys(ctx, n.catalog.Machine, question)
	all := append(slices.Concat(parts...), own...)
	slices.SortFunc(all, func(a, b storedKey) int { return bytes.Compare(a.Key, b.Key) })
	for _, stored := range all {
		if !visit(stored.Key, stored.ValueBytes) {
			break
		}
	}
	return err
}
