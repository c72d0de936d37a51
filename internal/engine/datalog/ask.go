package datalog

import (
	"context"
	"fmt"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/schema/suggest"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	defaultRows  = 1000
	maxGoalBytes = 16 << 10
	maxWarnings  = 16
	// The memory of an answer: a row's place in a growing list, a cell, and a name's place in a map.
	rowBytes, cellBytes, refBytes = 56, 16, 64
)

// Ask answers a goal. The same goal over the same data gives its rows in the same order.
func (e *Engine) Ask(ctx context.Context, view *catalog.View, q api.Question) (api.Rows, error) {
	if q.Limit < 0 || q.Limit > api.MaxRows {
		return api.Rows{}, api.Errorf(api.ErrInvalid, "limit", "%d is not between 1 and the limit of %d rows", q.Limit, api.MaxRows)
	}
	if q.Limit == 0 {
		q.Limit = defaultRows
	}
	s, err := e.solver(ctx, view)
	if err != nil {
		return api.Rows{}, err
	}
	body, warnings, err := s.parseGoal(q.Goal)
	if err != nil {
		return api.Rows{}, err
	}
	columns := newScope(body)
	rows := api.Rows{Columns: append([]string{}, columns.names...), Rows: [][]string{}, Warnings: warnings}
	if goal, possible := s.program.body(body, columns); possible {
		s.fill(&rows, goal, columns.terms, q.Limit)
	}
	if s.meter.err != nil {
		return api.Rows{}, s.meter.err
	}
	return rows, nil
}

// parseGoal returns a checked goal whose entities are bound.
func (s *solver) parseGoal(goal string) (body []*condition, warnings []string, err error) {
	in := input{place: "goal", text: goal}
	text, err := parse(goalParser, in, maxGoalBytes)
	if err != nil {
		return nil, nil, err
	}
	c := &checker{input: in, places: s.program.places, isEdge: s.view.HasRelation}
	if err := c.rule(nil, text.Body); err != nil {
		return nil, nil, err
	}
	warnings = s.warnOfUnknownNames(text.Body)
	for _, m := range mentionsIn(termsOf(text.Body)) {
		found, err := s.view.Lookup(m.ref())
		if err != nil {
			return nil, nil, in.locate(m.word, err)
		}
		if m.entity = id(found); found == 0 {
			m.entity = nobody
			if warning := fmt.Sprintf("there is no entity %q, so it matches nothing", m.ref()); !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
	}
	return text.Body, warnings, nil
}

// warnOfUnknownNames covers the goal's own predicates, and those of the rules that it reaches.
func (s *solver) warnOfUnknownNames(body []*condition) (warnings []string) {
	seen := map[string]bool{}
	var visit func(p predicate, usedBy string)
	visit = func(p predicate, usedBy string) {
		if seen[p.name] {
			return
		}
		seen[p.name] = true
		for _, r := range s.program.rules[p.name] {
			for _, a := range r.body {
				visit(a.predicate, "the rules name")
			}
		}
		if p.form == stored && !s.isStored(p.name) && len(warnings) < maxWarnings {
			warnings = append(warnings, fmt.Sprintf("%s %q, which is neither a predicate nor an edge relation, so it is empty%s",
				usedBy, p.name, s.didYouMean(p.name)))
		}
	}
	for _, c := range body {
		if c.isAtom() {
			visit(s.program.predicate(c.First.name()), "the goal names")
		}
	}
	return warnings
}

func (s *solver) didYouMean(name string) string {
	known := slices.Clone(s.view.Relations())
	for _, p := range s.view.Predicates() {
		known = append(known, p.Name)
	}
	if closest, ok := suggest.Closest(name, known); ok {
		return fmt.Sprintf("; did you mean %q?", closest)
	}
	return ""
}

// fill enumerates the goal's bindings and stops after the limit. Every variable
// is a column, so no two bindings give the same row.
func (s *solver) fill(rows *api.Rows, goal rule, columns []term, limit int) {
	w := s.rewriter(nil)
	atoms := w.narrow(nil, goal.body)
	relations, _ := s.derive(w)
	var sources []source
	for _, a := range atoms {
		if relations[a.predicate] == nil {
			relations[a.predicate] = s.solve(a.predicate).relation
		}
		sources = append(sources, source{a, relations[a.predicate]})
	}
	if s.meter.err != nil || anyEmpty(sources) {
		return
	}
	order := greedyOrder(sources, nil, byShape)
	j := newJoin(sources, goal.unequal, order, variablesOf(columns...), s.meter)
	if j == nil {
		return
	}
	refs := map[id]string{}
	j.each(0, len(order), func() bool {
		if rows.More = len(rows.Rows) == limit; rows.More {
			return false
		}
		row := make([]string, len(columns))
		for i, column := range columns {
			row[i] = s.ref(j.value(column), refs)
		}
		rows.Rows = append(rows.Rows, row)
		return s.meter.keep(rowBytes + cellBytes*int64(len(row)))
	})
}

func (s *solver) ref(member id, refs map[id]string) string {
	if ref, ok := refs[member]; ok {
		return ref
	}
	ref, alive := s.view.Ref(keys.EntityID(member))
	if !alive {
		s.meter.err = api.Errorf(api.ErrDamaged, "", "a relation holds entity %d, which does not exist; run verify", member)
	}
	refs[member] = ref
	s.meter.keep(refBytes + int64(len(ref)))
	return ref
}
