package chaos

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/testkit/rig"
)

// fault is one way to harm a cluster.
type fault struct {
	name   string
	weight int
	// harms is what its target is one of. No target has two faults in a round.
	harms   string
	targets int
	// cause calls hold while the fault is in effect. It reports false if it could not bring it about.
	cause func(c *cluster, target int, hold func()) bool
}

var faults = []fault{
	{"node killed", 12, "node", size, func(c *cluster, i int, hold func()) bool { return c.killNode(i, hold, false) }},
	{"node's disk lost", 8, "node", size, func(c *cluster, i int, hold func()) bool { return c.killNode(i, hold, true) }},
	{"node paused", 12, "node", size, func(c *cluster, i int, hold func()) bool { return pause(c.nodes[i].last.Load(), hold) }},
	{"connections reset", 9, "proxy", size, func(c *cluster, i int, hold func()) bool { return c.cut(i, rig.Broken, hold) }},
	{"connections stalled", 9, "proxy", size, func(c *cluster, i int, hold func()) bool { return c.cut(i, rig.Stalled, hold) }},
	{"server killed", 10, "server", size, (*cluster).killServer},
	{"server paused", 10, "server", size, func(c *cluster, i int, hold func()) bool { return pause(c.servers[i], hold) }},
	{"leader stepped down", 28, "stream", len(streams), (*cluster).stepDown},
	{"store full", 2, "store", 1, (*cluster).fillStore},
}

var streams = []string{"OBJ_tidal_snapshots", "tidal_catalog", "tidal_events-0", "tidal_events-1", "tidal_events-2"}

func pickFault(random *rand.Rand) fault {
	total := 0
	for _, f := range faults {
		total += f.weight
	}
	for roll, i := random.IntN(total), 0; ; i++ {
		if roll -= faults[i].weight; roll < 0 {
			return faults[i]
		}
	}
}

// round lets some faults overlap with each other and with a purge, and returns how many took effect.
func (c *cluster) round(random *rand.Rand) int {
	upTo := func(most time.Duration) time.Duration { return time.Duration(random.Int64N(int64(most))) }
	var running sync.WaitGroup
	var caused atomic.Int64
	taken := map[string]bool{}
	for range 3 + random.IntN(6) {
		f := pickFault(random)
		// Some end before anyone notices, and some outlast every timeout.
		target, delay, length := random.IntN(f.targets), upTo(1500*time.Millisecond), upTo([]time.Duration{time.Second, time.Second, 7 * time.Second}[random.IntN(3)])
		if name := fmt.Sprint(f.harms, target); !taken[name] {
			taken[name] = true
			running.Go(func() {
				time.Sleep(delay)
				c.note("%s: %d, for %v", f.name, target, length)
				if f.cause(c, target, func() { time.Sleep(length) }) {
					caused.Add(1)
					c.happened.add("faults: "+f.name, 1)
					c.happened.add("faults", 1)
				}
			})
		}
	}
	delay := upTo(time.Second)
	if random.IntN(3) > 0 { // the other rounds leave the logs to upkeep
		time.Sleep(delay)
		c.purge()
	}
	running.Wait()
	return int(caused.Load())
}

// purge starts one, which goes on beyond its round.
func (c *cluster) purge() {
	c.purging.Go(func() {
		ctx, cancel := context.WithTimeout(c.Context(), recovery)
		defer cancel()
		if err := c.anyNode().Purge(ctx); err == nil {
			c.happened.add("purges finished", 1)
		} else if assert.True(c, passing(err), "purge: %v", err) {
			c.happened.add("purges cut short", 1)
		}
	})
}

func (c *cluster) killNode(i int, hold func(), loseDisk bool) bool {
	m := c.nodes[i]
	m.kill()
	if loseDisk {
		assert.NoError(c, os.RemoveAll(c.rig.NodeDir(m.name)))
	}
	hold()
	c.supervise(m)
	return true
}

func pause(process *rig.Process, hold func()) bool {
	if process.Signal(syscall.SIGSTOP) != nil {
		return false
	}
	hold()
	return process.Signal(syscall.SIGCONT) == nil
}

func (c *cluster) cut(i int, how rig.Passage, hold func()) bool {
	c.nodes[i].proxy.Set(how)
	defer c.nodes[i].proxy.Set(rig.Open)
	hold()
	return true
}

func (c *cluster) killServer(i int, hold func()) bool {
	_, err := c.servers[i].Stop(syscall.SIGKILL)
	assert.ErrorContains(c, err, "killed", "the server must not have ended by itself")
	hold()
	return assert.NoError(c, c.startServer(i))
}

func (c *cluster) stepDown(i int, _ func()) bool {
	reply, err := c.js.Conn().Request("$JS.API.STREAM.LEADER.STEPDOWN."+streams[i], nil, time.Second)
	var answer struct{ Success bool }
	return err == nil && json.Unmarshal(reply.Data, &answer) == nil && answer.Success
}

// fillStore has another stream take all the room. It counts only if a server has refused a message.
func (c *cluster) fillStore(_ int, hold func()) (refused bool) {
	config := jetstream.StreamConfig{Name: "other", Replicas: size}
	defer func() {
		_, err := c.retry(recovery, func(ctx context.Context) error {
			ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
			defer cancel()
			if err := c.js.DeleteStream(ctx, config.Name); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
				return api.Errorf(api.ErrUnavailable, "", "%v", err)
			}
			return nil
		})
		assert.NoError(c, err)
	}()
	const insufficientResources = 10023
	filler, created := make([]byte, 256<<10), false
	for deadline := time.Now().Add(15 * time.Second); !refused && time.Now().Before(deadline); {
		ctx, cancel := context.WithTimeout(c.Context(), time.Second)
		var err error
		if created {
			_, err = c.js.Publish(ctx, config.Name, filler, jetstream.WithRetryAttempts(0))
		} else {
			_, err = c.js.CreateStream(ctx, config)
			created = err == nil
		}
		cancel()
		refusal, _ := errors.AsType[*jetstream.APIError](err)
		if refused = refusal != nil && refusal.ErrorCode == insufficientResources; err != nil {
			time.Sleep(100 * time.Millisecond)
		}
	}
	if refused {
		time.Sleep(time.Second) // for a node to be refused too
		hold()
	}
	return refused
}
