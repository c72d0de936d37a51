// Package ledger derives Tidal's state from its log, in any [storage.Engine].
//
// Every change is one log entry, and [Ledger.Apply] is deterministic: the same
// entries give the same state, in the daemon, in a replica and in a test. Changes
// gather in memory, where reads see them at once. [Ledger.Checkpoint] stores them
// under entity-prefixed keys, in one atomic write with the index of the last entry.
// So after a crash, [Open] and the entries after [Ledger.Applied] give the state back.
//
// Package wal reads the entries of a data directory, and package entity reads what
// a checkpoint has stored.
package ledger
