package cluster

import (
	"context"

	"github.com/tidaldb/tidal/internal/engine/query"
)

// gatherNeighbours puts into the question what together, related and kindred need from all partitions.
func (n *Node) gatherNeighbours(ctx context.Context, question *rankQuestion, needsLengths bool) (err error) {
	if n.Partitions == 1 {
		return nil
	}
	question.Neighbours, err = query.GatherNeighbours(func(known query.Neighbours) ([]query.Neighbours, error) {
		round := *question
		round.Neighbours, round.Rollups, round.RemoteEvents = known, nil, nil
		answers, err := neighboursMethod.askAll(ctx, n, &round)
		found := make([]query.Neighbours, len(answers))
		for i := range answers {
			found[i] = answers[i].Neighbours
		}
		return found, err
	}, needsLengths)
	return err
}

type foundNeighbours struct{ Neighbours query.Neighbours }

var neighboursMethod = single("neighbours", func(ctx context.Context, n *Node, p *partition, asked *rankQuestion) (found foundNeighbours, err error) {
	found.Neighbours, err = n.engines.Rankings.FindNeighbours(ctx, p.columnsFor(asked.Replay), asked.request())
	return found, err
})
