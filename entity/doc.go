// Package entity reads entities from a store that a ledger has checkpointed.
//
// Everything about an entity lies under the 9 bytes of [keys.EntityPrefix], so [Read]
// takes one scan. [Fields], [Edges] and [Totals] take one scan of 10 bytes each. Stored
// records hold numbers in place of names, which is why a rename costs so little;
// [Names] turns names into numbers and back.
//
// The package changes nothing. Entries that a ledger has applied since its last checkpoint
// are not in the store. While a ledger writes, read from one [storage.Snapshot].
package entity
