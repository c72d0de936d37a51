package datalog

import "slices"

// term is a variable (numbered from 1), anything, or else a constant.
type term struct {
	variable int
	entity   id
}

var anything = term{variable: -1}

func constant(entity id) term { return term{entity: entity} }

func (t term) isVariable() bool { return t.variable > 0 }
func (t term) isConstant() bool { return t.variable == 0 }

// isEntity tells a constant that someone wrote from the filler of a one-place predicate.
func (t term) isEntity() bool { return t.isConstant() && t.entity != unit }

// variables is a set of variable numbers.
type variables uint64

func variablesOf(terms ...term) (all variables) {
	for _, t := range terms {
		if t.isVariable() {
			all |= 1 << t.variable
		}
	}
	return all
}

func (vs variables) has(t term) bool { return vs&variablesOf(t) != 0 }

// fixes reports whether t has one value once vs are bound.
func (vs variables) fixes(t term) bool { return t.isConstant() || vs.has(t) }

// form says which tuples of a name a predicate stands for.
type form uint8

const (
	// stored is the edges of a relation, or what @map finds in the facts.
	stored form = iota
	// whole is all that the rules derive.
	whole
	// around is the part of whole that has one given entity in a place.
	around
	// wanted holds the entities in a place for which tuples are asked.
	wanted
	// answered is a part of whole that is complete for every wanted entity.
	answered
	// reached pairs a wanted entity with those whose tuples it inherits.
	reached
)

type predicate struct {
	name   string
	form   form
	place  int // for every form after whole
	entity id  // for around
}

type atom struct {
	predicate predicate
	args      [2]term
	negated   bool
}

// rule derives its head wherever all of its body holds and no unequal pair is equal.
// Every variable occurs in a positive atom of the body.
type rule struct {
	head    atom
	body    []atom
	unequal [][2]term
}

// eachTerm visits every term, and may change it.
func (r *rule) eachTerm(visit func(*term)) {
	visitPair := func(pair *[2]term) {
		visit(&pair[0])
		visit(&pair[1])
	}
	visitPair(&r.head.args)
	for i := range r.body {
		visitPair(&r.body[i].args)
	}
	for i := range r.unequal {
		visitPair(&r.unequal[i])
	}
}

func (r *rule) occurrences(t term) (count int) {
	r.eachTerm(func(other *term) {
		if *other == t {
			count++
		}
	})
	return count
}

// withoutLoners turns each variable that occurs once into anything, which a join need not enumerate.
func (r *rule) withoutLoners() rule {
	simpler := rule{head: r.head, body: slices.Clone(r.body), unequal: slices.Clone(r.unequal)}
	simpler.eachTerm(func(t *term) {
		if t.isVariable() && r.occurrences(*t) == 1 {
			*t = anything
		}
	})
	return simpler
}

// positiveVariables returns the variables that the atoms bind.
func positiveVariables(atoms []atom) (all variables) {
	for _, a := range atoms {
		if !a.negated {
			all |= variablesOf(a.args[:]...)
		}
	}
	return all
}
