package model

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"time"
)

// The kinds of a generated history. Tags have numbers for names.
const (
	itemKind = "item"
	userKind = "user"
	tagKind  = "tag"
)

// graphSize is how many entities of a kind take part in edges, grants and
// facts: few enough that paths and cycles arise, and that naive rules are quick.
const graphSize = 6

var (
	signals   = []string{"view", "view", "view", "vote", "vote", "Added To Cart"}
	relations = []string{"follows", "follows", "blocks", "part-of"}
	roleNames = []string{"reader", "editor"}
)

// Config shapes a history. The zero Config gives a small one.
type Config struct {
	// Items and Users are how many names are in use. They default to 40 and 8.
	Items, Users int
	// Batch is the most events or entities in one write. It defaults to 30.
	Batch int
	// FixedTimes gives every event and query a time, for a database whose clock is
	// not Generator.Now but any later one. Generated times stay before 2026.
	FixedTimes bool
	// AnyOrder leaves out events whose effect depends on the order in which they arrive.
	AnyOrder bool
}

// Generator makes writes and questions from a seed. Only Now is safe for concurrent use.
type Generator struct {
	config Config
	random *rand.Rand
	micros atomic.Int64
}

var (
	firstMoment = time.Date(2021, 3, 1, 0, 0, 0, 0, time.UTC)
	lastLeap    = time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)
)

// NewGenerator returns a generator that makes the same history for the same seed and calls.
func NewGenerator(seed uint64, config Config) *Generator {
	orDefault := func(size *int, fallback int) {
		if *size == 0 {
			*size = fallback
		}
	}
	orDefault(&config.Items, 40)
	orDefault(&config.Users, 8)
	orDefault(&config.Batch, 30)
	g := &Generator{config: config, random: rand.New(rand.NewPCG(seed, 0))}
	g.micros.Store(firstMoment.UnixMicro())
	return g
}

// Now is the clock of the history, for the database's options.
func (g *Generator) Now() time.Time { return time.UnixMicro(g.micros.Load()).UTC() }

// Tick moves the clock on: mostly a little, now and then past every window.
func (g *Generator) Tick() {
	step := g.duration(3)
	switch {
	case g.Now().After(lastLeap):
		step = time.Second
	case g.oneIn(60):
		step = 60 * 24 * time.Hour
	case g.oneIn(8):
		step = g.duration(150)
	}
	g.micros.Add(step.Microseconds())
}

// duration is mostly a whole number of ten minutes, so that events lie exactly on the edges of windows.
func (g *Generator) duration(most int) time.Duration {
	d := time.Duration(g.random.IntN(most+1)) * 10 * time.Minute
	if g.oneIn(6) {
		d += pick(g, time.Microsecond, 10*time.Minute-time.Microsecond, time.Duration(g.random.IntN(600e6))*time.Microsecond)
	}
	return d
}

// past is the start of the clock's ten minutes, or up to two years before.
func (g *Generator) past() time.Time {
	return g.Now().Truncate(10 * time.Minute).Add(-g.duration(pick(g, 1, 6, 6, 40, 150, 150, 1200, 100_000)))
}

func (g *Generator) oneIn(n int) bool { return g.random.IntN(n) == 0 }

func pick[T any](g *Generator, choices ...T) T { return choices[g.random.IntN(len(choices))] }

// several makes 1 to most things.
func several[T any](g *Generator, most int, one func() T) []T {
	things := make([]T, 1+g.random.IntN(most))
	for i := range things {
		things[i] = one()
	}
	return things
}

// name is one of the first n of a kind. Some have two spellings, which mean one entity.
func (g *Generator) name(kindName string, n int) string {
	i := g.random.IntN(n)
	switch {
	case kindName == tagKind:
		return pick(g, "", "00") + strconv.Itoa(i*4)
	case i == 1:
		return pick(g, "caf\u00e9", "cafe\u0301")
	case i == 2:
		return `a:b/c %d`
	}
	return fmt.Sprintf("%c%d", kindName[0], i)
}

// entity favours the first names of a kind, as traffic does.
func (g *Generator) entity(kindName string) string {
	n := map[string]int{itemKind: g.config.Items, userKind: g.config.Users, tagKind: graphSize}[kindName]
	return kindName + ":" + g.name(kindName, pick(g, n, n, min(n, graphSize)))
}

func (g *Generator) anyKind() string { return pick(g, itemKind, itemKind, itemKind, userKind, tagKind) }

// node is an entity of the graph.
func (g *Generator) node(kindName string) string { return kindName + ":" + g.name(kindName, graphSize) }

func (g *Generator) anyNode() string { return g.node(pick(g, userKind, userKind, userKind, itemKind)) }
