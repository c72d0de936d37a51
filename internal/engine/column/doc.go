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
// Any column can be dropped and filled again without changing an answer. The
// package owns system.Columns, where pinned features are checkpointed.
package column
