package datalog

import (
	"math"
	"slices"
)

// Costs, relative to visiting one binding of a variable.
const (
	costPerSetMember  = 0.05
	costPerTransposed = 0.1
)

// source is an atom with the relation that it reads.
type source struct {
	atom
	relation *relation
}

// variablesIn lists the variables of the sources by number.
func variablesIn(sources []source) []term {
	var all variables
	for _, s := range sources {
		all |= variablesOf(s.args[:]...)
	}
	var list []term
	for number := 1; all>>number != 0; number++ {
		if t := (term{variable: number}); all.has(t) {
			list = append(list, t)
		}
	}
	return list
}

// estimator guesses how many values a source offers for a place, given the bound variables.
type estimator func(s source, place int, bound variables) float64

func bySize(s source, place int, bound variables) float64 {
	if bound.fixes(s.args[1-place]) {
		return float64(s.relation.pairs) / s.relation.distinct(1-place)
	}
	return s.relation.distinct(place)
}

// byShape looks at the atom alone. A goal's rows come in the order of its
// variables, which therefore must not depend on sizes or on what is cached.
func byShape(s source, place int, bound variables) float64 {
	switch other := s.args[1-place]; {
	case other.isEntity():
		return 1
	case bound.has(other):
		return 2
	}
	return 3
}

// narrowest finds the positive source that offers the fewest values for v.
func narrowest(sources []source, v term, bound variables, estimate estimator) (best source, place int, values float64) {
	values = math.Inf(1)
	for _, s := range sources {
		for p, arg := range s.args {
			if arg != v || s.negated {
				continue
			}
			if n := estimate(s, p, bound); n < values {
				best, place, values = s, p, n
			}
		}
	}
	return best, place, values
}

// greedyOrder continues an order of variables, always with the one that has the fewest values.
func greedyOrder(sources []source, start []term, estimate estimator) []term {
	order, all := slices.Clone(start), variablesIn(sources)
	for len(order) < len(all) {
		bound := variablesOf(order...)
		next, fewest := term{}, math.Inf(1)
		for _, v := range all {
			if bound.has(v) {
				continue
			}
			if _, _, values := narrowest(sources, v, bound, estimate); values < fewest {
				next, fewest = v, values
			}
		}
		order = append(order, next)
	}
	return order
}

// cheapestOrder tries each variable as the outermost. Since the innermost is
// handled as a set, the best order for a closure ends on its longest rows.
func cheapestOrder(sources []source, head source) []term {
	var best []term
	lowest := math.Inf(1)
	for _, first := range variablesIn(sources) {
		order := greedyOrder(sources, []term{first}, bySize)
		if cost := orderCost(sources, head, order); best == nil || cost < lowest {
			best, lowest = order, cost
		}
	}
	return best
}

func orderCost(sources []source, head source, order []term) float64 {
	cost, bindings := 0.0, 1.0
	for i, v := range order {
		_, _, values := narrowest(sources, v, variablesOf(order[:i]...), bySize)
		if bindings *= values; i == len(order)-1 {
			cost += bindings * costPerSetMember
		} else {
			cost += bindings
		}
	}
	for _, s := range sources {
		cost += transposeCost(s, order)
	}
	return cost + transposeCost(head, order)
}

// transposeCost is 0 for a sealed relation, whose second index serves every later round and question too.
func transposeCost(s source, order []term) float64 {
	if s.relation.sealed {
		return 0
	}
	return costPerTransposed * float64(s.relation.lag(keyPlace(s.args, order)))
}

// keyPlace returns the place of the argument that is known first.
func keyPlace(args [2]term, order []term) int {
	if args[0] == anything || args[1] != anything && slices.Index(order, args[1]) < slices.Index(order, args[0]) {
		return 1
	}
	return 0
}
