package model

import (
	"slices"

	"github.com/tidaldb/tidal/api"
)

// strata is the number of layers in a generated program.
const strata = 4

// definable is a predicate that a generated program may define. It keeps its
// places and stratum in every program, so that a saved ranking stays valid.
type definable struct {
	name            string
	places, stratum int
}

var definables = []definable{
	{"pair", 2, 0}, {"marked", 1, 0},
	{"near", 2, 1}, {"far", 2, 1}, {"known", 1, 1},
	{"path", 2, 2},
	{"top-level", 2, 3}, {"chosen", 1, 3},
}

func definableNames(places int) (names []string) {
	for _, d := range definables {
		if d.places == places {
			names = append(names, d.name)
		}
	}
	return names
}

func (g *Generator) program() (p program) {
	if g.oneIn(20) {
		return nil
	}
	for _, d := range definables {
		if d.stratum == 0 || g.oneIn(8) {
			p = append(p, several(g, 2, func() clause { return g.mapping(d) })...)
		}
		if d.stratum == 0 {
			continue
		}
		if d.places == 2 && !g.oneIn(3) {
			p = append(p, g.closure(d)...)
		}
		if !slices.ContainsFunc(p, func(c clause) bool { return c.head.name == d.name }) || g.oneIn(3) {
			p = append(p, several(g, 2, func() clause { return g.rule(d) })...)
		}
	}
	g.random.Shuffle(len(p), func(i, j int) { p[i], p[j] = p[j], p[i] })
	return p
}

func (g *Generator) mapping(d definable) clause {
	c := clause{head: literal{name: d.name, args: []string{"A", "B"}[:d.places]}}
	for _, kindName := range pick(g, factShapes...) {
		c.pattern = append(c.pattern, patternPart{kindName, pick(g, "_", "_", "X", "X", c.head.args[0], g.factPart(kindName))})
	}
	for i, place := range g.random.Perm(len(c.pattern))[:d.places] {
		c.pattern[place].arg = c.head.args[i]
	}
	return c
}

// closure returns the recursions that people write, which an evaluator is likely to treat specially.
func (g *Generator) closure(d definable) []clause {
	own := func(args ...string) literal { return literal{name: d.name, args: args} }
	step := func(args ...string) literal { return literal{name: g.predicate(d.stratum-1, 2), args: args} }
	rule := func(body ...literal) clause {
		if g.oneIn(5) {
			body = append(body, g.filter(d.stratum, []string{"A", "B", "C"}))
		}
		return clause{head: own("A", "C"), body: body, stratum: d.stratum}
	}
	recursions := several(g, 2, func() clause {
		return pick(g,
			rule(own("A", "B"), step("B", "C")), rule(step("A", "B"), own("B", "C")), rule(own("A", "B"), own("B", "C")),
			rule(own("A", "B"), step("C", "B")), rule(step("A", "B"), own("B", "D"), step("C", "D")))
	})
	return append(recursions, clause{head: own("A", "B"), body: []literal{step("A", "B")}, stratum: d.stratum})
}

// predicate returns a relation, or a definable name of that stratum or below.
func (g *Generator) predicate(stratum, places int) string {
	var names []string
	if places == 2 {
		names = slices.Clone(relations)
	}
	for _, d := range definables {
		if d.places == places && d.stratum <= stratum {
			names = append(names, d.name)
		}
	}
	return pick(g, names...)
}

func (g *Generator) atom(stratum int, variables []string) literal {
	places := pick(g, 1, 2, 2, 2)
	l := literal{name: g.predicate(stratum, places)}
	for range places {
		l.args = append(l.args, g.argument(variables))
		if g.oneIn(8) {
			l.args[len(l.args)-1] = "_"
		}
	}
	return l
}

func (g *Generator) argument(variables []string) string {
	if len(variables) == 0 || g.oneIn(6) {
		return g.anyNode()
	}
	return pick(g, variables...)
}

// filter returns a negated atom or a comparison over bound variables.
func (g *Generator) filter(stratum int, bound []string) literal {
	if g.oneIn(2) {
		return literal{name: pick(g, "!=", "!=", "="), args: []string{g.argument(bound), g.argument(bound)}}
	}
	l := g.atom(stratum-1, bound)
	l.negated = true
	return l
}

func (g *Generator) body(stratum int) (body []literal, bound []string) {
	variables := []string{"A", "B", "C", "D"}[:2+g.random.IntN(3)]
	body = several(g, pick(g, 1, 2, 4), func() literal { return g.atom(stratum, variables) })
	for _, variable := range variables {
		if slices.ContainsFunc(body, func(l literal) bool { return slices.Contains(l.args, variable) }) {
			bound = append(bound, variable)
		}
	}
	for g.oneIn(3) {
		body = append(body, g.filter(stratum, bound))
	}
	return body, bound
}

func (g *Generator) rule(d definable) clause {
	c := clause{head: literal{name: d.name}, stratum: d.stratum}
	var bound []string
	if !g.oneIn(10) {
		c.body, bound = g.body(d.stratum)
	}
	for range d.places {
		c.head.args = append(c.head.args, g.argument(bound))
	}
	return c
}

// Goal returns a question for the rules of any generated program.
func (g *Generator) Goal() Goal {
	goal := Goal{limit: pick(g, api.MaxRows, api.MaxRows, api.MaxRows, 3)}
	if goal.body, _ = g.body(strata); g.oneIn(2) {
		args := pick(g, []string{"A", "B"}, []string{g.anyNode(), "B"}, []string{"A", g.anyNode()})
		goal.body = []literal{{name: pick(g, definableNames(2)...), args: args}}
	}
	for _, i := range g.random.Perm(len(goal.body)) {
		goal.written = append(goal.written, goal.body[i])
	}
	return goal
}
