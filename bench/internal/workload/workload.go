// Package workload makes the events that every system is given, and computes
// from them the answers that every system must give. It knows none of the systems.
//
// Events come in time order, and a workload gives the same ones on every run,
// shifted so that the generated week ends at the last whole hour.
package workload

import (
	"iter"
	"math/rand/v2"
	"strconv"
	"time"
)

// Signal is what a user did to an item.
type Signal uint8

// The signals.
const (
	View Signal = iota
	Like
)

// Signals lists every Signal.
var Signals = [...]Signal{View, Like}

func (s Signal) String() string { return [...]string{"view", "like"}[s] }

// Event is one action. Items and users are numbered from 0, and times are Unix microseconds.
type Event struct {
	Time       int64
	Item, User int32
	Value      float32
	Signal     Signal
}

// Name is what an item, a user or an author is called. Every system treats it as text.
func Name(number int32) string { return strconv.Itoa(int(number)) }

// Workload is a history of events, with the features that are kept of it.
type Workload struct {
	Items int
	// Count is the length of the history. A generated workload can go on beyond it.
	Count int
	// Start is the time of the first event, and the landmark of decayed scores.
	Start int64
	// Fast and Slow are half-lives. Window is a whole number of buckets.
	Fast, Slow, Window, Bucket time.Duration

	users    int
	recorded []Event
}

const (
	span         = 7 * 24 * time.Hour
	zipfExponent = 1.05
	// Every driftStep a new item becomes the most popular, and all others move down a place.
	driftStep = 10 * time.Minute
	// scatter is a prime, so multiplying by it permutes the items: neighbours in popularity get unrelated names.
	scatter = 2654435761

	categories     = 20
	itemsPerAuthor = 20
	blockedOneIn   = 25
)

// Viewers is how many users, from number 0, block authors and ask for personal rankings.
const Viewers = 8

// Shape is the size of a generated week.
type Shape struct{ Events, Items, Users int }

// Generate returns a week of events that ends at the last whole hour before now.
func Generate(shape Shape, now time.Time) *Workload {
	return &Workload{
		Items: shape.Items, Count: shape.Events, users: shape.Users,
		Start: now.Truncate(time.Hour).Add(-span).UnixMicro(),
		Fast:  6 * time.Hour, Slow: 72 * time.Hour, Window: 24 * time.Hour, Bucket: time.Hour,
	}
}

// Events yields the events numbered from up to to. Each depends on its number alone, so a stream can start anywhere.
func (w *Workload) Events(from, to int) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		next := w.source()
		for i := from; i < to && yield(next(i)); i++ {
		}
	}
}

// Batches yields the same events as Events, size at a time.
func (w *Workload) Batches(from, to, size int) iter.Seq[[]Event] {
	return func(yield func([]Event) bool) {
		next := w.source()
		for first := from; first < to; first += size {
			batch := make([]Event, min(size, to-first))
			for i := range batch {
				batch[i] = next(first + i)
			}
			if !yield(batch) {
				return
			}
		}
	}
}

// TimeAfter returns the time of the last of the first count events.
func (w *Workload) TimeAfter(count int) int64 { return w.source()(count - 1).Time }

func (w *Workload) source() func(number int) Event {
	if w.recorded != nil {
		return func(number int) Event { return w.recorded[number] }
	}
	state := rand.NewPCG(0, 0)
	random := rand.New(state)
	items := uint64(w.Items)
	ranks := rand.NewZipf(random, zipfExponent, 1, items-1)
	spacing := float64(span.Microseconds()) / float64(w.Count)
	return func(number int) Event {
		state.Seed(mix(uint64(number)), mix(^uint64(number)))
		elapsed := int64((float64(number) + random.Float64()) * spacing)
		place := (uint64(elapsed/driftStep.Microseconds()) + items - ranks.Uint64()) % items
		event := Event{Time: w.Start + elapsed, Item: int32(place * scatter % items), User: int32(random.IntN(w.users)), Value: 1}
		if likedPercent := 2 + mix(place)%17; random.Uint64N(100) < likedPercent {
			event.Signal = Like
		}
		return event
	}
}

// Shuffled returns every item, in an order that has nothing to do with popularity.
func (w *Workload) Shuffled() []int32 {
	items := make([]int32, w.Items)
	for i := range items {
		items[i] = int32(i)
	}
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}

// Category puts an item in one of twenty categories of about equal size.
func Category(item int32) int32 { return int32(mix(uint64(item)|1<<40) % categories) }

// Author returns who made an item.
func (w *Workload) Author(item int32) int32 { return int32(mix(uint64(item)|1<<41) % w.authors()) }

// Blocked returns the authors whom a viewer blocks.
func (w *Workload) Blocked(viewer int32) []int32 {
	var blocked []int32
	for author := range w.authors() {
		if mix(uint64(viewer+1)<<42|author)%blockedOneIn == 0 {
			blocked = append(blocked, int32(author))
		}
	}
	return blocked
}

func (w *Workload) authors() uint64 { return uint64(w.Items/itemsPerAuthor + 1) }

// mix is the SplitMix64 hash.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
