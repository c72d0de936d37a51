// Package catalog is the catalog: kinds, names, fields and their indexes,
// edges, grants, facts, the relations mapped from facts, and documents.
//
// The catalog is a fold of log records, and a write takes three steps:
//
//  1. A [Tx] validates it, assigns IDs and gives a record. Nothing has changed yet.
//  2. The caller makes the record durable.
//  3. [Store.Apply] folds it in. That is deterministic, so replay takes this step alone.
//
// One goroutine at a time uses a Store and its Tx. Readers use a [View], which
// never changes and is safe for concurrent use.
//
// Names and the schema are wholly in memory. Everything else is read through a
// layer of changed keys over a snapshot of the store. The package never writes
// to the store: a checkpoint is [Store.Freeze], the caller writing
// [Frozen.Writes], and [Store.Settle]. What the store then holds depends on the
// records alone, not on when checkpoints were taken.
//
// docs/formats/catalog.md describes the records and the keys.
package catalog
