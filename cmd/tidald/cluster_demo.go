package main

import (
	"context"
	"crypto/rand"
	"errors"
	"path/filepath"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/cmd/tidald/internal/demo"
	"github.com/tidaldb/tidal/internal/cluster"
	"github.com/tidaldb/tidal/internal/cluster/embedded"
)

const (
	maxDemoNodes   = 6
	demoPartitions = 6
)

// runClusterDemo runs some nodes and three NATS servers in this process. The first node has the demo's address and its traffic.
func (a *app) runClusterDemo(ctx context.Context, f demoFlags) (err error) {
	if f.nodes > maxDemoNodes {
		return usageErrorf("--cluster %d: the demo runs 1 to %d nodes", f.nodes, maxDemoNodes)
	}
	a.notef("starting %d NATS servers and %d nodes", cluster.DefaultReplicas, f.nodes)
	plan, err := embedded.NewPlan(a.dir, cluster.DefaultReplicas)
	if err != nil {
		return err
	}
	plan.Token = rand.Text()
	servers, err := plan.StartAll(ctx)
	if err != nil {
		return err
	}
	defer servers.Stop()

	config, options := cluster.Config{URL: plan.URL(), Secret: rand.Text(), Layout: cluster.Layout{Partitions: demoPartitions}}, a.commandOptions()
	nodes, daemons := make([]clusterNode, f.nodes), make([]*daemon, f.nodes)
	defer func() { err = errors.Join(err, closeClusterNodes(nodes)) }()
	opening, openingCtx := errgroup.WithContext(ctx)
	for i := range nodes {
		name := "node-" + strconv.Itoa(i+1)
		daemons[i] = a.newDaemon("127.0.0.1:0", options.Logger)
		if daemons[i].dir = filepath.Join(a.dir, name); !f.empty {
			daemons[i].config.Banner = demo.Banner
		}
		opening.Go(func() (err error) {
			nodes[i], err = openClusterNode(openingCtx, config, name, daemons[i].dir, options)
			return err
		})
	}
	if err := opening.Wait(); err != nil {
		return err
	}
	daemons[0].address = f.address
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return a.playDemo(ctx, nodes[0].db, daemons[0], f.empty) })
	for i := 1; i < len(nodes); i++ {
		group.Go(func() error { return nodes[i].serve(ctx, daemons[i]) })
	}
	return group.Wait()
}

// closeClusterNodes closes them together, so that none waits for another to take its partitions.
func closeClusterNodes(nodes []clusterNode) error {
	var group errgroup.Group
	for _, opened := range nodes {
		if opened.db != nil {
			group.Go(opened.db.Close)
		}
	}
	return group.Wait()
}
