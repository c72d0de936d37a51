// Package query checks, plans and runs rankings.
//
// An expression is compiled into steps that each work on sixteen lanes. The same
// steps run in two ways: on the values of sixteen entities, and, by interval
// arithmetic, on the ranges of sixteen nodes of the columns' trees. The search
// opens the nodes with the highest bounds first and stops when none can beat
// the last item. A bound may be loose but never too low, so pruning changes no
// answer; at worst the search is a scan, a block at a time.
//
// Null is NaN throughout. The package reads snapshots and columns, and writes nothing.
package query
