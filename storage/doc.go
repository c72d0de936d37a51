// Package storage is an ordered key-value store with two back ends behind one
// [Engine] interface: Pebble on disk ([Open]) and a B-tree ([NewMemory]).
//
// Keys and values are arbitrary bytes, but a key is never empty. The disk back
// end is tuned for the keys of package keys: a read within one 9-byte entity
// prefix consults a Bloom filter before it touches a table.
//
// No fault ends, panics or hangs the host process. After a failed write to
// disk the engine refuses further writes with the cause and goes on serving
// reads; reopening recovers everything that was reported durable. A write that
// returned an error took effect entirely or not at all. Damaged files give
// [ErrCorrupt].
package storage
