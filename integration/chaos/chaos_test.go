package chaos

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/testkit/rig"
)

// recovery is how long a cluster may take to serve again once its faults have ended.
const recovery = 90 * time.Second

func TestMain(m *testing.M) {
	rig.BeServerIfAsked()
	m.Run()
}

// workload keeps a cluster busy, and knows what it must hold.
type workload interface {
	// run returns once ctx has ended and the calls under way are answered.
	run(ctx context.Context)
	// acknowledged counts the writes so far.
	acknowledged() int64
	// check is called while nothing runs.
	check()
}

// both is two workloads at once. The first sets the pace.
type both [2]workload

func (b both) acknowledged() int64 { return b[0].acknowledged() }

func (b both) run(ctx context.Context) {
	var running sync.WaitGroup
	running.Go(func() { b[1].run(ctx) })
	b[0].run(ctx)
	running.Wait()
}

func (b both) check() {
	b[0].check()
	b[1].check()
}

// counts is what happened, on all clusters.
type counts struct {
	mu     sync.Mutex
	byName map[string]int
}

func (c *counts) add(name string, count int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.byName[name] += count
}

func setting(t *testing.T, name string, fallback uint64) uint64 {
	value, err := strconv.ParseUint(cmp.Or(os.Getenv(name), strconv.FormatUint(fallback, 10)), 10, 64)
	require.NoError(t, err, name)
	return value
}

func daemon(t *testing.T) string {
	if built := os.Getenv("TIDALD"); built != "" {
		return built
	}
	built, err := rig.Build(t.Context(), t.TempDir())
	require.NoError(t, err)
	return built
}

func TestNothingAcknowledgedIsLostOrDoubled(t *testing.T) {
	faults, clusters, seed := setting(t, "TIDAL_FAULTS", 0), max(1, setting(t, "TIDAL_CLUSTERS", 2)), setting(t, "TIDAL_SEED", rand.Uint64N(1e6))
	if faults == 0 {
		t.Skip("make chaos runs it")
	}
	t.Log("TIDAL_SEED", seed)
	t.Parallel()
	tidald := daemon(t)
	happened := &counts{byName: map[string]int{}}
	var running sync.WaitGroup
	for number := range clusters {
		running.Go(func() {
			t.Run(fmt.Sprint("cluster=", number), func(t *testing.T) {
				c := startCluster(t, tidald, happened)
				var load workload = newStory(c, seed+number)
				if number%2 == 0 {
					load = both{newClients(c, seed+number), &merges{cluster: c}}
				}
				c.endure(load, rand.New(rand.NewPCG(seed, number)), int((faults+clusters-1)/clusters))
			})
		})
	}
	running.Wait()
	for _, name := range slices.Sorted(maps.Keys(happened.byName)) {
		t.Logf("%7d %s", happened.byName[name], name)
	}
}

func (c *cluster) endure(load workload, random *rand.Rand, faults int) {
	ctx, stop := context.WithCancel(c.Context())
	var loading sync.WaitGroup
	defer c.purging.Wait()
	defer loading.Wait()
	defer stop()
	loading.Go(func() { load.run(ctx) })
	c.requireService(load)
	for done := 0; done < faults && !c.Failed(); {
		done += c.round(random)
		c.requireService(load)
	}
	stop()
	loading.Wait()
	c.purging.Wait()
	c.requireSound(load)
	c.rebuild()
	c.requireSound(load)
	c.happened.add("acknowledged writes", int(load.acknowledged()))
}

// requireService waits for a run of writes, and for every node.
func (c *cluster) requireService(load workload) {
	before, start := load.acknowledged(), time.Now()
	c.persist(func(ctx context.Context) error {
		if err := c.ready(ctx); err != nil {
			return err
		}
		if load.acknowledged() >= before+8 {
			return nil
		}
		return api.Errorf(api.ErrUnavailable, "", "no write is acknowledged")
	})
	c.note("serving after %.1f s", time.Since(start).Seconds())
}

func (c *cluster) requireSound(load workload) {
	c.persist(c.ready)
	load.check()
	c.persist(func(ctx context.Context) error {
		report, err := c.anyNode().Verify(ctx)
		if err == nil && len(report.Problems) > 0 {
			err = fmt.Errorf("verify: %q", report.Problems)
		}
		return err
	})
}

// passing reports whether an error is one that a fault may cause.
func passing(err error) bool {
	return slices.ContainsFunc([]error{api.ErrUnavailable, api.ErrClosed, context.DeadlineExceeded, context.Canceled, io.ErrUnexpectedEOF},
		func(class error) bool { return errors.Is(err, class) })
}

// retry repeats a step while it fails for a passing cause, for up to patience. It returns how often that was.
func (c *cluster) retry(patience time.Duration, step func(context.Context) error) (failures int, err error) {
	ctx, cancel := context.WithTimeout(c.Context(), patience)
	defer cancel()
	for last := error(nil); ; failures++ {
		if err = step(ctx); !passing(err) || c.Failed() {
			return failures, err
		} else if ctx.Err() != nil {
			return failures, errors.Join(last, err)
		}
		last = err
		time.Sleep(200 * time.Millisecond)
	}
}

// persist ends the test unless a step succeeds soon.
func (c *cluster) persist(step func(context.Context) error) {
	c.Helper()
	if _, err := c.retry(recovery, step); !assert.NoError(c, err) {
		c.FailNow()
	}
}
