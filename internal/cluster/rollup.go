package cluster

import (
	"context"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/query"
)

// rollUp gathers the features to which every partition contributes, as those with via, and puts their sums into the question.
func (n *Node) rollUp(ctx context.Context, question *rankQuestion, at api.Moment) error {
	if n.Partitions == 1 {
		return nil
	}
	contributed, err := rollupMethod.askAll(ctx, n, question)
	if err != nil {
		return err
	}
	now := question.Now
	if t, fixed := at.Time(); fixed {
		now = t.UnixMicro()
	}
	parts := make([]query.Rollups, len(contributed))
	for i := range contributed {
		parts[i] = contributed[i].Rollups
	}
	question.Rollups, err = query.Combine(parts, now)
	return err
}

type contribution struct{ Rollups query.Rollups }

var rollupMethod = single("rollup", func(ctx context.Context, n *Node, p *partition, asked *rankQuestion) (c contribution, err error) {
	c.Rollups, err = n.engines.Rankings.Contribute(ctx, p.columnsFor(asked.Replay), asked.request())
	return c, err
})
