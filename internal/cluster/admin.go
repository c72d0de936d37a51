package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/replica"
)

// eachReplica syncs each state on this node, and then passes it to do.
func (n *Node) eachReplica(ctx context.Context, do func(*replica.Replica) error) error {
	replicas := []*replica.Replica{n.catalog}
	for _, p := range n.copies() {
		replicas = append(replicas, p.Replica)
	}
	for _, r := range replicas {
		err := r.Sync(ctx)
		if err == nil {
			err = do(r)
		}
		if err != nil && (r == n.catalog || !errors.Is(r.Err(), api.ErrClosed)) { // a partition may just have been dropped
			return err
		}
	}
	return nil
}

var checkpointMethod = single("checkpoint", func(ctx context.Context, n *Node, _ *partition, _ *none) (none, error) {
	return none{}, n.eachReplica(ctx, func(r *replica.Replica) error { return r.Checkpoint(ctx) })
})

// Checkpoint implements node.Node, on every live node.
func (n *Node) Checkpoint(ctx context.Context) error {
	_, err := checkpointMethod.askNodes(ctx, n, &none{})
	return err
}

var verifyStateMethod = single("verify-state", func(ctx context.Context, n *Node, _ *partition, _ *none) (report api.Report, err error) {
	err = n.eachReplica(ctx, func(r *replica.Replica) error {
		var part api.Report
		err := r.Verify(ctx, &part)
		report.Keys += part.Keys
		for _, problem := range part.Problems {
			report.Problems = append(report.Problems, fmt.Sprintf("node %s, %s: %s", n.name, r.Stream.Log, problem))
		}
		return err
	})
	report.Problems = append(report.Problems, n.damagedPartitions()...)
	return report, err
})

var verifyLogMethod = single("verify-log", func(ctx context.Context, _ *Node, p *partition, _ *none) (api.Report, error) {
	return verifyLog(ctx, p.Replica)
})

func verifyLog(ctx context.Context, r *replica.Replica) (report api.Report, err error) {
	end, err := r.Stream.Barrier(ctx)
	if err == nil {
		report.LogEntries, err = r.Stream.Verify(ctx, end)
	}
	if errors.Is(err, api.ErrDamaged) {
		report.Problems, err = []string{err.Error()}, nil
	}
	return report, err
}

// Verify implements node.Node. It reads every stream, and every state on every live node.
func (n *Node) Verify(ctx context.Context) (api.Report, error) {
	report := api.Report{Problems: []string{}}
	if err := n.catalog.Sync(ctx); err != nil {
		return report, err
	}
	states, err := verifyStateMethod.askNodes(ctx, n, &none{})
	if err != nil {
		return report, err
	}
	catalog, err := verifyLog(ctx, n.catalog)
	if err != nil {
		return report, err
	}
	logs, err := verifyLogMethod.askAll(ctx, n, &none{})
	if errors.Is(err, api.ErrUnavailable) { // what was found so far may say why
		catalog.Problems, err = append(catalog.Problems, "not all streams were read: "+err.Error()), nil
	}
	for _, part := range slices.Concat(states, logs, []api.Report{catalog}) {
		report.LogEntries, report.Keys, report.Problems = report.LogEntries+part.LogEntries, report.Keys+part.Keys, append(report.Problems, part.Problems...)
	}
	return report, err
}

// Purge implements node.Node, for the streams, the snapshots and every live node.
func (n *Node) Purge(ctx context.Context) error {
	if err := n.catalog.Sync(ctx); err != nil {
		return err
	}
	if err := n.finishTasks(ctx, func(*task) bool { return true }); err != nil {
		return err
	}
	if _, err := cutMethod.askAll(ctx, n, &none{}); err != nil {
		return err
	}
	if err := n.catalog.Mark(); err != nil {
		return err
	}
	index, err := n.catalog.SaveSnapshot(ctx)
	if err != nil {
		return err
	}
	// This also brings every node up to the snapshot, so that the trim leaves none behind.
	if _, err := compactMethod.askNodes(ctx, n, &none{}); err != nil {
		return err
	}
	return n.catalog.Stream.Trim(ctx, index)
}

// cutMethod replaces a partition's whole log by a snapshot.
var cutMethod = single("cut", func(ctx context.Context, n *Node, p *partition, _ *none) (none, error) {
	if err := p.Mark(); err != nil {
		return none{}, err
	}
	index, err := p.SaveSnapshot(ctx)
	if err != nil {
		return none{}, err
	}
	// A standby that is left behind only has to load the snapshot, but that is slower than waiting for it.
	waitUntil(ctx, replica.Patience, func() bool { return n.slowest(p.number, index) == index })
	return none{}, p.Stream.Trim(ctx, index)
})

var compactMethod = single("compact", func(ctx context.Context, n *Node, _ *partition, _ *none) (none, error) {
	return none{}, n.eachReplica(ctx, func(r *replica.Replica) error {
		if err := r.Checkpoint(ctx); err != nil {
			return err
		}
		return r.Compact(ctx)
	})
})
