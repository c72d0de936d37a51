// Package query checks, plans and runs rankings.
//
// An expression is compiled into steps. The same steps run in two ways: on the
// values of a run of entities, and, by interval arithmetic, on the ranges of
// sixteen nodes of the columns' trees. The search opens the nodes with the
// highest bounds first and stops when none can beat the last item. A bound may
// be loose but never too low, so pruning changes no answer; at worst the search
// turns into a sweep over all entities. Where the tree would be slow, for a range,
// a ratio or a rank, the entities come in the order of one column's bands instead.
//
// A Pager gets a query's page out of one or more tasks, which one machine does
// on one snapshot, and a cluster on each of its shards.
//
// Null is NaN throughout. The package reads snapshots and columns, and writes nothing.
package query
