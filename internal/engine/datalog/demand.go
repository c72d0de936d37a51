package datalog

import "slices"

// origin is a variable that no written rule uses. It carries the wanted entity through a factored recursion.
var origin = term{variable: maxVariables + 1}

// rewriter turns the rules that a question reaches into ones that derive only
// what its constants lead to: the magic-sets transformation.
//
// A negated atom never names a predicate that the rewritten rules define. It
// is solved beforehand, on its own, so the result needs no strata.
type rewriter struct {
	program *program
	// home is the recursive component being solved, or nil for a goal.
	home *component
	// inFull is set when all of home is derived, so that demand within it would only add work.
	inFull bool
	// solved reports whether a predicate is at hand in full already.
	solved func(name string) bool

	rules   []rule
	defined map[predicate]bool
}

// defineWhole adds the rules for every predicate of the home component.
func (w *rewriter) defineWhole() {
	w.inFull = true
	for _, name := range w.home.names {
		w.defined[predicate{name: name, form: whole}] = true
		for _, r := range w.program.rules[name] {
			w.add(r.head, nil, r.body, r.unequal)
		}
	}
}

// defineAround adds the rules for a predicate of form around, and returns the one that will hold its tuples.
func (w *rewriter) defineAround(p predicate) predicate {
	w.rules = append(w.rules, rule{head: wantedAtom(p.name, p.place, constant(p.entity))})
	return w.defineAnswered(p.name, p.place)
}

func wantedAtom(name string, place int, t term) atom {
	return atom{predicate: predicate{name: name, form: wanted, place: place}, args: [2]term{constant(unit), t}}
}

func (w *rewriter) defineAnswered(name string, place int) predicate {
	answers := predicate{name: name, form: answered, place: place}
	if w.defined[answers] {
		return answers
	}
	w.defined[answers] = true
	w.defined[predicate{name: name, form: wanted, place: place}] = true
	if w.factorable(name, place) {
		w.factor(answers)
		return answers
	}
	for _, r := range w.program.rules[name] {
		guard := wantedAtom(name, place, r.head.args[place])
		w.add(atom{predicate: answers, args: r.head.args}, []atom{guard}, r.body, r.unequal)
	}
	return answers
}

func (w *rewriter) add(head atom, guard, body []atom, unequal [][2]term) {
	narrowed := w.narrow(guard, body)
	w.rules = append(w.rules, rule{head: head, body: narrowed, unequal: unequal})
}

// narrow returns guard and body, with each derived atom that constants or the
// guard lead to replaced by the part of it that they lead to.
func (w *rewriter) narrow(guard, body []atom) []atom {
	done, rest := slices.Clone(guard), slices.Clone(body)
	for {
		bound := positiveVariables(done)
		next := nextAnchored(rest, bound)
		if next < 0 {
			break
		}
		done = append(done, w.narrowAtom(rest[next], done, bound))
		rest = slices.Delete(rest, next, next+1)
	}
	for _, a := range rest {
		done = append(done, w.narrowAtom(a, nil, 0))
	}
	return done
}

// nextAnchored picks a positive atom with a known argument, a stored one if it can.
func nextAnchored(atoms []atom, bound variables) int {
	best := -1
	for i, a := range atoms {
		if a.negated || anchor(a, bound) < 0 {
			continue
		}
		if a.predicate.form == stored {
			return i
		}
		if best < 0 {
			best = i
		}
	}
	return best
}

// anchor returns the place of a constant, else of a bound variable, else -1.
func anchor(a atom, bound variables) int {
	if place := slices.IndexFunc(a.args[:], term.isEntity); place >= 0 {
		return place
	}
	return slices.IndexFunc(a.args[:], bound.has)
}

func (w *rewriter) narrowAtom(a atom, before []atom, bound variables) atom {
	name, place := a.predicate.name, anchor(a, bound)
	if a.predicate.form != whole || place < 0 {
		return a
	}
	atHome := w.program.components[name] == w.home
	switch {
	case atHome && w.inFull, w.solved(name):
	case a.args[place].isEntity() && !atHome:
		a.predicate = predicate{name: name, form: around, place: place, entity: a.args[place].entity}
	default:
		w.rules = append(w.rules, rule{head: wantedAtom(name, place, a.args[place]), body: slices.Clone(before)})
		a.predicate = w.defineAnswered(name, place)
	}
	return a
}

// splitRecursion separates the atoms that name r's own head from the others.
func splitRecursion(r rule) (recursive, rest []atom) {
	for _, a := range r.body {
		if a.predicate == r.head.predicate {
			recursive = append(recursive, a)
		} else {
			rest = append(rest, a)
		}
	}
	return recursive, rest
}

// passes reports whether r hands a place from its recursive atom to its head without looking at it.
func passes(r rule, recursive atom, place int) bool {
	t := r.head.args[place]
	return t.isVariable() && recursive.args[place] == t && r.occurrences(t) == 2
}

// factorable reports whether a predicate is a linear recursion that moves the
// wanted place. Plain magic sets would want every entity on the way, and derive
// the tuples of each: in a connected graph, the whole closure.
func (w *rewriter) factorable(name string, place int) bool {
	if len(w.program.components[name].names) > 1 {
		return false
	}
	moves := false
	for _, r := range w.program.rules[name] {
		recursive, rest := splitRecursion(r)
		if len(recursive) == 0 || len(recursive) == 1 && passes(r, recursive[0], place) {
			continue
		}
		known := positiveVariables(rest) | variablesOf(r.head.args[place])
		if len(recursive) > 1 || !passes(r, recursive[0], 1-place) || !known.fixes(recursive[0].args[place]) {
			return false
		}
		moves = true
	}
	return moves
}

// factor defines a factorable predicate as a walk from each wanted entity,
// which collects the tuples that the other rules give along the way.
func (w *rewriter) factor(answers predicate) {
	name, place := answers.name, answers.place
	walk := predicate{name: name, form: reached, place: place}
	w.defined[walk] = true
	reaches := func(t term) atom { return atom{predicate: walk, args: [2]term{origin, t}} }
	w.rules = append(w.rules, rule{head: reaches(origin), body: []atom{wantedAtom(name, place, origin)}})
	for _, r := range w.program.rules[name] {
		recursive, rest := splitRecursion(r)
		head, guard := atom{predicate: answers, args: r.head.args}, reaches(r.head.args[place])
		switch {
		case len(recursive) == 0:
			head.args[place] = origin
		case passes(r, recursive[0], place):
			guard = atom{predicate: answers, args: recursive[0].args}
		default:
			head = reaches(recursive[0].args[place])
		}
		w.add(head, []atom{guard}, rest, r.unequal)
	}
}
