package chaos

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"os"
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

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/testkit/rig"
)

const (
	size       = 3
	partitions = 3
	// The logs' budget is so small that upkeep cuts them all the time, and the store so small that it can be filled.
	logBudget     = "16KiB"
	maxStoreBytes = 12 << 20
)

// cluster is three NATS servers and three nodes, each a process.
type cluster struct {
	*testing.T
	rig      *rig.Rig
	log      *os.File
	happened *counts
	js       jetstream.JetStream

	servers [size]*rig.Process
	nodes   [size]*member
	turn    atomic.Int64
	purging sync.WaitGroup
}

// member is a node with the supervisor that starts it again.
type member struct {
	name  string
	proxy *rig.Proxy
	// last is the latest process that has listened, and up says that it still runs.
	last atomic.Pointer[rig.Process]
	up   atomic.Bool
	// kill returns once neither the process nor its supervisor runs.
	kill func()
}

func startCluster(t *testing.T, tidald string, happened *counts) *cluster {
	log, err := os.CreateTemp("", "tidal-chaos-*.log")
	require.NoError(t, err)
	c := &cluster{T: t, log: log, happened: happened}
	c.rig, err = rig.Plan(tidald, t.TempDir(), log)
	require.NoError(t, err)
	t.Cleanup(c.readLog)
	c.rig.Token, c.rig.MaxStoreBytes = rand.Text(), maxStoreBytes
	t.Cleanup(c.killServers)
	for i := range size {
		require.NoError(t, c.startServer(i))
	}
	conn, err := nats.Connect(c.rig.URL(), nats.MaxReconnects(-1), nats.ReconnectWait(100*time.Millisecond), nats.PingInterval(time.Second), nats.ReconnectBufSize(-1))
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	c.js, err = jetstream.New(conn)
	require.NoError(t, err)
	for i := range size {
		m := &member{name: "node-" + strconv.Itoa(i)}
		m.proxy, err = c.rig.StartProxy(t.Context())
		require.NoError(t, err)
		t.Cleanup(m.proxy.Close)
		c.nodes[i] = m
		c.supervise(m)
		t.Cleanup(func() { m.kill() })
	}
	c.persist(c.ready)
	return c
}

// note writes a line among those of the processes.
func (c *cluster) note(format string, args ...any) {
	_, _ = fmt.Fprintf(c.log, "%s CHAOS %s\n", time.Now().UTC().Format(time.RFC3339Nano), fmt.Sprintf(format, args...))
}

// readLog counts what only the nodes know of, and keeps the log if the test has failed.
func (c *cluster) readLog() {
	lines, err := os.ReadFile(c.log.Name())
	assert.NoError(c, err)
	c.happened.add("log cuts by upkeep", bytes.Count(lines, []byte("trimming a stream")))
	c.happened.add("snapshots loaded", bytes.Count(lines, []byte("loading a snapshot")))
	c.happened.add("takeovers", bytes.Count(lines, []byte("took over partitions")))
	for _, never := range []string{"panic", "fatal error", "damaged", "JetStream has lost", "has no snapshot"} {
		assert.False(c, bytes.Contains(lines, []byte(never)), "the log says %q", never)
	}
	assert.NoError(c, c.log.Close())
	if c.Failed() {
		c.Log("the log is in", c.log.Name())
	} else {
		assert.NoError(c, os.Remove(c.log.Name()))
	}
}

// startServer tries a few times, since a connection may have taken the port for a moment.
func (c *cluster) startServer(i int) (err error) {
	for range 3 {
		if c.servers[i], err = c.rig.StartServer(context.Background(), i); err == nil {
			break
		}
	}
	return err
}

func (c *cluster) killServers() {
	for _, server := range c.servers {
		if server != nil {
			_, _ = server.Stop(syscall.SIGKILL) // it reports the signal
		}
	}
}

// supervise runs a node until it is killed. A node may exit by itself, if it was cut off until the catalog was trimmed.
func (c *cluster) supervise(m *member) {
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	m.kill = func() {
		m.up.Store(false)
		stop()
		running.Wait()
	}
	running.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
			process, err := c.rig.Serve(ctx, m.name, "--nats", m.proxy.URL, "--node", m.name, "--partitions", strconv.Itoa(partitions), "--wal-size", logBudget)
			if err == nil {
				m.last.Store(process)
				m.up.Store(true)
				<-process.Ended()
				m.up.Store(false)
			}
			if ctx.Err() == nil {
				c.note("%s has exited (%v)", m.name, err)
				c.happened.add("nodes that exited by themselves", 1)
			}
		}
	})
}

// anyNode returns each running node in turn, or waits for one.
func (c *cluster) anyNode() *rig.Process {
	for {
		for range size {
			if m := c.nodes[c.turn.Add(1)%size]; m.up.Load() {
				return m.last.Load()
			}
		}
		select {
		case <-time.After(100 * time.Millisecond):
		case <-c.Context().Done():
			return c.nodes[0].last.Load()
		}
		if c.Failed() {
			return c.nodes[0].last.Load()
		}
	}
}

func (c *cluster) ready(ctx context.Context) error {
	for _, m := range c.nodes {
		if !m.up.Load() {
			return api.Errorf(api.ErrUnavailable, "", "%s has not started", m.name)
		}
		if err := m.last.Load().Ready(ctx); err != nil {
			return err
		}
	}
	return nil
}

// rebuild leaves nothing but the servers' disks.
func (c *cluster) rebuild() {
	c.note("rebuilding")
	for _, m := range c.nodes {
		m.kill()
		require.NoError(c, os.RemoveAll(c.rig.NodeDir(m.name)))
	}
	c.killServers()
	for i, m := range c.nodes {
		require.NoError(c, c.startServer(i))
		c.supervise(m)
	}
	c.happened.add("rebuilds from NATS alone", 1)
}
