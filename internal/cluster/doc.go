// Package cluster spreads one database over nodes that share NATS JetStream.
//
// Every node folds the catalog's log. Events lie in partitions by their entity's
// ordinal, each with a log of its own that only a few nodes fold. One of those
// has the partition's lease, and takes its reads and writes from the others.
//
// No answer rests on a clock or on a node's idea of who is alive:
//
//   - A request starts by syncing the catalog through a quorum. The leases are in
//     the catalog, so it then knows an owner that was current after it began.
//   - An owner applies a write before it acknowledges it, and a new owner begins
//     its epoch in the partition's log before it serves. That gives it all earlier
//     writes, and keeps its predecessor from storing more.
//   - A change to all partitions is a task in the catalog, which each owner carries
//     out before it serves anyone who has seen that catalog.
//
// docs/cluster.md is the manual, and docs/formats/cluster.md has the formats.
package cluster
