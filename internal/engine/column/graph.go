package column

import (
	"context"
	"slices"

	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/storage/keys"
)

// Graph has the pairs that a Uniq counts, from both sides.
type Graph struct {
	// actors has the actors of each slot.
	actors lists[keys.EntityID]
	// histories has, by kind and ordinal, the slots of each actor.
	histories []lists[uint32]
}

// History returns the slots on which an actor has an event, in no order. They must not be changed.
func (g *Graph) History(actor keys.EntityID) []uint32 {
	if int(actor.Type()) >= len(g.histories) {
		return nil
	}
	return g.histories[actor.Type()].at(int(actor.Ordinal()))
}

func (g *Graph) historiesOf(kind uint32) *lists[uint32] {
	if int(kind) >= len(g.histories) {
		g.histories = padded(g.histories, int(kind)+1, lists[uint32]{})
	}
	return &g.histories[kind]
}

func (g *Graph) successor() *Graph {
	next := &Graph{actors: g.actors.successor(), histories: slices.Clone(g.histories)}
	for kind := range g.histories {
		next.histories[kind] = g.histories[kind].successor()
	}
	return next
}

// graphAggregator is a Uniq that also keeps a Graph.
type graphAggregator struct {
	pairs *distinct
	graph *Graph
	// counts is the Numbers that the graph last changed with. Their readers are the
	// same, so once those numbers have been replaced, someone may still read the graph.
	counts *Numbers
}

func (a *graphAggregator) writable(n *Numbers) *Graph {
	if n != a.counts {
		a.graph, a.counts = a.graph.successor(), n
	}
	return a.graph
}

func (a *graphAggregator) add(n *Numbers, credits []credit) {
	for i := range credits {
		if c := &credits[i]; c.other != 0 {
			a.merge(n, piece{slot: c.slot, extra: int64(c.other), count: 1})
		}
	}
}

func (a *graphAggregator) merge(n *Numbers, p piece) {
	if a.pairs.include(p) {
		g, actor := a.writable(n), keys.EntityID(p.extra)
		g.actors.add(p.slot, actor)
		g.historiesOf(actor.Type()).add(int(actor.Ordinal()), uint32(p.slot))
		n.set(p.slot, n.At(p.slot)+1)
	}
}

func (a *graphAggregator) remove(n *Numbers, c *credit) bool {
	before := n.At(c.slot)
	if a.pairs.remove(n, c); n.At(c.slot) != before {
		g := a.writable(n)
		g.actors.remove(c.slot, c.other)
		g.historiesOf(c.other.Type()).remove(int(c.other.Ordinal()), uint32(c.slot))
	}
	return true
}

func (a *graphAggregator) pieces(n *Numbers, visit func(piece)) { a.pairs.pieces(n, visit) }

// A graph is never saved: a checkpoint would write all its pairs each time, which slows ingest.
func (*graphAggregator) appendState(dst []byte, _ *Numbers) []byte { return dst }
func (*graphAggregator) readState(in *codec.Reader, _ *Numbers)    { in.Fail() }

func (a *graphAggregator) bytes() int64 {
	bytes := a.pairs.bytes() + a.graph.actors.bytes
	for kind := range a.graph.histories {
		bytes += a.graph.histories[kind].bytes
	}
	return bytes
}

// fillGraph fills the pairs as any Uniq does, and then makes each list at its final length.
func (c *featureColumn) fillGraph(ctx context.Context, stored *history.View, events int) error {
	a := c.aggregator.(*graphAggregator)
	c.aggregator = a.pairs
	if err := c.fillPairs(ctx, stored, events); err != nil {
		return err
	}
	c.aggregator = a
	g := a.writable(c.numbers)
	for slot, count := range c.numbers.All {
		g.actors.reallocate(slot, int(count))
	}
	var lengths actorSums
	a.pairs.pieces(c.numbers, func(p piece) {
		g.actors.add(p.slot, keys.EntityID(p.extra))
		lengths.add(keys.EntityID(p.extra), 1)
	})
	lengths.drain(func(actor keys.EntityID, length float64) {
		g.historiesOf(actor.Type()).reallocate(int(actor.Ordinal()), int(length))
	})
	for slot := range c.numbers.All {
		for _, actor := range g.actors.at(slot) {
			g.histories[actor.Type()].add(int(actor.Ordinal()), uint32(slot))
		}
	}
	return nil
}
