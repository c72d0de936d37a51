package integration_test

import (
	"bufio"
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
)

const (
	killWriters = 4
	// Events carry the values 1, 2, 3, … per writer, so that count and sum together expose a gap or a repeat.
	killBatchEvents = 250
)

// killWriter sends batches to one entity until the daemon dies.
type killWriter struct {
	entity string
	// withIDs writers retry the batch that was in flight, and so must find it exactly once.
	withIDs      bool
	acknowledged int
}

func (w *killWriter) nextBatch() []api.Event {
	events := make([]api.Event, killBatchEvents)
	for i := range events {
		number := w.acknowledged + i + 1
		events[i] = api.Event{Signal: "hit", Entity: w.entity, Value: new(float64(number))}
		if w.withIDs {
			events[i].ID = strconv.Itoa(number)
		}
	}
	return events
}

// TestKillsLoseAndDoubleNothing kills the real daemon under load. TIDAL_KILLS
// sets how often, and TIDAL_SEED repeats the choices of an earlier run.
func TestKillsLoseAndDoubleNothing(t *testing.T) {
	kills, seed := killSetting(t, "TIDAL_KILLS", 5), killSetting(t, "TIDAL_SEED", rand.Uint64())
	t.Logf("TIDAL_SEED=%d", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	binary, dir := buildDaemon(t), filepath.Join(t.TempDir(), "data")

	var all []*killWriter
	db, kill := startKillable(t, binary, dir)
	for round := range kills {
		writers := make([]*killWriter, killWriters)
		for i := range writers {
			writers[i] = &killWriter{entity: fmt.Sprintf("writer:%d-%d", round, i), withIDs: i%2 == 0}
		}
		loadUntilKilled(t, db, writers, kill, random)
		db, kill = startKillable(t, binary, dir)
		settleInFlight(t, db, writers)
		all = append(all, writers...)
		requireExactlyAcknowledged(t, db, all)
	}
	report, err := db.Verify(t.Context())
	require.NoError(t, err)
	require.Empty(t, report.Problems)
	kill()
}

func buildDaemon(t *testing.T) string {
	binary := filepath.Join(t.TempDir(), "tidald")
	output, err := exec.CommandContext(t.Context(), "go", "build", "-o", binary, "../cmd/tidald").CombinedOutput()
	require.NoError(t, err, string(output))
	return binary
}

func killSetting(t *testing.T, variable string, fallback uint64) uint64 {
	if os.Getenv(variable) == "" {
		return fallback
	}
	value, err := strconv.ParseUint(os.Getenv(variable), 10, 64)
	require.NoError(t, err, variable)
	return value
}

// startKillable starts a daemon whose log is small enough to be cut during a long run.
func startKillable(t *testing.T, binary, dir string) (db *client.Client, kill func()) {
	daemon := exec.CommandContext(t.Context(), binary, "serve", "--data", dir, "--listen", "127.0.0.1:0", "--wal-size", "16MiB", "--log-level", "warn")
	daemon.Stderr = t.Output()
	stdout, err := daemon.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, daemon.Start())
	kill = sync.OnceFunc(func() {
		require.NoError(t, daemon.Process.Kill())
		require.ErrorContains(t, daemon.Wait(), "killed", "the daemon must not have ended by itself")
	})
	t.Cleanup(func() { _, _ = daemon.Process.Kill(), daemon.Wait() })
	line, err := bufio.NewReader(stdout).ReadString('\n')
	require.NoError(t, err, "the daemon did not start")
	db, err = client.New(strings.TrimSpace(strings.TrimPrefix(line, "listening on ")), client.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db, kill
}

// loadUntilKilled kills after a random number of acknowledgements, every other time amid checkpoints.
func loadUntilKilled(t *testing.T, db *client.Client, writers []*killWriter, kill func(), random *rand.Rand) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()
	results := make(chan error, 1<<16) // roomy, so that no writer waits for this goroutine
	for _, w := range writers {
		running.Go(func() {
			for err := error(nil); err == nil; results <- err {
				if _, err = db.Send(ctx, w.nextBatch()...); err == nil {
					w.acknowledged += killBatchEvents
				}
			}
		})
	}
	if random.IntN(2) == 0 {
		running.Go(func() {
			for err := error(nil); err == nil; {
				err = db.Checkpoint(ctx)
			}
		})
	}
	for range 1 + random.IntN(150) {
		require.NoError(t, <-results)
	}
	kill()
}

// settleInFlight accounts for the batch that each writer never heard back about. It is there whole or not at all.
func settleInFlight(t *testing.T, db *client.Client, writers []*killWriter) {
	counts := killScores(t, db, "count(hit)")
	for _, w := range writers {
		extra := counts[w.entity] - w.acknowledged
		require.Contains(t, []int{0, killBatchEvents}, extra, "%s: %d events were acknowledged", w.entity, w.acknowledged)
		if w.withIDs {
			receipt, err := db.Send(t.Context(), w.nextBatch()...)
			require.NoError(t, err)
			require.Equal(t, api.Receipt{Accepted: killBatchEvents - extra, Duplicates: extra}, receipt, w.entity)
			extra = killBatchEvents
		}
		w.acknowledged += extra
	}
}

func requireExactlyAcknowledged(t *testing.T, db *client.Client, writers []*killWriter) {
	counts, sums := killScores(t, db, "count(hit)"), killScores(t, db, "sum(hit)")
	for _, w := range writers {
		require.Equal(t, w.acknowledged, counts[w.entity], w.entity)
		require.Equal(t, w.acknowledged*(w.acknowledged+1)/2, sums[w.entity], w.entity)
	}
}

func killScores(t *testing.T, db *client.Client, by string) map[string]int {
	answer, err := db.Top(t.Context(), api.Query{Kind: "writer", By: by, Limit: api.MaxPageItems})
	require.NoError(t, err)
	scores := map[string]int{}
	for _, item := range answer.Items {
		scores[item.Entity] = int(item.Score)
	}
	return scores
}
