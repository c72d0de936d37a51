// Package workload makes the events that every system is given, and computes
// from them the answers that every system must give. It knows none of the systems.
//
// Events come in time order, and a workload gives the same ones on every run,
// shifted so that the generated week ends at the last whole hour.
package workload

import (
	"encoding/binary"
	"iter"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/google/uuid"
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
	// Number is the event's place in the workload.
	Number int32
	Value  float32
	Signal Signal
}

// ID is the event's random UUID.
func (e Event) ID() (id uuid.UUID) {
	binary.BigEndian.PutUint64(id[:8], mix(uint64(e.Number)|1<<50)&^0xf000|0x4000)
	binary.BigEndian.PutUint64(id[8:], mix(uint64(e.Number)|1<<51)>>2|1<<63)
	return id
}

// Name is what an item, a user or an author is called. Every system treats it as text.
func Name(number int32) string { return strconv.Itoa(int(number)) }

// Workload is a history of events, with the features that are kept of it.
type Workload struct {
	Shape
	// Start is the time of the first event, and the landmark of decayed scores.
	Start int64
	// Fast and Slow are half-lives. Window is a whole number of buckets.
	Fast, Slow, Window, Bucket time.Duration
	// Together is the signal by which items go together.
	Together Signal

	recorded     []Event
	byPopularity []int32
	// remembered are the first events, kept so that each check need not generate them again.
	remembered []Event
}

const (
	span         = 7 * 24 * time.Hour
	zipfExponent = 1.05
	// Every driftStep a new item becomes the most popular, and all others move down a place.
	driftStep = 10 * time.Minute
	// scatter is a prime, so multiplying by it permutes the items: neighbours in popularity get unrelated names.
	scatter = 2654435761
)

// Shape is the size of a workload, and what its events carry.
type Shape struct {
	// Count is the length of the history. A generated workload can go on beyond it.
	Count        int
	Items, Users int
	// IDs gives each event its ID, which a system must keep, so that it can refuse a retry.
	IDs bool
	// Countries, unless 0, gives each event three labels, of which the country has so many values.
	Countries int
	// Values gives each event a value up to 1,000, and not 1.
	Values bool
	// Votes makes every event a like with the value 1 or -1, and every third one another by an earlier pair of user and item.
	Votes bool
	// Replace makes each event replace the user's earlier one on the item.
	Replace bool
}

// WithoutIDs returns the same events, less their ids.
func (w *Workload) WithoutIDs() *Workload {
	bare := *w
	bare.IDs, bare.remembered = false, nil
	return &bare
}

// Generate returns a week of events that ends at the last whole hour before now.
func Generate(shape Shape, now time.Time) *Workload {
	return &Workload{
		Shape: shape,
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

// history returns the first count events.
func (w *Workload) history(count int) []Event {
	if missing := count - len(w.remembered); missing > 0 {
		w.remembered = slices.AppendSeq(slices.Grow(w.remembered, missing), w.Events(len(w.remembered), count))
	}
	return w.remembered[:count]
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
	plain := func(number int) Event {
		state.Seed(mix(uint64(number)), mix(^uint64(number)))
		elapsed := int64((float64(number) + random.Float64()) * spacing)
		place := (uint64(elapsed/driftStep.Microseconds()) + items - ranks.Uint64()) % items
		event := Event{
			Time: w.Start + elapsed, Item: int32(place * scatter % items), User: int32(random.IntN(w.Users)), Number: int32(number), Value: 1,
		}
		if likedPercent := 2 + mix(place)%17; random.Uint64N(100) < likedPercent {
			event.Signal = Like
		}
		if w.Values {
			event.Value = float32(1+random.IntN(1_000_000)) / 1000
		}
		return event
	}
	if !w.Votes {
		return plain
	}
	return func(number int) Event {
		vote, draw := plain(number), mix(uint64(number)|1<<53)
		if vote.Signal, vote.Value = Like, 1; draw%4 == 0 {
			vote.Value = -1
		}
		if number%3 == 2 {
			first := int(draw>>2) % number
			earlier := plain(first - first%3/2) // one that is not itself a change
			vote.Item, vote.User = earlier.Item, earlier.User
		}
		return vote
	}
}

// Labels are what else was true of an event.
type Labels struct {
	Country         int32
	Surface, Device string
}

// Labels describes an event. Country 0 is the commonest: of 200, it has 7% of the events, and the last 0.25%.
func (w *Workload) Labels(e Event) Labels {
	draw := mix(uint64(e.Number) | 1<<52)
	share := float64(draw>>32) / (1 << 32)
	return Labels{
		Country: int32(share * share * float64(w.Countries)),
		Surface: [...]string{"home", "search", "feed", "email"}[draw%4], Device: [...]string{"phone", "desktop", "tablet"}[draw>>2%3],
	}
}

// mix is the SplitMix64 hash.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
