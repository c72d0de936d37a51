package cluster

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/budget"
)

func TestCallsBetweenNodesAreChargedAtBothEnds(t *testing.T) {
	const posts, little = 40_000, 64 << 10
	f := newFixture(t, Layout{Partitions: 2, Copies: 1})
	ownersMemory := budget.NewPool(16<<20, 1)
	f.config.Memory = ownersMemory
	f.start("a", "b")
	f.settled()
	f.send(views(posts, "user:ann")...)
	asker, ctx := f.next(), t.Context()

	// In the other node's half, 100 columns of 20,000 numbers are more than the 12 MiB that it has for one request.
	wide := api.Query{Kind: "post", By: "0"}
	for hours := range 100 {
		wide.By += fmt.Sprintf(" + sum(view, %dh)", hours+1)
	}
	_, err := asker.Top(ctx, wide)
	assert.ErrorIs(t, err, api.ErrQueryLimit)
	assert.ErrorContains(t, err, "--memory")

	// The asker has to hold each partition's page.
	page := api.EventFilter{Entity: "user:ann", AsActor: true, Paging: api.Paging{Limit: api.MaxPageItems}}
	_, err = asker.Events(ctx, page)
	require.NoError(t, err)
	poor, lease := budget.NewPool(little, 1).Lease(ctx)
	defer lease.End()
	_, err = asker.Events(poor, page)
	assert.ErrorIs(t, err, api.ErrQueryLimit)
	f.eventually(func(t *assert.CollectT) { assert.Zero(t, ownersMemory.Stats().UsedBytes) })
}
