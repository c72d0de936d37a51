package datalog

// growing is a predicate on its way to the fixed point.
type growing struct {
	all *relation
	// fresh holds the tuples that have not yet been joined, or is nil.
	fresh      *relation
	freshBytes int64
	readers    []reader
}

// reader is one atom of a rule that reads a growing predicate.
type reader struct {
	rule *boundRule
	atom int
}

// boundRule is a rule with the relations that it reads and writes.
type boundRule struct {
	head    source
	target  *growing
	sources []source
	unequal [][2]term
}

// fixpoint evaluates rules semi-naively: a rule runs again only for an atom
// that has fresh tuples, and that atom then reads only those.
type fixpoint struct {
	meter      *meter
	predicates map[predicate]*growing
	// waiting holds the predicates that have fresh tuples, oldest first.
	waiting []*growing
}

// derive returns the sealed relations of the predicates that w defines. It takes every other one from fetch.
func derive(w *rewriter, fetch func(predicate) *relation, m *meter) map[predicate]*relation {
	f := &fixpoint{meter: m, predicates: map[predicate]*growing{}}
	for p := range w.defined {
		f.predicates[p] = &growing{all: &relation{}}
	}
	for _, r := range w.rules {
		if bound, recursive := f.bind(r.withoutLoners(), fetch); !recursive {
			f.apply(bound, bound.sources)
		}
	}
	for len(f.waiting) > 0 && m.work(1) {
		next := f.waiting[0]
		fresh, freshBytes := next.fresh, next.freshBytes
		f.waiting, next.fresh, next.freshBytes = f.waiting[1:], nil, 0
		for _, r := range next.readers {
			sources := append([]source(nil), r.rule.sources...)
			sources[r.atom].relation = fresh
			f.apply(r.rule, sources)
		}
		m.keep(-freshBytes)
	}
	relations := make(map[predicate]*relation, len(f.predicates))
	for p, g := range f.predicates {
		g.all.seal()
		relations[p] = g.all
	}
	return relations
}

func (f *fixpoint) bind(r rule, fetch func(predicate) *relation) (bound *boundRule, recursive bool) {
	target := f.predicates[r.head.predicate]
	bound = &boundRule{head: source{r.head, target.all}, target: target, unequal: r.unequal}
	for i, a := range r.body {
		if g := f.predicates[a.predicate]; g != nil {
			g.readers, recursive = append(g.readers, reader{bound, i}), true
			bound.sources = append(bound.sources, source{a, g.all})
		} else {
			bound.sources = append(bound.sources, source{a, fetch(a.predicate)})
		}
	}
	return bound, recursive
}

// apply runs a rule once. No relation changes until its join has ended.
func (f *fixpoint) apply(r *boundRule, sources []source) {
	m, all := f.meter, r.target.all
	if !m.work(int64(len(sources))) || anyEmpty(sources) {
		return
	}
	order := cheapestOrder(sources, r.head)
	j := newJoin(sources, r.unequal, order, variablesOf(r.head.args[:]...), m)
	if j == nil {
		return
	}
	place := keyPlace(r.head.args, order)
	rows, gathered, bytes := builders{}, int64(0), int64(0)
	j.project(r.head.args, place, func(key id, row set) bool {
		p := rows.at(key)
		gathered, bytes = gathered-p.atLeast(), bytes-p.bytes()
		p.add(row)
		gathered, bytes = gathered+p.atLeast(), bytes+p.bytes()
		return m.borrow(bytes+builderBytes*int64(len(rows))) && m.allow(gathered-all.pairs) // at least so many are new
	})
	if len(rows) == 0 {
		return
	}
	batch, pairs := rows.index(all.by(place, m), m)
	if pairs == 0 || !m.allow(pairs) {
		return
	}
	m.derived += pairs
	all.add(place, batch, pairs, m)
	f.announce(r.target, place, batch, pairs)
}

func (f *fixpoint) announce(g *growing, place int, batch *index, pairs int64) {
	if g.fresh == nil {
		g.fresh = &relation{}
		f.waiting = append(f.waiting, g)
	}
	kept := f.meter.keptBytes
	g.fresh.add(place, batch, pairs, f.meter)
	g.freshBytes += f.meter.keptBytes - kept
}

func anyEmpty(sources []source) bool {
	for _, s := range sources {
		if !s.negated && s.relation.pairs == 0 {
			return true
		}
	}
	return false
}
