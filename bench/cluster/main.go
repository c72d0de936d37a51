// Scale measures how the work of a fixed load divides among 1, 2 and 4 nodes, each a process,
// on three NATS servers that sync every write. It reports processor time and bytes, which
// hold on a machine with fewer cores than processes. It reports no rates, which would not.
package main

import (
	"context"
	"flag"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/internal/testkit/rig"
)

func main() {
	rig.BeServerIfAsked()
	var l load
	flag.IntVar(&l.events, "events", 2_000_000, "events to send")
	flag.IntVar(&l.batch, "batch", 5000, "events in a request")
	flag.IntVar(&l.rankEvery, "rank-every", 9, "batches for each ranking")
	flag.IntVar(&l.posts, "posts", 100_000, "entities that the events are on")
	flag.IntVar(&l.users, "users", 20_000, "entities that they are by")
	copies := flag.Int("copies", 1, "nodes that hold each partition")
	flag.Parse()
	if min(l.events, l.batch, l.rankEvery, l.posts, l.users, *copies) < 1 {
		log.Fatal("every number must be at least 1")
	}
	if err := run(l, *copies); err != nil {
		log.Fatal(err)
	}
}

func run(l load, copies int) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	dir, err := os.MkdirTemp("", "tidal-scale-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir) //nolint:errcheck // it is temporary
	processes, err := rig.New(ctx, dir, os.Stderr)
	if err != nil {
		return err
	}
	fmt.Println("| Nodes | Events held | Events' disk | Catalog's disk | CPU | All nodes' CPU | NATS CPU, 3 servers | NATS disk, 1 server |")
	fmt.Println("|---|---|---|---|---|---|---|---|")
	for _, nodes := range []int{1, 2, 4} {
		processes.Dir = filepath.Join(dir, strconv.Itoa(nodes))
		r, err := measure(ctx, processes, l, nodes, copies)
		if err != nil {
			return err
		}
		fmt.Printf("| %d | %.0f%% | %.1f MB | %.1f MB | %.1f s | %.1f s | %.1f s | %.1f MB |\n", nodes, 100*float64(r.held)/float64(l.events),
			float64(r.eventBytes)/1e6, float64(r.catalogBytes)/1e6, r.cpu.Seconds(), r.allCPU.Seconds(), r.natsCPU.Seconds(), float64(r.natsBytes)/1e6)
	}
	return nil
}

// result has the largest value that any one node had, and then the totals.
type result struct {
	held, eventBytes, catalogBytes int64
	cpu                            time.Duration

	allCPU, natsCPU time.Duration
	natsBytes       int64
}

func nodeName(i int) string { return "node-" + strconv.Itoa(i) }

func measure(ctx context.Context, processes *rig.Rig, l load, count, copies int) (r result, err error) {
	ctx, killAll := context.WithCancel(ctx)
	defer killAll()
	servers, nodes := make([]*rig.Process, len(processes.ClientPorts)), make([]*rig.Process, count)
	for i := range servers {
		if servers[i], err = processes.StartServer(ctx, i); err != nil {
			return r, err
		}
	}
	var starting errgroup.Group
	for i := range nodes {
		starting.Go(func() (err error) {
			nodes[i], err = processes.StartNode(ctx, nodeName(i), "--copies", strconv.Itoa(copies), "--log-level", "error")
			return err
		})
	}
	if err := starting.Wait(); err != nil {
		return r, err
	}
	if _, err := rig.Settled(ctx, nodes, copies); err != nil {
		return r, err
	}
	if err := l.run(ctx, nodes); err != nil {
		return r, err
	}
	if err := nodes[0].Checkpoint(ctx); err != nil {
		return r, err
	}
	cluster, err := rig.Settled(ctx, nodes, copies)
	if err != nil {
		return r, err
	}
	held := map[string]int64{}
	for _, partition := range cluster.Partitions {
		for _, holder := range partition.Holders {
			held[holder] += partition.Events
			r.held = max(r.held, held[holder])
		}
	}
	for i, node := range nodes {
		cpu, _ := node.Stop(syscall.SIGKILL) // a clean stop would hand partitions over, which is not part of the load
		dir := filepath.Join(processes.NodeDir(nodeName(i)), "cluster")
		r.eventBytes, r.catalogBytes = max(r.eventBytes, bytesUnder(dir+"/events-*")), max(r.catalogBytes, bytesUnder(dir+"/catalog"))
		r.cpu, r.allCPU = max(r.cpu, cpu), r.allCPU+cpu
	}
	for _, server := range servers {
		cpu, _ := server.Stop(syscall.SIGKILL)
		r.natsCPU += cpu
	}
	r.natsBytes = bytesUnder(processes.Dir + "/nats-1/jetstream/$G")
	return r, nil
}

func bytesUnder(pattern string) (bytes int64) {
	dirs, _ := filepath.Glob(pattern) // the patterns are well formed
	for _, dir := range dirs {
		_ = filepath.Walk(dir, func(_ string, file fs.FileInfo, err error) error {
			if err == nil && !file.IsDir() {
				bytes += file.Size()
			}
			return nil
		})
	}
	return bytes
}
