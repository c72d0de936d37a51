package datalog

import (
	"maps"
	"slices"
)

// program is a checked program over entity IDs. It never changes.
type program struct {
	// places covers every predicate that a mapping or a rule defines.
	places map[string]int
	mapped map[string]bool
	// rules has a key for each predicate that some rule defines, even if none of them can hold.
	rules      map[string][]rule
	components map[string]*component
	// entities are the living ones that the program names.
	entities map[id]bool
}

// newProgram takes checked text whose quoted entities are bound.
func newProgram(text *programText) *program {
	p := &program{places: map[string]int{}, mapped: map[string]bool{}, rules: map[string][]rule{}, entities: map[id]bool{}}
	for _, m := range text.mentions() {
		p.entities[m.entity] = true
	}
	for _, s := range text.Statements {
		name, args := s.head()
		p.places[name.name()] = len(args)
		if s.Mapping != nil {
			p.mapped[name.name()] = true
		} else {
			p.rules[name.name()] = nil
		}
	}
	for _, s := range text.Statements {
		if s.Clause != nil {
			p.addClause(s.Clause)
		}
	}
	for _, name := range slices.Collect(maps.Keys(p.rules)) {
		if p.mapped[name] {
			p.rules[name] = append(p.rules[name], copyRule(p.predicate(name), predicate{name: name}))
		}
		p.linearize(name)
	}
	reads := map[string][]string{}
	for name, rules := range p.rules {
		reads[name] = nil
		for _, r := range rules {
			for _, a := range r.body {
				reads[name] = append(reads[name], a.predicate.name)
			}
		}
	}
	p.components = findComponents(reads)
	return p
}

// predicate returns what a name means in a body.
func (p *program) predicate(name string) predicate {
	if _, derived := p.rules[name]; derived {
		return predicate{name: name, form: whole}
	}
	return predicate{name: name, form: stored}
}

func (p *program) addClause(c *clause) {
	scope := newScope(c.Body)
	r, possible := p.body(c.Body, scope)
	r.head = p.atom(c.Name, c.Args, scope)
	if possible && !slices.Contains(r.head.args[:], constant(nobody)) {
		p.rules[c.Name.name()] = append(p.rules[c.Name.name()], r)
	}
}

func (p *program) atom(name *word, args []*word, s *scope) atom {
	a := atom{predicate: p.predicate(name.name()), args: [2]term{constant(unit), s.term(args[len(args)-1])}}
	if len(args) == 2 {
		a.args[0] = s.term(args[0])
	}
	return a
}

// body returns a rule without its head, and whether its comparisons can hold.
func (p *program) body(conditions []*condition, s *scope) (r rule, possible bool) {
	possible = true
	for _, c := range conditions {
		if c.isAtom() {
			a := p.atom(c.First, c.Args, s)
			a.negated = c.Negated
			r.body = append(r.body, a)
			continue
		}
		first, second := s.term(c.First), s.term(c.Second)
		if first != second && (first.isVariable() || second.isVariable()) {
			r.unequal = append(r.unequal, [2]term{first, second}) // the scope has resolved every =
		} else if equal := first == second && first != constant(nobody); equal != c.equates() {
			possible = false
		}
	}
	return r, possible
}

// scope gives each variable of a body its term. Variables that = ties together share one.
type scope struct {
	names []string // in order of appearance
	terms []term
}

func newScope(body []*condition) *scope {
	s := &scope{}
	for _, w := range termsOf(body) {
		if w.isVariable() && !slices.Contains(s.names, w.Text) {
			s.names = append(s.names, w.Text)
			s.terms = append(s.terms, term{variable: len(s.names)})
		}
	}
	for _, c := range body {
		if !c.equates() {
			continue
		}
		kept, replaced := s.term(c.First), s.term(c.Second)
		if kept.variable > replaced.variable {
			kept, replaced = replaced, kept
		}
		for i, t := range s.terms {
			if t == replaced && t.isVariable() {
				s.terms[i] = kept
			}
		}
	}
	return s
}

func (s *scope) term(w *word) term {
	switch {
	case w.isQuoted():
		return constant(w.entity)
	case w.isConstant():
		return constant(nobody)
	case w.isAnything():
		return anything
	}
	return s.terms[slices.Index(s.names, w.Text)]
}

func pairAtom(p predicate, first, second int) atom {
	return atom{predicate: p, args: [2]term{{variable: first}, {variable: second}}}
}

func copyRule(to, from predicate) rule {
	return rule{head: pairAtom(to, 1, 2), body: []atom{pairAtom(from, 1, 2)}}
}

// linearize replaces p(A, C) :- p(A, B), p(B, C) by a recursion that adds one
// step at a time. That finds each tuple far less often, and can be factored.
func (p *program) linearize(name string) {
	if !slices.ContainsFunc(p.rules[name], isTransitivity) {
		return
	}
	closure := p.predicate(name)
	step := predicate{name: name + "\nstep", form: whole} // no written name holds a line break
	steps := slices.DeleteFunc(p.rules[name], isTransitivity)
	for i := range steps {
		steps[i].head.predicate = step
	}
	p.rules[step.name] = steps
	p.rules[name] = []rule{
		copyRule(closure, step),
		{head: pairAtom(closure, 1, 3), body: []atom{pairAtom(closure, 1, 2), pairAtom(step, 2, 3)}},
	}
}

func isTransitivity(r rule) bool {
	recursive, rest := splitRecursion(r)
	if len(recursive) != 2 || len(rest) > 0 || len(r.unequal) > 0 {
		return false
	}
	left, right := recursive[0].args, recursive[1].args
	if left[0] != r.head.args[0] {
		left, right = right, left
	}
	from, via, to := left[0], left[1], right[1]
	return r.head.args == [2]term{from, to} && right[0] == via &&
		from.isVariable() && via.isVariable() && to.isVariable() && from != via && via != to && from != to
}
