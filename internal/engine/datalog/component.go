package datalog

import (
	"maps"
	"slices"
)

// component is a largest group of predicates that all depend on each other.
type component struct {
	names []string
}

// findComponents is Tarjan's algorithm over the names that each predicate reads.
func findComponents(reads map[string][]string) map[string]*component {
	components := map[string]*component{}
	depths := map[string]int{}
	var stack []string
	var visit func(name string) int
	visit = func(name string) int {
		depth := len(stack)
		depths[name], stack = depth, append(stack, name)
		lowest := depth
		for _, next := range reads[name] {
			if components[next] != nil {
				continue
			}
			reach, onStack := depths[next]
			if !onStack {
				reach = visit(next)
			}
			lowest = min(lowest, reach)
		}
		if lowest == depth {
			found := &component{names: slices.Clone(stack[depth:])}
			for _, member := range found.names {
				components[member] = found
			}
			stack = stack[:depth]
		}
		return lowest
	}
	for _, name := range slices.Sorted(maps.Keys(reads)) {
		if components[name] == nil {
			visit(name)
		}
	}
	return components
}
