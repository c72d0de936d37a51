// Package fold derives the state from a log. Every change is one entry, and one
// deterministic function applies the entries in order, whether they were just
// written, are being replayed after a crash, or come from another node.
//
// A Machine applies entries, publishes a snapshot after each group of them, and
// checkpoints in the background: the state and the index of its last entry go
// to the storage engine in one atomic write. A Writer turns requests into
// entries, makes them durable together, and only then has them applied. So
// nothing is ever visible that a crash could take back.
package fold
