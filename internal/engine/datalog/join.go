package datalog

import "slices"

// maxRemembered bounds the bindings that a step remembers. Forgetting them only repeats work.
const maxRemembered = 1 << 20

// lookup reads a source through the index of the argument that is known first.
type lookup struct {
	index      *index
	key, other term
	negated    bool
}

// step binds one variable. Each source is applied at the step of its last variable.
type step struct {
	variable term
	// within and outside hold rows that the values must be in, and must not be in.
	within, outside []lookup
	// domain holds the keys of a source, when they are fewer than any row of within. Otherwise it is nil.
	domain *set
	// tests are the sources in which the variable is itself the key.
	tests   []lookup
	unequal []term

	// visited, unless nil, holds the values that were followed already, by the
	// earlier variables that still matter. It keeps a chain of atoms from
	// walking every path where only the ends count.
	visited    map[[3]id]set
	live       []term
	remembered int64
}

// join enumerates the bindings of a body, one variable after another.
type join struct {
	meter  *meter
	steps  []step
	values [maxVariables + 2]id
}

// newJoin returns nil if a condition without variables fails. The caller needs the variables in results.
func newJoin(sources []source, unequal [][2]term, order []term, results variables, m *meter) *join {
	j := &join{meter: m, steps: make([]step, len(order))}
	for _, s := range sources {
		if !j.place(s, order) {
			return nil
		}
	}
	for _, pair := range unequal {
		first := keyPlace(pair, order)
		last := &j.steps[slices.Index(order, pair[1-first])]
		last.unequal = append(last.unequal, pair[first])
	}
	for i, v := range order {
		st := &j.steps[i]
		st.variable = v
		bound := variablesOf(order[:i]...)
		if s, place, _ := narrowest(sources, v, bound, bySize); !bound.fixes(s.args[1-place]) {
			j.setDomain(st, s.relation.by(place, m))
		}
	}
	j.planMemory(order, results)
	return j
}

// setDomain starts a step from the keys of an index. Its tests depend on no other variable, so they are applied here, once.
func (j *join) setDomain(st *step, x *index) {
	st.tests = slices.DeleteFunc(st.tests, func(l lookup) bool { return l.index == x && l.other == anything && !l.negated })
	st.domain = new(j.tested(st, x.keys()))
	st.tests = nil
}

func (j *join) tested(st *step, values set) set {
	for _, l := range st.tests {
		values = values.filter(func(value id) bool {
			j.values[st.variable.variable] = value
			return j.meter.work(1) && j.holds(l)
		})
	}
	return values
}

// place attaches a source to its step, or tests it at once if it has no variable.
func (j *join) place(s source, order []term) bool {
	if s.args == [2]term{anything, anything} {
		return s.relation.pairs > 0 != s.negated
	}
	place := keyPlace(s.args, order)
	if s.args[0] == s.args[1] || s.args[0].isConstant() && s.args[1].isConstant() {
		place = s.relation.readyPlace()
	}
	l := lookup{index: s.relation.by(place, j.meter), key: s.args[place], other: s.args[1-place], negated: s.negated}
	switch {
	case l.other.isVariable() && l.other != l.key:
		st := &j.steps[slices.Index(order, l.other)]
		if l.negated {
			st.outside = append(st.outside, l)
		} else {
			st.within = append(st.within, l)
		}
	case l.key.isVariable():
		st := &j.steps[slices.Index(order, l.key)]
		st.tests = append(st.tests, l)
	default:
		return j.holds(l)
	}
	return true
}

// planMemory gives a memory to each inner step after which some earlier variable no longer matters.
func (j *join) planMemory(order []term, results variables) {
	needed := results
	for i := len(order) - 1; i > 0; i-- {
		st := &j.steps[i]
		live := slices.DeleteFunc(slices.Clone(order[:i]), func(v term) bool { return !needed.has(v) })
		if i < len(order)-1 && len(live) < i && len(live) <= len([3]id{}) {
			st.live, st.visited = live, map[[3]id]set{}
		}
		needed |= variablesOf(st.unequal...)
		for _, l := range slices.Concat(st.within, st.outside) {
			needed |= variablesOf(l.key)
		}
	}
}

func (j *join) value(t term) id {
	if t.isVariable() {
		return j.values[t.variable]
	}
	return t.entity
}

func (j *join) row(l lookup) set { return l.index.row(j.value(l.key)) }

func (j *join) holds(l lookup) bool {
	if l.other == anything {
		return j.row(l).empty() == l.negated
	}
	return j.row(l).has(j.value(l.other)) != l.negated
}

// candidates returns the values of a step's variable, given those of the steps before.
func (j *join) candidates(st *step) set {
	var values set
	within := st.within
	if st.domain != nil {
		values = *st.domain
	} else {
		values, within = j.row(within[0]), within[1:]
	}
	for _, l := range within {
		values = values.intersect(j.row(l))
	}
	for _, l := range st.outside {
		values = values.minus(j.row(l))
	}
	for _, t := range st.unequal {
		if other := j.value(t); values.has(other) {
			values = values.minus(single(other))
		}
	}
	if values = j.tested(st, values); st.visited != nil {
		return j.unvisited(st, values)
	}
	return values
}

func (j *join) unvisited(st *step, values set) set {
	if st.remembered > maxRemembered {
		clear(st.visited)
		st.remembered = 0
	}
	var key [3]id
	for i, v := range st.live {
		key[i] = j.value(v)
	}
	visited := st.visited[key]
	if values = values.minus(visited); !values.empty() {
		visited.absorb(values)
		st.visited[key] = visited
		st.remembered += values.size()
	}
	return values
}

// each calls visit for every binding of the steps from..to-1, in ascending
// order. It returns false if visit or the meter stopped it.
func (j *join) each(from, to int, visit func() bool) bool {
	if from == to {
		return visit()
	}
	st := &j.steps[from]
	for value := range j.candidates(st).all() {
		j.values[st.variable.variable] = value
		if !j.meter.work(1) || !j.each(from+1, to, visit) {
			return false
		}
	}
	return true
}

// satisfiable reports whether the steps from this one on have a binding.
func (j *join) satisfiable(from int) bool {
	return !j.each(from, len(j.steps), func() bool { return false })
}

// project calls emit with the rows that the join gives for a head, keyed by
// place. The head's other argument is bound last. A key may come more than once.
func (j *join) project(head [2]term, place int, emit func(key id, row set) bool) {
	key, member := head[place], head[1-place]
	last := slices.IndexFunc(j.steps, func(st step) bool { return st.variable == member })
	if last < 0 || key == member {
		j.each(0, last+1, func() bool {
			return !j.satisfiable(last+1) || emit(j.value(key), single(j.value(member)))
		})
		return
	}
	j.each(0, last, func() bool {
		row := j.candidates(&j.steps[last])
		if last < len(j.steps)-1 {
			row = row.filter(func(value id) bool {
				j.values[member.variable] = value
				return j.meter.work(1) && j.satisfiable(last+1)
			})
		}
		return row.empty() || emit(j.value(key), row)
	})
}
