// Package signal defines events as the database stores them, and the
// arithmetic that sums them up: windows, totals and decay. It does no I/O.
//
// Times and durations are microseconds; times count from the Unix epoch.
package signal

import (
	"cmp"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/storage/keys"
)

// Event is an event whose names have been replaced by numbers.
type Event struct {
	Time   int64
	Value  float64
	Entity keys.EntityID
	Actor  keys.EntityID // 0 for none
	Signal uint32
	// Replace is set only on the way into the log, never on an event that is read back.
	Replace bool
	ID      string
	Labels  api.Labels
}

// Series is the events of one signal on the entities of one kind.
type Series struct{ Kind, Signal uint32 }

// Series returns the series that e belongs to.
func (e *Event) Series() Series { return Series{Kind: e.Entity.Type(), Signal: e.Signal} }

// NewestFirst is a total order: it returns 0 only for events that are equal in everything.
func NewestFirst(a, b Event) int {
	if a.Time != b.Time {
		return cmp.Compare(b.Time, a.Time)
	}
	return cmp.Or(cmp.Compare(a.Signal, b.Signal), cmp.Compare(a.Entity, b.Entity), cmp.Compare(a.Actor, b.Actor),
		cmp.Compare(a.Value, b.Value), cmp.Compare(a.ID, b.ID), cmp.Compare(a.Labels, b.Labels))
}

// Totals sums up a set of events. First and Last mean nothing while Count is 0.
type Totals struct {
	Count       int64
	Sum         float64
	First, Last int64
}

// Add includes one more event.
func (t *Totals) Add(e *Event) { t.Merge(Totals{Count: 1, Sum: e.Value, First: e.Time, Last: e.Time}) }

// Merge includes the events of other, which must have some.
func (t *Totals) Merge(other Totals) {
	if t.Count == 0 {
		*t = other
		return
	}
	t.Count += other.Count
	t.Sum += other.Sum
	t.First, t.Last = min(t.First, other.First), max(t.Last, other.Last)
}
