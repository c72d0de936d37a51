package chaos

import (
	"context"
	crypto "crypto/rand"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

const (
	clientCount = 3
	// postsAtOnce is enough to lie in every partition, and each post takes eventsPerPost events before the next replaces it.
	postsAtOnce   = partitions
	eventsPerPost = 16
	// clientPatience is shorter than some pauses, so that calls are given up and still take effect.
	clientPatience = 3 * time.Second
)

type action int

// A post has a field, which is in the catalog, and events, which are in a partition.
// Event n has the value 2^n, so their sum says which there are, and their count whether one is doubled.
const (
	setField action = iota
	readField
	addEvent
	retractEvent
	readEvents
)

type call struct {
	action action
	post   int
	// number is the field's new value, or the event's.
	number int
}

// seen is the result of a read: the field's value, or the sum of the events and their count.
type seen struct{ value, count int }

type post struct{ field, events, everAdded int }

// A post's field and its events are checked together, so that the catalog and the partitions must agree on one order.
var specification = porcupine.Model{
	Partition: func(history []porcupine.Operation) [][]porcupine.Operation {
		byPost := map[int][]porcupine.Operation{}
		for _, operation := range history {
			number := operation.Input.(call).post
			byPost[number] = append(byPost[number], operation)
		}
		return slices.Collect(maps.Values(byPost))
	},
	Init: func() any { return post{} },
	Step: func(state, input, output any) (bool, any) {
		p, c := state.(post), input.(call)
		switch c.action {
		case setField:
			p.field = c.number
		case addEvent:
			p.events, p.everAdded = p.events|1<<c.number&^p.everAdded, p.everAdded|1<<c.number
		case retractEvent:
			p.events &^= 1 << c.number
		case readField:
			return output == seen{value: p.field}, p
		case readEvents:
			return output == seen{p.events, bits.OnesCount(uint(p.events))}, p
		}
		return true, p
	},
}

// clients make calls at the same time, each on any node, and record when each began and ended.
type clients struct {
	*cluster
	seed                 uint64
	clock, added, writes atomic.Int64

	mu      sync.Mutex
	history []porcupine.Operation
}

func newClients(c *cluster, seed uint64) *clients {
	var text strings.Builder
	for text.Len() < 900<<10 { // so that the catalog's snapshot takes several chunks
		text.WriteString(crypto.Text())
	}
	c.persist(func(ctx context.Context) error {
		return c.anyNode().MergeFields(ctx, api.EntityFields{Entity: "post:ballast", Fields: api.Fields{"text": api.Text(text.String()), "number": api.Number(0)}})
	})
	return &clients{cluster: c, seed: seed}
}

func (c *clients) acknowledged() int64 { return c.writes.Load() }

func (c *clients) run(ctx context.Context) {
	var running sync.WaitGroup
	for number := range uint64(clientCount) {
		running.Go(func() {
			random := rand.New(rand.NewPCG(c.seed, number))
			for ctx.Err() == nil && !c.Failed() {
				c.act(random)
				time.Sleep(time.Duration(random.IntN(300)) * time.Millisecond)
			}
		})
	}
	running.Wait()
}

// nthEvent deals the events out to the posts.
func nthEvent(n int) call {
	return call{addEvent, n/(postsAtOnce*eventsPerPost)*postsAtOnce + n%postsAtOnce, n / postsAtOnce % eventsPerPost}
}

// act follows most writes with a read on another node, which is when a stale one shows.
func (c *clients) act(random *rand.Rand) {
	next := nthEvent(max(0, int(c.added.Load())-1-random.IntN(6))) // sending a recent one again must change nothing
	switch roll := random.IntN(10); {
	case roll < 4:
		next = nthEvent(int(c.added.Add(1)) - 1)
	case roll < 6:
		next.action = retractEvent
	case roll < 9:
		next.action, next.number = setField, int(c.clock.Add(1))
	}
	if c.record(next) == nil {
		c.writes.Add(1)
	}
	if next.action == setField {
		_ = c.record(call{action: readField, post: next.post})
	} else {
		_ = c.record(call{action: readEvents, post: next.post})
	}
}

// record leaves a write that has failed open for ever, since it may take effect at any time or never.
func (c *clients) record(next call) error {
	operation := porcupine.Operation{Input: next, Call: c.clock.Add(1), Return: math.MaxInt64}
	got, err := c.perform(next)
	switch {
	case err == nil:
		operation.Output, operation.Return = got, c.clock.Add(1)
	case !assert.True(c, passing(err), "%+v: %v", next, err), next.action == readField, next.action == readEvents,
		strings.Contains(err.Error(), "None of the events was stored"):
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.history = append(c.history, operation)
	return err
}

func (c *clients) perform(next call) (got seen, err error) {
	db, ref, id := c.anyNode(), "post:"+strconv.Itoa(next.post), strconv.Itoa(next.number)
	ctx, cancel := context.WithTimeout(c.Context(), clientPatience)
	defer cancel()
	switch next.action {
	case setField:
		err = db.MergeFields(ctx, api.EntityFields{Entity: ref, Fields: api.Fields{"number": api.Number(float64(next.number))}})
	case addEvent:
		_, err = db.Send(ctx, api.Event{Signal: "hit", Entity: ref, ID: id, Value: new(math.Exp2(float64(next.number)))})
	case retractEvent:
		_, err = db.Retract(ctx, api.Retraction{Signal: "hit", Entity: ref, ID: id})
	case readField:
		var entity api.Entity
		if entity, err = db.Entity(ctx, ref); errors.Is(err, api.ErrNotFound) {
			return got, nil
		}
		got.value, _ = strconv.Atoi(entity.Fields["number"].String()) // 0 for none
	case readEvents:
		var answer api.Answer
		answer, err = db.Top(ctx, api.Query{Kind: "post", By: "1000*sum(hit) + count(hit)", Among: []string{ref}})
		for _, item := range answer.Items {
			got = seen{int(item.Score) / 1000, int(item.Score) % 1000}
		}
	}
	return got, err
}

// check reads every post, so that a lost or doubled write is part of the history.
func (c *clients) check() {
	for number := range nthEvent(int(c.added.Load())).post + postsAtOnce {
		for _, read := range []action{readField, readEvents} {
			c.persist(func(context.Context) error { return c.record(call{action: read, post: number}) })
		}
	}
	history := withoutUnseenFields(c.history)
	for _, operations := range specification.Partition(history) {
		if result := porcupine.CheckOperationsTimeout(specification, operations, time.Minute); result != porcupine.Ok {
			require.Fail(c, fmt.Sprintf("the history of a post is %s", result), "%+v", operations)
		}
	}
	c.happened.add("calls checked for linearizability, before and after the rebuild", len(history))
}

// withoutUnseenFields spares the search those open writes of a field that no read has seen, which can be put last.
func withoutUnseenFields(history []porcupine.Operation) []porcupine.Operation {
	read := map[int]bool{}
	for _, operation := range history {
		if operation.Input.(call).action == readField {
			read[operation.Output.(seen).value] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(history), func(operation porcupine.Operation) bool {
		c := operation.Input.(call)
		return c.action == setField && operation.Return == math.MaxInt64 && !read[c.number]
	})
}

func TestTheSpecificationRefusesALostDoubledOrRevivedWrite(t *testing.T) {
	add, retract, read := call{addEvent, 0, 2}, call{retractEvent, 0, 2}, call{action: readEvents}
	for _, c := range []struct {
		calls []call
		right seen
		wrong []seen
	}{
		{[]call{add, add, read}, seen{4, 1}, []seen{{}, {8, 2}}},
		{[]call{add, retract, add, read}, seen{}, []seen{{4, 1}}},
		{[]call{{setField, 0, 1}, {setField, 0, 2}, {action: readField}}, seen{value: 2}, []seen{{}, {value: 1}}},
	} {
		for _, got := range append(c.wrong, c.right) {
			var history []porcupine.Operation
			for i, next := range c.calls {
				history = append(history, porcupine.Operation{Input: next, Call: int64(2 * i), Output: got, Return: int64(2*i + 1)})
			}
			assert.Equal(t, got == c.right, porcupine.CheckOperations(specification, history), "%v, %v", c.calls, got)
		}
	}
}
