package cluster

import (
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"log"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap/zapcore"
	"go.uber.org/zap/zaptest"
	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/embedded"
	"github.com/tidaldb/tidal/internal/engine/node"
)

// sharedURL is that of three NATS servers, on which each test has a cluster of its own.
var sharedURL string

func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", "12"); err != nil { // the tests mostly wait, for heartbeats and elections
		log.Fatal(err)
	}
	dir, err := os.MkdirTemp("", "tidal-nats-")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir) //nolint:errcheck // it is temporary
	plan, err := embedded.NewPlan(dir, 3)
	if err != nil {
		log.Panic(err)
	}
	servers, err := plan.StartAll(context.Background())
	if err != nil {
		log.Panic(err)
	}
	defer servers.Stop()
	sharedURL = plan.URL()
	m.Run()
}

// member is a running node with a database in front of it.
type member struct {
	*tidal.DB
	node *Node
}

type fixture struct {
	*testing.T
	config  Config
	options tidal.Options
	dir     string
	members map[string]member
	turn    int
}

func newFixture(t *testing.T, layout Layout) *fixture {
	t.Parallel()
	f := &fixture{
		T: t, dir: t.TempDir(), members: map[string]member{},
		config:  Config{URL: sharedURL, Name: rand.Text(), Secret: rand.Text(), Layout: layout},
		options: tidal.Options{Logger: zaptest.NewLogger(t, zaptest.Level(zapcore.InfoLevel))},
	}
	t.Cleanup(func() { f.stop(f.names()...) })
	return f
}

// ownServers gives the cluster NATS servers that the test may harm. It must come before the nodes start.
func (f *fixture) ownServers(count int, maxStoreBytes int64) (*embedded.Plan, embedded.Servers) {
	plan, err := embedded.NewPlan(f.TempDir(), count)
	require.NoError(f, err)
	plan.MaxStoreBytes = maxStoreBytes
	servers, err := plan.StartAll(f.Context())
	require.NoError(f, err)
	f.Cleanup(func() {
		f.stop(f.names()...)
		servers.Stop()
	})
	f.config.URL, f.config.Layout.Replicas = plan.URL(), count
	return &plan, servers
}

// jetStream returns a connection that is no node's.
func (f *fixture) jetStream() jetstream.JetStream {
	conn, err := nats.Connect(f.config.URL)
	require.NoError(f, err)
	f.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	require.NoError(f, err)
	return js
}

func (f *fixture) names() []string { return slices.Sorted(maps.Keys(f.members)) }

func (f *fixture) open(config Config, name, dir string) (m member, err error) {
	m.DB, err = tidal.OpenNode(f.options, func(local node.Config) (_ node.Node, err error) {
		m.node, err = Open(f.Context(), config, name, filepath.Join(f.dir, dir), local)
		return m.node, err
	})
	return m, err
}

func (f *fixture) start(names ...string) {
	opened := make([]member, len(names))
	var group errgroup.Group
	for i, name := range names {
		group.Go(func() (err error) {
			opened[i], err = f.open(f.config, name, name)
			return err
		})
	}
	err := group.Wait()
	for i, name := range names {
		if opened[i].DB != nil {
			f.members[name] = opened[i]
		}
	}
	require.NoError(f, err)
}

func (f *fixture) stop(names ...string) {
	var group errgroup.Group
	for _, name := range names {
		group.Go(f.members[name].Close)
		delete(f.members, name)
	}
	assert.NoError(f, group.Wait())
}

func (f *fixture) wipe(name string) { require.NoError(f, os.RemoveAll(filepath.Join(f.dir, name))) }

// next returns each node in turn.
func (f *fixture) next() member {
	f.turn++
	return f.members[f.names()[f.turn%len(f.members)]]
}

func (f *fixture) eventually(check func(*assert.CollectT)) {
	f.Helper()
	require.EventuallyWithT(f, check, time.Minute, 50*time.Millisecond)
}

// settled waits until all nodes own equal shares, and keep no directory but for their copies.
func (f *fixture) settled() {
	f.Helper()
	asked := f.next()
	f.eventually(func(t *assert.CollectT) {
		stats, err := asked.Stats(f.Context())
		require.NoError(t, err)
		require.Empty(t, stats.Failure)
		owned := map[string]int{}
		for _, p := range stats.Cluster.Partitions {
			owned[p.Owner]++
			assert.Len(t, p.Holders, min(len(f.members), asked.node.Copies))
			for name, m := range f.members {
				_, err := os.Stat(m.node.partitionDir(p.Partition))
				assert.Equal(t, slices.Contains(p.Holders, name), err == nil, "%s has partition %d", name, p.Partition)
			}
		}
		for name := range f.members {
			assert.InDelta(t, float64(asked.node.Partitions)/float64(len(f.members)), owned[name], 0.99, name)
		}
	})
}

func (f *fixture) requireSound() {
	f.Helper()
	report, err := f.next().Verify(f.Context())
	require.NoError(f, err)
	require.Empty(f, report.Problems)
}

// views returns one event on each of some posts, without ids.
func views(posts int, actor string) (events []api.Event) {
	for i := range posts {
		events = append(events, api.Event{Signal: "view", Entity: fmt.Sprintf("post:%d", i), Actor: actor})
	}
	return events
}

func (f *fixture) send(events ...api.Event) {
	f.Helper()
	_, err := f.next().Send(f.Context(), events...)
	require.NoError(f, err)
}

// requireViews expects every node to count as many views for each of the posts.
func (f *fixture) requireViews(posts int, each float64) {
	f.Helper()
	for name, m := range f.members {
		answer, err := m.Top(f.Context(), api.Query{Kind: "post", By: "count(view)", Limit: api.MaxPageItems})
		require.NoError(f, err)
		require.Len(f, answer.Items, posts)
		for _, item := range answer.Items {
			require.Equal(f, each, item.Score, "%s on %s", item.Entity, name)
		}
	}
}
