package api

import "time"

// Event is one thing that happened to an entity.
type Event struct {
	Signal string `json:"signal"`
	Entity string `json:"entity"`
	// Actor is who did it, if anyone.
	Actor string `json:"actor,omitempty"`
	// Value is 1 when nil. Write new(4.5) to set it.
	Value *float64 `json:"value,omitempty"`
	// Time is the arrival time when zero.
	Time time.Time `json:"time,omitzero"`
	// ID makes a retry harmless: for at least 24 hours, another event with the
	// same entity, signal and ID changes nothing.
	ID     string `json:"id,omitempty"`
	Labels Labels `json:"labels,omitempty"`
	// Replace makes this the Actor's one event of the signal on the entity, as a changeable
	// vote is: it retracts those they have. If one of those is later, it counts as a duplicate.
	Replace bool `json:"replace,omitempty"`
}

// Receipt says what became of the events of one write.
type Receipt struct {
	Accepted   int `json:"accepted"`
	Duplicates int `json:"duplicates"`
	// Skipped counts a public token's events on entities that do not exist.
	Skipped int `json:"skipped,omitempty"`
}

// Retraction selects events of one signal on one entity: by Actor, by ID, by both, or All.
// Without Entity it selects the Actor's events of the signal on any entity: by ID, or All.
type Retraction struct {
	Signal string `json:"signal"`
	Entity string `json:"entity,omitempty"`
	Actor  string `json:"actor,omitempty"`
	ID     string `json:"id,omitempty"`
	All    bool   `json:"all,omitempty"`
}

// EventFilter selects the events on an entity, or those by it.
type EventFilter struct {
	Entity string
	// Signal is empty for all signals.
	Signal string
	// AsActor lists what the entity did instead of what happened to it.
	AsActor bool
	Paging
}

// TimeSeriesQuery asks for one signal's events in equal buckets of From < t ≤ To.
type TimeSeriesQuery struct {
	Signal string `json:"signal"`
	// Entities get a line each, at most 1,000. Without them, Kind gets one line for all its entities.
	Entities []string `json:"entities,omitempty"`
	Kind     string   `json:"kind,omitempty"`
	// From is 24 hours before To when zero.
	From time.Time `json:"from,omitzero"`
	// To is now when zero.
	To time.Time `json:"to,omitzero"`
	// Buckets is 48 when 0.
	Buckets int `json:"buckets,omitempty"`
}

// TimeSeries answers a TimeSeriesQuery. From is moved back as far as it takes
// to make each bucket a whole number of microseconds.
type TimeSeries struct {
	From  time.Time `json:"from"`
	To    time.Time `json:"to"`
	Lines []Line    `json:"lines"`
}

// Line holds the buckets of one entity, oldest first. Entity is empty for a whole kind.
type Line struct {
	Entity string    `json:"entity,omitempty"`
	Counts []int64   `json:"counts"`
	Sums   []float64 `json:"sums"`
}

// ImportBatch stores events and an importer's progress in one atomic write, so
// that an interrupted import resumes without adding an event twice.
type ImportBatch struct {
	// Source identifies what is being imported, in at most 128 bytes.
	Source string `json:"source"`
	// Previous must be the stored progress (empty for none), or the write fails with ErrConflict.
	Previous string `json:"previous,omitempty"`
	// Progress replaces it. It is opaque, and at most 64 KiB.
	Progress string  `json:"progress"`
	Events   []Event `json:"events"`
	// Restore says that the events were accepted before, as an export's were. So those of this
	// batch are all stored, even if their ids are recent. The ids are remembered as usual.
	Restore bool `json:"restore,omitempty"`
}
