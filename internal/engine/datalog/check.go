package datalog

import (
	"slices"

	"github.com/tidaldb/tidal/api"
	entityname "github.com/tidaldb/tidal/internal/schema/name"
)

// Limits on one rule or goal, and on a program.
const (
	maxConditions = 32
	maxVariables  = 32
	maxMappings   = 256
)

// checker refuses text that parses but has no meaning.
type checker struct {
	input
	// places holds the number of places of each predicate that the program defines.
	places map[string]int
	isEdge func(name string) bool
}

func (c *checker) program(p *programText) error {
	mappings := 0
	for _, s := range p.Statements {
		name, args := s.head()
		if s.Mapping != nil {
			if mappings++; mappings > maxMappings {
				return c.refuse(name, "a program holds at most %d mappings", maxMappings)
			}
		}
		if c.isEdge(name.name()) {
			return c.refuse(name, "%s is an edge relation, which a program may not define; choose another name", name.Text)
		}
		if err := c.atom(name, args); err != nil {
			return err
		}
		c.places[name.name()] = len(args)
	}
	for _, s := range p.Statements {
		if err := c.statement(s); err != nil {
			return err
		}
	}
	return c.stratified(p)
}

func (c *checker) statement(s *statement) error {
	if s.Mapping != nil {
		return c.mapping(s.Mapping)
	}
	return c.rule(s.Clause.Args, s.Clause.Body)
}

func (c *checker) atom(name *word, args []*word) error {
	places, defined := c.places[name.name()]
	switch {
	case name.isQuoted():
		return c.refuse(name, "a predicate's name takes no quotes; put it in backticks if it is not one word")
	case name.name() == "" || len(name.name()) > api.MaxLabelBytes:
		return c.refuse(name, "a predicate's name is 1 to %d bytes long", api.MaxLabelBytes)
	case len(args) > 2:
		return c.refuse(name, "%s has %d places, and a predicate has one or two; split it up", name.Text, len(args))
	case defined && places != len(args):
		return c.refuse(name, "%s is defined with %s, and has %s here", name.Text, placesInWords(places), placesInWords(len(args)))
	case len(args) == 1 && !defined && c.isEdge(name.name()):
		return c.refuse(name, "%s is an edge relation, which has two places; write _ for the one that does not matter", name.Text)
	}
	return nil
}

func placesInWords(places int) string {
	if places == 1 {
		return "one place"
	}
	return "two places"
}

func (c *checker) term(w *word, example string) error {
	if w.isQuoted() {
		if _, ok := w.unquoted(); !ok {
			return c.refuse(w, `this has an unknown escape; write \\ for a backslash`)
		}
	} else if !w.isVariable() && !w.isAnything() && !w.isConstant() {
		return c.refuse(w, "%.80s is not a variable, which starts with a capital, nor _, nor a constant in quotes such as %s", w.Text, example)
	}
	return nil
}

func (c *checker) mapping(m *mapping) error {
	if len(m.Pattern) < 2 || len(m.Pattern) > api.MaxFactLength {
		return c.refuse(m.Name, "a pattern, like a fact, has 2 to %d parts, and this one has %d", api.MaxFactLength, len(m.Pattern))
	}
	for _, p := range m.Pattern {
		if entityname.CheckKind(p.Kind.Text) != nil {
			return c.refuse(p.Kind, "%.80s is not a kind: a small letter, then up to 63 small letters, digits and _", p.Kind.Text)
		}
		if err := c.term(p.Name, `rel:"wrote"`); err != nil {
			return err
		}
	}
	for i, arg := range m.Args {
		switch {
		case !arg.isVariable():
			return c.refuse(arg, "a mapping's argument must be a variable, which starts with a capital")
		case i > 0 && arg.Text == m.Args[0].Text:
			return c.refuse(arg, "a mapping's arguments must differ; map one place, and repeat it in a rule")
		case !slices.ContainsFunc(m.Pattern, func(p *part) bool { return p.Name.Text == arg.Text }):
			return c.refuse(arg, "the argument %.80s is not in the pattern; add a part such as kind:%.80[1]s", arg.Text)
		}
	}
	return nil
}

// rule checks a clause or, without a head, a goal.
func (c *checker) rule(head []*word, body []*condition) error {
	if len(body) > maxConditions {
		return c.refuse(body[maxConditions].First, "a body holds at most %d conditions; move some into a rule of their own", maxConditions)
	}
	mustBeKnown := slices.Clone(head)
	for _, condition := range body {
		if !condition.isAtom() {
			mustBeKnown = append(mustBeKnown, condition.terms()...)
		} else if err := c.atom(condition.First, condition.Args); err != nil {
			return err
		}
	}
	if i := slices.IndexFunc(mustBeKnown, (*word).isAnything); i >= 0 {
		return c.refuse(mustBeKnown[i], "_ cannot stand in a head or a comparison; use a variable that a positive atom binds")
	}
	bound, seen := boundVariables(body), map[string]bool{}
	for _, w := range slices.Concat(head, termsOf(body)) {
		if err := c.term(w, `"user:ann"`); err != nil {
			return err
		}
		if !w.isVariable() {
			continue
		}
		if !bound[w.Text] {
			return c.refuse(w, "no positive atom binds the variable %.80s; add one that does, or under not write _", w.Text)
		}
		if seen[w.Text] = true; len(seen) > maxVariables {
			return c.refuse(w, "a body holds at most %d variables; move some into a rule of their own", maxVariables)
		}
	}
	return nil
}

// boundVariables returns those in positive atoms, and those that = ties to one of them or to a constant.
func boundVariables(body []*condition) map[string]bool {
	bound := map[string]bool{}
	known := func(w *word) bool { return w.isConstant() || bound[w.Text] }
	for before := -1; before != len(bound); {
		before = len(bound)
		for _, c := range body {
			if c.isAtom() && !c.Negated || c.equates() && slices.ContainsFunc(c.terms(), known) {
				for _, w := range c.terms() {
					bound[w.Text] = true
				}
			}
		}
	}
	return bound
}

func (c *checker) stratified(p *programText) error {
	reads := map[string][]string{}
	p.eachAtom(func(head *word, a *condition) {
		reads[head.name()] = append(reads[head.name()], a.First.name())
	})
	components := findComponents(reads)
	var err error
	p.eachAtom(func(head *word, a *condition) {
		if err == nil && a.Negated && components[a.First.name()] == components[head.name()] {
			err = c.refuse(a.First, "recursion through not: %s is negated here, but depends on this rule's head %s; negate only what is defined without it",
				a.First.Text, head.Text)
		}
	})
	return err
}

// eachAtom visits the atoms in the bodies of all rules.
func (p *programText) eachAtom(visit func(head *word, a *condition)) {
	for _, s := range p.Statements {
		if s.Clause == nil {
			continue
		}
		for _, c := range s.Clause.Body {
			if c.isAtom() {
				visit(s.Clause.Name, c)
			}
		}
	}
}
