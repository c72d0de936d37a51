package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/spf13/pflag"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/internal/cluster"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/httpapi/server"
)

// clusterFlags say which cluster to reach, and how.
type clusterFlags struct {
	url, name                        string
	partitions, replicas, copies     countValue
	secretFile                       string
	credsFile, caFile, cert, keyFile string
}

func (f *clusterFlags) addTo(flags *pflag.FlagSet) {
	flags.StringVar(&f.url, "nats", "", "`URLs` of the NATS servers that a cluster runs on, separated by commas")
	flags.StringVar(&f.name, "cluster-name", "", fmt.Sprintf("`name` of the cluster within NATS (default %q)", cluster.DefaultName))
	flags.StringVar(&f.secretFile, "cluster-secret-file", "", "`file` with the secret that the nodes know each other by")
	flags.Var(&f.partitions, "partitions", fmt.Sprintf("parts that a new cluster divides its events into (default %d)", cluster.DefaultPartitions))
	flags.Var(&f.replicas, "replicas", fmt.Sprintf("NATS servers that keep each log of a new cluster (default %d)", cluster.DefaultReplicas))
	flags.Var(&f.copies, "copies", fmt.Sprintf("nodes that hold each partition of a new cluster (default %d)", cluster.DefaultCopies))
	flags.StringVar(&f.credsFile, "nats-creds", "", "NATS credentials `file`")
	flags.StringVar(&f.caFile, "nats-ca", "", "PEM `file` of the authority that signed the NATS servers' certificates")
	flags.StringVar(&f.cert, "nats-cert", "", "PEM `file` of a client certificate for NATS")
	flags.StringVar(&f.keyFile, "nats-key", "", "PEM `file` of its private key")
}

func (f *clusterFlags) config() (cluster.Config, error) {
	config := cluster.Config{URL: f.url, Name: f.name, Layout: cluster.Layout{Partitions: int(f.partitions), Replicas: int(f.replicas), Copies: int(f.copies)}}
	switch {
	case f.url == "":
		return config, usageErrorf("a cluster needs --nats, such as nats://127.0.0.1:4222")
	case (f.cert == "") != (f.keyFile == ""):
		return config, usageErrorf("give both --nats-cert and --nats-key")
	case f.secretFile == "" && !allOnLoopback(f.url):
		return config, usageErrorf("NATS is on another machine, so the nodes need a secret; put the same 16 or more random characters in a file on each, and pass --cluster-secret-file")
	}
	if f.secretFile != "" {
		secret, err := os.ReadFile(f.secretFile)
		if err != nil {
			return config, fmt.Errorf("--cluster-secret-file: %w", err)
		}
		if config.Secret = strings.TrimSpace(string(secret)); config.Secret == "" {
			return config, usageErrorf("--cluster-secret-file: %s is empty", f.secretFile)
		}
	}
	if f.credsFile != "" {
		config.NATS = append(config.NATS, nats.UserCredentials(f.credsFile))
	}
	if f.caFile != "" {
		config.NATS = append(config.NATS, nats.RootCAs(f.caFile))
	}
	if f.cert != "" {
		config.NATS = append(config.NATS, nats.ClientCert(f.cert, f.keyFile))
	}
	if err := config.Check(); err != nil {
		return config, usageErrorf("%v", err)
	}
	return config, nil
}

// allOnLoopback resolves no name, so every name but localhost is another machine.
func allOnLoopback(urls string) bool {
	for address := range strings.SplitSeq(urls, ",") {
		if address = strings.TrimSpace(address); !strings.Contains(address, "://") {
			address = "nats://" + address
		}
		parsed, err := url.Parse(address)
		if err != nil {
			return false
		}
		if public, err := server.CheckListen(net.JoinHostPort(parsed.Hostname(), "0"), true); public || err != nil {
			return false
		}
	}
	return true
}

// nodeFlags make serve a node of a cluster.
type nodeFlags struct {
	clusterFlags
	node string
}

func (f *nodeFlags) addTo(flags *pflag.FlagSet) {
	f.clusterFlags.addTo(flags)
	flags.StringVar(&f.node, "node", "", "`name` of this node, which no other in the cluster has")
}

// clusterNode is an open node, and the database in front of it.
type clusterNode struct {
	db     *tidal.DB
	member *cluster.Node
}

func openClusterNode(ctx context.Context, config cluster.Config, name, dir string, options tidal.Options) (opened clusterNode, err error) {
	opened.db, err = tidal.OpenNode(options, func(local node.Config) (_ node.Node, err error) {
		opened.member, err = cluster.Open(ctx, config, name, dir, local)
		return opened.member, err
	})
	return opened, err
}

// serve runs a daemon until ctx ends or the node can no longer follow its cluster.
func (n clusterNode) serve(ctx context.Context, d *daemon) error {
	ctx, stop := context.WithCancel(ctx)
	lost := make(chan error, 1)
	go func() {
		lost <- n.member.Wait(ctx)
		stop()
	}()
	err := d.serve(ctx, n.db)
	stop()
	return errors.Join(err, <-lost)
}

func (a *app) runNode(ctx context.Context, d *daemon, f *serveFlags) error {
	config, err := f.cluster.config()
	if err != nil {
		return err
	}
	if f.cluster.node == "" {
		return usageErrorf("a node of a cluster needs a name of its own; give it with --node")
	} else if err := cluster.CheckNodeName(f.cluster.node); err != nil {
		return usageErrorf("%v", err)
	}
	config.Memory = d.config.Memory
	options := a.options
	options.Logger, options.Retain = d.config.Logger, f.retain
	var opened clusterNode
	err = a.exclusively(ctx, func() (err error) {
		opened, err = openClusterNode(ctx, config, f.cluster.node, a.dir, options)
		return err
	})
	if errors.Is(err, context.Canceled) { // a signal while it was joining
		return nil
	} else if err != nil {
		return err
	}
	return errors.Join(opened.serve(ctx, d), opened.db.Close())
}
