// Package demo fills a database with a synthetic social site and keeps it
// busy: users write posts, follow and block each other, and read, like and
// share, now and then in a burst.
//
// It writes through service.Database only. The same seed and the same times
// give the same world, and no event is dated after the time it was given.
package demo

import (
	"context"
	"math"
	"math/rand/v2"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// Banner labels the data wherever it is shown.
const Banner = "Synthetic demo data: nothing here is real."

// Trending scores posts by the last few minutes, so that the order visibly changes.
const Trending = "decay(view, 1m) + 3*decay(like, 1m) + 6*decay(share, 1m)"

const (
	history = 24 * time.Hour
	// A day at the live rate would take too long to load, so traffic is quiet
	// and swells over the last hours. Rates are views per second.
	quietRate = 1.0
	liveRate  = 25.0
	swell     = 50 * time.Minute
	// longestGap is the most that Advance makes up for, say after a laptop slept.
	longestGap  = time.Minute
	batchEvents = 10_000
)

// World is the state of the simulation. It is not safe for concurrent use.
type World struct {
	db     service.Database
	random *rand.Rand
	// start is when history ends and the live stream begins; next is the time of the next view.
	start, next time.Time
	users       []user
	attention   attention
	// views is the world's own clock: posts and bursts age by it, whatever the rate.
	views     int
	published int
	unsent    writes
}

// writes are generated but not yet in the database.
type writes struct {
	posts  []api.EntityFields
	grants []api.Grant
	events []api.Event
}

// Create writes the users, the definitions and a day of history up to now.
func Create(ctx context.Context, db service.Database, seed uint64, now time.Time) (*World, error) {
	w := &World{db: db, random: rand.New(rand.NewPCG(seed, 0)), start: now, next: now.Add(-history)} //nolint:gosec // a simulation
	if err := w.define(ctx); err != nil {
		return nil, err
	}
	if err := w.populate(ctx); err != nil {
		return nil, err
	}
	for range firstPosts {
		w.publish()
	}
	if err := w.generate(ctx, now); err != nil {
		return nil, err
	}
	return w, w.saveRankings(ctx)
}

// Advance writes what happened between the last call and now.
func (w *World) Advance(ctx context.Context, now time.Time) error {
	if earliest := now.Add(-longestGap); w.next.Before(earliest) {
		w.next = earliest
	}
	return w.generate(ctx, now)
}

func (w *World) generate(ctx context.Context, until time.Time) error {
	for !w.next.After(until) {
		w.step()
		w.next = w.next.Add(time.Duration(w.random.ExpFloat64() / w.rate(w.next) * float64(time.Second)))
		if len(w.unsent.events) >= batchEvents {
			if err := w.flush(ctx); err != nil {
				return err
			}
		}
	}
	return w.flush(ctx)
}

func (w *World) rate(t time.Time) float64 {
	age := max(w.start.Sub(t), 0)
	tide := 1 + 0.5*math.Sin(2*math.Pi*age.Hours()/12)
	return quietRate*tide + liveRate*math.Exp(-age.Seconds()/swell.Seconds())
}

// flush writes posts before their events, so that no ranking shows one without its title.
func (w *World) flush(ctx context.Context) (err error) {
	unsent := w.unsent
	w.unsent = writes{}
	if len(unsent.posts) > 0 {
		if err := w.db.MergeFields(ctx, unsent.posts...); err != nil {
			return err
		}
		if err := w.db.SetGrants(ctx, unsent.grants...); err != nil {
			return err
		}
	}
	if len(unsent.events) > 0 {
		_, err = w.db.Send(ctx, unsent.events...)
	}
	return err
}

func pick[T any](random *rand.Rand, choices []T) T { return choices[random.IntN(len(choices))] }
