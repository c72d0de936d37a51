package integration_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/embedded"
	"github.com/tidaldb/tidal/internal/testkit/rig"
)

func init() { rig.BeServerIfAsked() }

const (
	clusterPartitions = 6
	// A batch has one event for each of its writer's entities, which lie in all partitions.
	clusterBatchEvents = 2 * clusterPartitions
	// clusterClientPatience gets a client away from a node that was paused under it.
	clusterClientPatience = 3 * time.Second
	// clusterRecovery is the promise of docs/cluster.md.
	clusterRecovery = 15 * time.Second
)

// processCluster is three NATS servers and three nodes, each a process.
type processCluster struct {
	*rig.Rig
	t       *testing.T
	servers [3]*rig.Process
	nodes   [3]atomic.Pointer[rig.Process]
	// absent is the node that writers should avoid, plus one.
	absent  atomic.Int32
	writers []*clusterWriter
}

func clusterNodeName(i int) string { return "node-" + strconv.Itoa(i) }

func startProcessCluster(t *testing.T) *processCluster {
	processes, err := rig.New(t.Context(), t.TempDir(), t.Output())
	require.NoError(t, err)
	c := &processCluster{Rig: processes, t: t}
	for i := range c.servers {
		c.startServer(i)
	}
	var starting errgroup.Group
	for i := range c.nodes {
		starting.Go(func() error { return c.startNode(i) })
	}
	require.NoError(t, starting.Wait())
	return c
}

func (c *processCluster) reap(process *rig.Process) {
	c.t.Cleanup(func() { _, _ = process.Stop(syscall.SIGKILL) })
}

func (c *processCluster) startServer(i int) {
	var err error
	c.servers[i], err = c.StartServer(context.Background(), i)
	require.NoError(c.t, err)
	c.reap(c.servers[i])
}

func (c *processCluster) startNode(i int) error {
	process, err := c.StartNode(context.Background(), clusterNodeName(i), "--partitions", strconv.Itoa(clusterPartitions))
	if err == nil {
		c.reap(process)
		c.nodes[i].Store(process)
	}
	return err
}

func (c *processCluster) kill(process *rig.Process) {
	_, err := process.Stop(syscall.SIGKILL)
	require.ErrorContains(c.t, err, "killed", "the process must not have ended by itself")
}

// clusterWriter sends batch n with the value n, so that count and sum together expose a gap or a repeat.
type clusterWriter struct {
	kind string
	// A writer without ids keeps to the first node, which is never killed.
	withIDs      bool
	acknowledged atomic.Int64
}

func (w *clusterWriter) batch(number int64) []api.Event {
	events := make([]api.Event, clusterBatchEvents)
	for i := range events {
		// A new actor each time keeps the catalog busy as well.
		events[i] = api.Event{Signal: "hit", Entity: fmt.Sprintf("%s:%d", w.kind, i), Actor: fmt.Sprintf("user:%s-%d", w.kind, number), Value: new(float64(number))}
		if w.withIDs {
			events[i].ID = strconv.FormatInt(number, 10)
		}
	}
	return events
}

// write sends each batch until it is acknowledged, and then expects it on another node.
func (c *processCluster) write(ctx context.Context, w *clusterWriter) error {
	turn := 0
	anyNode := func() *rig.Process {
		if turn++; turn%len(c.nodes) == int(c.absent.Load())-1 {
			turn++
		}
		return c.nodes[turn%len(c.nodes)].Load()
	}
	for inFlight := false; inFlight || ctx.Err() == nil; {
		number, node, patience := w.acknowledged.Load()+1, c.nodes[0].Load(), time.Minute
		if w.withIDs {
			node, patience = anyNode(), clusterClientPatience
		}
		attempt, cancel := context.WithTimeout(c.t.Context(), patience)
		_, err := node.Send(attempt, w.batch(number)...)
		cancel()
		if inFlight = err != nil; err == nil {
			w.acknowledged.Store(number)
			attempt, cancel = context.WithTimeout(c.t.Context(), clusterClientPatience)
			err = w.expect(attempt, anyNode(), number)
			cancel()
		}
		if err != nil && !errors.Is(err, api.ErrUnavailable) && !errors.Is(err, context.DeadlineExceeded) && !errors.Is(err, api.ErrClosed) {
			return err
		}
	}
	return nil
}

// expect returns an error unless a node has exactly the writer's first batches.
func (w *clusterWriter) expect(ctx context.Context, node *rig.Process, batches int64) error {
	answer, err := node.Top(ctx, api.Query{Kind: w.kind, By: "count(hit) + 1e6*sum(hit)", Limit: 100})
	if err != nil {
		return err
	}
	want := float64(batches + 1e6*batches*(batches+1)/2)
	if len(answer.Items) != clusterBatchEvents || slices.ContainsFunc(answer.Items, func(item api.Item) bool { return item.Score != want }) {
		return fmt.Errorf("after %d batches of %s, every entity should score %v: %v", batches, w.kind, want, answer.Items)
	}
	return nil
}

// requireService expects every writer to be acknowledged a batch that it began after now.
func (c *processCluster) requireService(after string) {
	start := time.Now()
	require.True(c.t, c.awaitBatches(2, clusterRecovery), "no service after %s", after)
	c.t.Logf("service %.1f s after %s", time.Since(start).Seconds(), after)
	require.True(c.t, c.awaitBatches(20, time.Minute), "service did not last after %s", after)
}

