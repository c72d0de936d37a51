// Package column keeps the arrays that rankings read, each indexed by entity:
// signal features, fields, and the sets of entities that meet a condition.
//
// A column is filled from a snapshot on first use. After that it follows the
// changes that the snapshots carry, so the write path never touches a column
// and never waits for one. A query locks its columns, takes the newest
// snapshot, brings them all up to it, and unlocks them holding their data,
// which then does not change: whoever needs to change held data waits a moment,
// and otherwise continues on a copy.
//
// Each feature stays exact in its own way:
//
//   - A decay is the sum of value·2^(t/h), which does not depend on the query
//     time, so late events need no special case. A sum that a float cannot hold
//     gets its own exponent, so nothing overflows and order survives underflow.
//   - A window adds an event on arrival, and subtracts it as the old edge passes.
//   - Sums are kept without rounding, as several floats where one is not enough,
//     so a value that has left leaves nothing behind.
//   - Extremes and last values count their ties, and read an entity's events
//     again only when the last winner leaves.
//   - A feature that reads fields keeps its own copy of them. A change takes the
//     entity's events out under the old value, and puts them in under the new.
//   - uniq counts each pair of entity and actor in its window. together, related
//     and kindred list those pairs both ways, and walk them from the seeds.
//
// Any column can be dropped and filled again without changing an answer. The
// package owns system.Columns, where pinned features are checkpointed.
package column
