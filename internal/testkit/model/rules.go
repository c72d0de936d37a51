package model

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// literal is an atom, or a comparison if its name is = or !=. An argument is a
// capital letter, _, or an entity, which alone holds a colon.
type literal struct {
	name    string
	args    []string
	negated bool
}

func isEntity(arg string) bool { return strings.Contains(arg, ":") }

func (l literal) isComparison() bool { return l.name == "=" || l.name == "!=" }

// clause is a rule, or a mapping if it has a pattern.
type clause struct {
	head literal
	// body lists its positive atoms first.
	body    []literal
	pattern []patternPart
	// stratum is higher than that of every negated predicate, and no lower than that of the others.
	stratum int
}

type patternPart struct{ kind, arg string }

type program []clause

// naming gives the name under which an entity is printed, or "" if it is erased.
type naming func(ref string) string

func asWritten(ref string) string { return ref }

func argText(arg, omit string, name naming) string {
	if !isEntity(arg) {
		return arg
	}
	if ref := name(arg); ref != "" {
		return strconv.Quote(strings.TrimPrefix(ref, omit))
	}
	return "erased"
}

func (l literal) text(name naming) string {
	var args []string
	for _, arg := range l.args {
		args = append(args, argText(arg, "", name))
	}
	if l.isComparison() {
		return strings.Join(args, " "+l.name+" ")
	}
	text := quoteName(l.name) + "(" + strings.Join(args, ", ") + ")"
	if l.negated {
		return "not " + text
	}
	return text
}

func bodyText(body []literal, name naming) string {
	var texts []string
	for _, l := range body {
		texts = append(texts, l.text(name))
	}
	return strings.Join(texts, ", ")
}

// text names the entities from first to last.
func (p program) text(name naming) string {
	var out strings.Builder
	for _, c := range p {
		head := c.head.text(name)
		var parts []string
		for _, part := range c.pattern {
			parts = append(parts, part.kind+":"+argText(part.arg, part.kind+":", name))
		}
		switch {
		case len(parts) > 0:
			fmt.Fprintf(&out, "@map %s = [%s].\n", head, strings.Join(parts, ", "))
		case len(c.body) > 0:
			fmt.Fprintf(&out, "%s :- %s.\n", head, bodyText(c.body, name))
		default:
			fmt.Fprintf(&out, "%s.\n", head)
		}
	}
	return out.String()
}

func (p program) MarshalJSON() ([]byte, error) { return json.Marshal(p.text(asWritten)) }

type boundProgram struct {
	program
	bound map[string]id
}

// tuple leaves its second place 0 for a one-place predicate.
type tuple [2]id

type predicates map[string]map[tuple]bool

func (ps predicates) add(name string, t tuple) bool {
	if ps[name] == nil {
		ps[name] = map[tuple]bool{}
	}
	isNew := !ps[name][t]
	ps[name][t] = true
	return isNew
}

// binding gives variables their entities, and says what a written entity means: 0 for none.
type binding struct {
	variables [26]id
	entity    func(ref string) id
}

func (b binding) value(arg string) id {
	if isEntity(arg) {
		return b.entity(arg)
	}
	if arg == "_" {
		return 0
	}
	return b.variables[arg[0]-'A']
}

// match extends b so that args stand for values, if it can.
func (b binding) match(args []string, values []id) (binding, bool) {
	for i, arg := range args {
		if known := b.value(arg); known != 0 || isEntity(arg) {
			if known != values[i] {
				return b, false
			}
		} else if arg != "_" {
			b.variables[arg[0]-'A'] = values[i]
		}
	}
	return b, true
}

// solve tries every tuple for every atom.
func (ps predicates) solve(body []literal, b binding, found func(binding)) {
	if len(body) == 0 {
		found(b)
		return
	}
	l, holds := body[0], false
	if l.isComparison() {
		holds = b.value(l.args[0]) != 0 && b.value(l.args[0]) == b.value(l.args[1])
	}
	for t := range ps[l.name] {
		if extended, ok := b.match(l.args, t[:]); ok {
			if holds = true; !l.negated {
				ps.solve(body[1:], extended, found)
			}
		}
	}
	if holds && l.name == "=" || !holds && (l.negated || l.name == "!=") {
		ps.solve(body[1:], b, found)
	}
}

// derive runs every clause of a stratum over and over, until none adds a tuple.
func (m *Model) derive() predicates {
	all := predicates{}
	for e := range m.edges {
		all.add(e.rel, tuple{e.from, e.to})
	}
	for stratum := range strata {
		for grew := true; grew; {
			grew = false
			for _, c := range m.program.program {
				if c.stratum != stratum {
					continue
				}
				for _, t := range m.consequences(c, all) {
					grew = all.add(c.head.name, t) || grew
				}
			}
		}
	}
	return all
}

func (m *Model) consequences(c clause, all predicates) (tuples []tuple) {
	start := binding{entity: func(ref string) id { return m.living(m.program.bound[ref]) }}
	found := func(b binding) {
		var t tuple
		for i, arg := range c.head.args {
			if t[i] = b.value(arg); t[i] == 0 {
				return
			}
		}
		tuples = append(tuples, t)
	}
	if c.pattern == nil {
		all.solve(c.body, start, found)
		return tuples
	}
	for f := range m.facts {
		if !slices.EqualFunc(f.parts(), c.pattern, func(part id, p patternPart) bool { return m.entities[part].kind == p.kind }) {
			continue
		}
		var args []string
		for _, part := range c.pattern {
			args = append(args, part.arg)
		}
		if b, ok := start.match(args, f.parts()); ok {
			found(b)
		}
	}
	return tuples
}

func (m *Model) living(entity id) id {
	if m.ref(entity) == "" {
		return 0
	}
	return entity
}

// Goal is a question for the rules.
type Goal struct {
	body []literal
	// written is body in the order in which it is asked, which must not matter.
	written []literal
	limit   int
}

func (g Goal) String() string { return bodyText(g.written, asWritten) }

func (m *Model) answer(g Goal) (columns []string, rows map[string]bool) {
	for _, l := range g.written {
		for _, arg := range l.args {
			if !isEntity(arg) && arg != "_" && !slices.Contains(columns, arg) {
				columns = append(columns, arg)
			}
		}
	}
	rows = map[string]bool{}
	m.derived().solve(g.body, binding{entity: m.lookup}, func(b binding) {
		var row []string
		for _, column := range columns {
			row = append(row, m.ref(b.value(column)))
		}
		rows[fmt.Sprintf("%q", row)] = true
	})
	return columns, rows
}