func (c *processCluster) awaitBatches(count int64, patience time.Duration) bool {
	var before []int64
	for _, w := range c.writers {
		before = append(before, w.acknowledged.Load())
	}
	return assert.Eventually(c.t, func() bool {
		for i, w := range c.writers {
			if w.acknowledged.Load() < before[i]+count {
				return false
			}
		}
		return true
	}, patience, 20*time.Millisecond)
}

func (c *processCluster) requireBalance() {
	require.EventuallyWithT(c.t, func(t *assert.CollectT) {
		stats, err := c.nodes[0].Load().Stats(c.t.Context())
		require.NoError(t, err)
		owned := map[string]int{}
		for _, partition := range stats.Cluster.Partitions {
			owned[partition.Owner]++
			assert.Len(t, partition.Holders, 2)
		}
		assert.Equal(t, map[string]int{"node-0": 2, "node-1": 2, "node-2": 2}, owned)
	}, time.Minute, 100*time.Millisecond)
}

// streams returns the servers of each log, by the stream's name.
func (c *processCluster) streams(t require.TestingT) map[string]*jetstream.ClusterInfo {
	conn, err := nats.Connect(c.URL())
	require.NoError(t, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	require.NoError(t, err)
	list, streams := js.ListStreams(c.t.Context()), map[string]*jetstream.ClusterInfo{}
	for info := range list.Info() {
		streams[info.Config.Name] = info.Cluster
	}
	require.NoError(t, list.Err())
	require.Greater(t, len(streams), clusterPartitions)
	return streams
}

// requireReplicas waits until JetStream could lose another server.
func (c *processCluster) requireReplicas() {
	require.EventuallyWithT(c.t, func(t *assert.CollectT) {
		for name, servers := range c.streams(t) {
			require.Len(t, servers.Replicas, len(c.servers)-1, name)
			for _, replica := range servers.Replicas {
				assert.True(t, replica.Current, name)
			}
		}
	}, time.Minute, 100*time.Millisecond)
}

// catalogLeader returns the server that leads the stream which every request needs.
func (c *processCluster) catalogLeader() int {
	name := c.streams(c.t)["tidal_catalog"].Leader
	leader := slices.IndexFunc([]int{0, 1, 2}, func(i int) bool { return embedded.ServerName(i) == name })
	require.GreaterOrEqual(c.t, leader, 0)
	return leader
}

func TestClusterLosesAndDoublesNothingUnderFaults(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for real elections")
	}
	c := startProcessCluster(t)
	load, stopLoad := context.WithCancel(t.Context())
	var writing sync.WaitGroup
	t.Cleanup(writing.Wait)
	for i := range 3 {
		w := &clusterWriter{kind: "writer" + strconv.Itoa(i), withIDs: i > 0}
		c.writers = append(c.writers, w)
		writing.Go(func() { assert.NoError(t, c.write(load, w)) })
	}
	c.requireBalance()
	c.requireService("the start")

	c.absent.Store(2)
	c.kill(c.nodes[1].Load())
	c.requireService("killing a node")
	require.NoError(t, os.RemoveAll(c.NodeDir(clusterNodeName(1))))
	require.NoError(t, c.startNode(1))
	c.absent.Store(0)
	c.requireBalance()

	// The catalog's leader goes first. With the other two, every leader of JetStream has been killed.
	for i, leader := 0, c.catalogLeader(); i < len(c.servers); i++ {
		server := (leader + i) % len(c.servers)
		c.kill(c.servers[server])
		c.requireService("killing " + embedded.ServerName(server))
		c.startServer(server)
		c.requireBalance()
		c.requireReplicas()
	}

	paused := c.nodes[2].Load()
	c.absent.Store(3)
	require.NoError(t, paused.Signal(syscall.SIGSTOP))
	c.requireService("pausing a node")
	// The first thing that it hears on waking is a question about what it has missed.
	w, asked := c.writers[0], make(chan error, 1)
	missed := w.acknowledged.Load()
	go func() {
		answer, err := paused.Top(t.Context(), api.Query{Kind: w.kind, By: "-count(hit)"})
		if err == nil && -answer.Items[0].Score < float64(missed) {
			err = fmt.Errorf("a stale answer: %v after %d batches", answer.Items[0], missed)
		}
		asked <- err
	}()
	c.requireService("asking the paused node")
	require.NoError(t, paused.Signal(syscall.SIGCONT))
	if err := <-asked; !errors.Is(err, api.ErrUnavailable) {
		require.NoError(t, err)
	}
	c.absent.Store(0)
	c.requireBalance()

	c.absent.Store(2)
	_, err := c.nodes[1].Load().Stop(syscall.SIGTERM)
	require.NoError(t, err)
	c.requireService("stopping a node")
	require.NoError(t, c.startNode(1))

	stopLoad()
	writing.Wait()
	for _, w := range c.writers {
		t.Logf("%s: %d batches", w.kind, w.acknowledged.Load())
		for i := range c.nodes {
			require.NoError(t, w.expect(t.Context(), c.nodes[i].Load(), w.acknowledged.Load()))
		}
	}
	report, err := c.nodes[1].Load().Verify(t.Context())
	require.NoError(t, err)
	assert.Empty(t, report.Problems)
}
