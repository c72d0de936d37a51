// Package system sets up Tidal and its peers to do the same job: keep each raw
// event, refuse one whose id it has, and keep for each item and signal two decayed
// scores and a count over a window.
//
// A write is atomic, and synced to disk when it returns. Whatever a client can
// do beforehand, such as encoding, is done when a call is prepared, so that
// running it times the system alone. Servers are started here, on free loopback ports.
package system

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tidaldb/tidal/bench/internal/workload"
)

// System is a database under measurement.
type System interface {
	Name() string
	// Write prepares the storing of events.
	Write(events []workload.Event) func() error
	// Top prepares a question, and returns nil if the system cannot answer it.
	Top(q workload.Question) Query
	// Bucketed reports whether windows are approximated by whole buckets.
	Bucketed() bool
	// Settle finishes the work that writes have put off.
	Settle() error
	// Events returns how many raw events are stored.
	Events() (int, error)
	Close() error
}

// Query is a prepared question.
type Query func() ([]workload.Ranked, error)

// Verify checks that a system holds the workload's first count events, and ranks them as the raw events do.
func Verify(s System, w *workload.Workload, count int) error {
	rankings := JobRankings
	if w.Votes {
		rankings = []workload.Ranking{workload.Total}
	}
	if err := ExpectEvents(s, w.Standing(count)); err != nil {
		return err
	}
	return VerifyRankings(s, w, count, rankings...)
}

// ExpectEvents checks how many events a system holds.
func ExpectEvents(s System, want int) error {
	stored, err := s.Events()
	if err == nil && stored != want {
		return fmt.Errorf("%s holds %d events, want %d", s.Name(), stored, want)
	}
	return err
}

// VerifyRankings checks a system's answers after the workload's first count events.
func VerifyRankings(s System, w *workload.Workload, count int, rankings ...workload.Ranking) error {
	for _, ranking := range rankings {
		q := w.Ask(ranking, count, 0)
		query := s.Top(q)
		if query == nil { // a peer that keeps only the raw events; every one answers Window
			continue
		}
		got, err := query()
		if err == nil {
			err = w.Check(q, count, s.Bucketed(), got)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", s.Name(), err)
		}
	}
	return nil
}

// VerifyWithRetry is Verify. If events have ids, it first sends the last few again in one batch with
// some new ones, of which the system must take just the new ones.
func VerifyWithRetry(s System, w *workload.Workload, count int) error {
	const few = 2
	if !w.IDs {
		return Verify(s, w, count)
	}
	if err := s.Write(slices.Collect(w.Events(count-few, count+few)))(); err != nil {
		return fmt.Errorf("a retry: %w", err)
	}
	return Verify(s, w, count+few)
}

// writeOnce prepares a peer's write as if every id were new, as nearly all are. If the peer refuses it whole,
// the events whose ids it knows are left out and the rest are sent again.
func writeOnce(events []workload.Event, prepare func([]workload.Event) func() error, knows func(workload.Event) (bool, error)) func() error {
	write := prepare(events)
	return func() error {
		refusal := write()
		if refusal == nil {
			return nil
		}
		var fresh []workload.Event
		for _, e := range events {
			if known, err := knows(e); err != nil {
				return errors.Join(refusal, err)
			} else if !known {
				fresh = append(fresh, e)
			}
		}
		if len(fresh) == len(events) {
			return refusal
		}
		return prepare(fresh)()
	}
}

// JobRankings are those that every system can answer from the job's features.
var JobRankings = []workload.Ranking{workload.Decay, workload.Window, workload.Blend}

// CloseInto closes something and adds the failure, if any, to *err. It is for defer.
func CloseInto(err *error, closer interface{ Close() error }) {
	*err = errors.Join(*err, closer.Close())
}

// change is what a batch adds to one item, by signal.
type change struct {
	item       int32
	fast, slow [len(workload.Signals)]float64
	count      [len(workload.Signals)]int64
}

// bucketChange is what a batch adds to one bucket of one item.
type bucketChange struct {
	bucketKey
	count int64
}

type bucketKey struct {
	signal workload.Signal
	bucket int64
	item   int32
}

// fold sums a batch by item, so that a peer updates a popular item once and not once an event.
func fold(w *workload.Workload, events []workload.Event) (changes []change, buckets []bucketChange) {
	changeOf, bucketOf := map[int32]int{}, map[bucketKey]int{}
	for _, e := range events {
		if _, known := changeOf[e.Item]; !known {
			changeOf[e.Item], changes = len(changes), append(changes, change{item: e.Item})
		}
		c := &changes[changeOf[e.Item]]
		c.fast[e.Signal] += float64(e.Value) * w.Growth(e.Time, w.Fast)
		c.slow[e.Signal] += float64(e.Value) * w.Growth(e.Time, w.Slow)
		c.count[e.Signal]++

		key := bucketKey{e.Signal, w.BucketOf(e.Time), e.Item}
		if _, known := bucketOf[key]; !known {
			bucketOf[key], buckets = len(buckets), append(buckets, bucketChange{bucketKey: key})
		}
		buckets[bucketOf[key]].count++
	}
	return changes, buckets
}

// blendWeights turn the stored fast views and slow likes into their shares of the blend at a time.
// The first alone gives the decayed views.
func blendWeights(w *workload.Workload, at int64) (views, likes float64) {
	return 1 / w.Growth(at, w.Fast), workload.LikeWeight / w.Growth(at, w.Slow)
}
