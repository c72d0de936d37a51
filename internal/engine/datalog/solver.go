package datalog

import (
	"maps"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/storage/keys"
)

// solver finds the relations that one question needs, in one view.
type solver struct {
	*rulebook
	view  *catalog.View
	meter *meter
	// found keeps what this question has used, which the cache need not.
	found map[predicate]*result
}

func pairOf(a, b keys.EntityID) [2]id {
	if b == 0 {
		return [2]id{unit, id(a)}
	}
	return [2]id{id(a), id(b)}
}

func (s *solver) known(p predicate) *result {
	if s.found[p] == nil {
		s.found[p] = s.cache.find(p, s.view)
	}
	return s.found[p]
}

// solve returns a predicate of form stored, whole or around. It is not to be trusted once the meter has stopped.
func (s *solver) solve(p predicate) *result {
	if known := s.known(p); known != nil {
		return known
	}
	switch {
	case s.meter.err != nil:
		return &result{relation: sealedRelation(0, &index{}, 0)}
	case p.form == stored:
		s.load(p)
	case p.form == whole:
		w := s.rewriter(s.program.components[p.name])
		w.defineWhole()
		relations, reads := s.derive(w)
		for _, name := range w.home.names {
			member := predicate{name: name, form: whole}
			s.keep(member, &result{relation: relations[member], reads: reads})
		}
	default:
		s.solveAround(p)
	}
	return s.found[p]
}

func (s *solver) solveAround(p predicate) {
	w := s.rewriter(s.program.components[p.name])
	answers := w.defineAround(p)
	relations, reads := s.derive(w)
	one, row := &index{}, relations[answers].by(p.place, s.meter).row(p.entity)
	if !row.empty() {
		one.rows.Set(p.entity, row)
	}
	s.keep(p, &result{relation: sealedRelation(p.place, one, row.size()), reads: reads})
}

func (s *solver) keep(p predicate, r *result) {
	s.found[p] = r
	if s.meter.err == nil {
		s.cache.add(p, r, s.view)
	}
}

func (s *solver) rewriter(home *component) *rewriter {
	return &rewriter{program: s.program, home: home, defined: map[predicate]bool{}, solved: s.solvedInFull}
}

func (s *solver) solvedInFull(name string) bool {
	return s.known(predicate{name: name, form: whole}) != nil
}

func (s *solver) derive(w *rewriter) (relations map[predicate]*relation, reads map[string]bool) {
	reads = map[string]bool{}
	return derive(w, func(p predicate) *relation {
		r := s.solve(p)
		maps.Copy(reads, r.reads)
		return r.relation
	}, s.meter), reads
}

// isStored reports whether a name has tuples of its own, beside any that rules derive.
func (s *solver) isStored(name string) bool {
	return s.program.mapped[name] || s.program.places[name] == 0 && s.view.HasRelation(name)
}

func (s *solver) load(p predicate) {
	rows, exists := builders{}, s.isStored(p.name)
	if exists {
		err := s.view.Tuples(s.meter.ctx, p.name, func(a, b keys.EntityID) {
			pair := pairOf(a, b)
			rows.at(pair[0]).addOne(pair[1])
		})
		if err != nil {
			s.meter.err = err
		}
	}
	x, pairs := rows.index(&index{}, s.meter)
	s.found[p] = &result{relation: sealedRelation(0, x, pairs), reads: map[string]bool{p.name: true}}
	if exists { // mistyped names must not fill the cache
		s.keep(p, s.found[p])
	}
}
