package cluster

import (
	"crypto/rand"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/tidaldb/tidal/api"
)

func TestAFullStorageIsNamedAndServesReadsUntilPurgeMakesRoom(t *testing.T) {
	const limit = 5 << 20
	for name, limitStorage := range map[string]func(*fixture){
		"a server's limit": func(f *fixture) { f.ownServers(1, limit) },
		"an account's limit": func(f *fixture) {
			_, servers := f.ownServers(1, 0)
			limits := server.JetStreamAccountLimits{MaxMemory: -1, MaxStore: limit, MaxStreams: -1, MaxConsumers: -1, MaxAckPending: -1}
			require.NoError(f, servers[0].GlobalAccount().UpdateJetStreamLimits(map[string]server.JetStreamAccountLimits{"": limits}))
		},
		"the limits of three servers": func(f *fixture) {
			if os.Getenv("TIDAL_THOROUGH") == "" {
				f.Skip("it waits for real elections; make chaos runs it")
			}
			f.ownServers(3, limit)
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Layout{Partitions: 2})
			limitStorage(f)
			f.start("a", "b")
			f.settled()
			f.send(views(4, "")...)
			js := f.jetStream()
			f.eventually(func(t *assert.CollectT) {
				reserve, err := js.Stream(f.Context(), f.config.Name+"_reserve")
				require.NoError(t, err)
				assert.GreaterOrEqual(t, reserve.CachedInfo().State.Bytes, uint64(1<<20))
			})
			var err error
			for sent := 0; err == nil; sent += 1000 {
				require.Less(t, sent, 100_000)
				bulk := make([]api.Event, 1000)
				for i := range bulk {
					bulk[i] = api.Event{Signal: "bulk", Entity: fmt.Sprint("post:", i%4), ID: rand.Text() + rand.Text() + rand.Text() + rand.Text()}
				}
				_, err = f.next().Send(t.Context(), bulk...)
			}
			require.ErrorIs(t, err, api.ErrUnavailable)
			for _, m := range f.members {
				f.eventually(func(t *assert.CollectT) {
					_, err := m.Top(f.Context(), api.Query{Kind: "post", By: "count(view)"})
					require.NoError(t, err)
					stats, err := m.Stats(f.Context())
					require.NoError(t, err)
					assert.True(t, stats.Cluster.Full)
					assert.Contains(t, stats.Failure, "storage is full")
				})
				_, err := m.Send(t.Context(), views(4, "")...)
				assert.ErrorContains(t, err, "storage is full")
				assert.ErrorContains(t, err, "None of the events was stored")
			}
			f.requireViews(4, 1)

			require.NoError(t, f.next().DropSignal(t.Context(), "bulk", time.Time{}))
			require.NoError(t, f.next().Purge(t.Context()))
			f.eventually(func(t *assert.CollectT) {
				_, err := f.next().Send(f.Context(), views(4, "")...)
				assert.NoError(t, err)
			})
			f.requireViews(4, 2)
			f.requireSound()
		})
	}
}

func TestANodeConnectsAgainAfterTheLibraryHasGivenUp(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 2})
	f.start("a", "b")
	f.settled()
	for _, m := range f.members {
		m.node.client.Link.Conn().Close() // as the library does after an error that it does not know
	}
	f.send(views(4, "")...)
	f.requireViews(4, 1)
	f.stop("a") // b hears that, and takes over
	f.settled()
}

func TestAnOutageShowsInReadinessJobsAndTheLogAndUpkeepResumes(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 1})
	plan, servers := f.ownServers(1, 0)
	core, logged := observer.New(zap.InfoLevel)
	f.options.Logger, f.options.LogBytes = zap.New(core), 2<<10
	f.start("a")
	f.send(views(400, "")...)
	a := f.members["a"]
	jobs := func(t *assert.CollectT) []api.JobStats {
		stats, err := a.Stats(f.Context())
		require.NoError(t, err)
		return stats.Cluster.Jobs
	}

	servers.Stop()
	assert.ErrorContains(t, a.Ready(t.Context()), "no connection to NATS")
	f.eventually(func(t *assert.CollectT) {
		listed := jobs(t)
		i := slices.IndexFunc(listed, func(job api.JobStats) bool { return job.Stuck })
		require.GreaterOrEqual(t, i, 0)
		assert.Equal(t, "a", listed[i].Node)
		assert.Contains(t, listed[i].Error, "no connection to NATS")
	})
	assert.NotZero(t, logged.FilterMessage("a job is stuck").Len())

	var err error
	servers[0], err = plan.Start(0)
	require.NoError(t, err)
	f.eventually(func(t *assert.CollectT) {
		assert.Empty(t, jobs(t))
		oldest, err := a.node.stream(catalogLog).FrameAfter(f.Context(), 0)
		require.NoError(t, err)
		assert.Greater(t, oldest.First, uint64(1))
	})
	assert.NotZero(t, logged.FilterMessage("a job is no longer in trouble").Len())
	f.requireViews(400, 1)
}
