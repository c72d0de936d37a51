// Package history keeps the history of events: the recent ones in memory, the
// rest in chunks in the storage engine.
//
// One writer applies Records to a Store and publishes immutable Views. Events
// gather in a tail. A checkpoint freezes the tail and writes each of its events
// three times, in bulk: under its entity, under its actor, and in the timeline
// of its series. A Removal takes effect at once, as a filter on every read, and
// the next checkpoint rewrites the chunks that it touches.
//
// The package owns the tags Evt and Sig, system.Timeline and system.Retries.
// It knows no names.
package history
