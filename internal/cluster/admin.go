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
	var logErr error
	report.LogEntries, logErr = r.Stream.Verify(ctx)
	for _, err := range []error{logErr, r.Stream.VerifySnapshots(ctx)} {
		if errors.Is(err, api.ErrDamaged) {
			report.Problems = append(report.Problems, err.Error())
		} else if err != nil {
			return report, err
		}
	}
	return report, nil
}

// Verify implements node.Node. It reads every stream and snapshot, and every state on every live node.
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
