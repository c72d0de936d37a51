// Package history keeps the events: the recent ones in memory, the rest in
// chunks in the storage engine.
//
// One writer applies Records to a Store and publishes immutable Views. Events
// gather in a tail. A checkpoint freezes the tail and writes each of its events
// three times, in bulk: under its entity, under its actor, and in the timeline
// of its series. A removal, a replaced event and a merge take effect at once, as
// edits that every read makes, and the next checkpoint rewrites the chunks that
// they touch. What a removal will find is surveyed beforehand, off the writer.
//
// The package owns the tags Evt and Sig, system.Timeline and system.Retries.
// It knows no names.
package history
