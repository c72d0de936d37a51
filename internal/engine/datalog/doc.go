// Package datalog checks, stores and evaluates rules: Datalog over predicates
// of one or two places, with recursion, stratified negation and inequality.
//
// A program goes from text (syntax.go) through its checks (check.go) to rules
// over entity IDs (program.go). A question rewrites the rules that it reaches
// so that they derive only what its constants lead to (demand.go), and runs
// them to a fixed point (solver.go) with joins that handle their last variable
// a whole set at a time (plan.go, join.go).
//
// Invariants:
//   - Names are looked up on the way in and on the way out, never in between.
//   - Every predicate is a relation of pairs. One with a single place pairs
//     unit with each member.
//   - A sealed relation never changes, so any number of questions may read it.
//   - An answer is exact for the view that it was asked of, whatever is cached.
//
// The package reads and writes only through package entity.
package datalog
