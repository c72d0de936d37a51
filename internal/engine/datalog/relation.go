package datalog

import (
	"math/bits"
	"sync"
	"sync/atomic"

	"github.com/tidwall/btree"
)

// index holds pairs as rows: for each entity in one place, the set in the other. No row is empty.
type index struct {
	rows btree.Map[id, set]
	// copying guards rows.Copy, which writes to its receiver, though to nothing that readers use.
	copying sync.Mutex
}

func (x *index) row(key id) set {
	row, _ := x.rows.Get(key)
	return row
}

func (x *index) keys() set { return sortedSet(x.rows.Keys()) }

func (x *index) absorb(other *index, m *meter) {
	other.rows.Scan(func(key id, added set) bool {
		row := x.row(key)
		before := row.bytes()
		if row.empty() {
			before = 0
		}
		row.absorb(added)
		x.rows.Set(key, row)
		return m.keep(row.bytes()-before) && m.work(1)
	})
}

// transpose returns the same pairs keyed by their other place.
func (x *index) transpose(m *meter) *index {
	columns, bytes := builders{}, int64(0)
	// Rows share their members, so most are found here, several times quicker than in the map.
	type recentColumn struct {
		member  id
		builder *setBuilder
	}
	recent := make([]recentColumn, min(4096, 1<<bits.Len(uint(x.rows.Len()))))
	x.rows.Scan(func(key id, row set) bool {
		for member := range row.all() {
			column := &recent[member&id(len(recent)-1)]
			if column.builder == nil || column.member != member {
				*column = recentColumn{member, columns.at(member)}
			}
			bytes -= column.builder.bytes()
			column.builder.addOne(key)
			bytes += column.builder.bytes()
		}
		return m.borrow(bytes+builderBytes*int64(len(columns))) && m.work(row.size())
	})
	transposed, _ := columns.index(&index{}, m)
	return transposed
}

// relation is a set of pairs with an index for either place, each built when
// first needed. Until it is sealed it belongs to one goroutine.
type relation struct {
	pairs   int64
	indexes [2]atomic.Pointer[index]
	// backlog[p] holds batches, keyed by the other place, that indexes[p] lacks.
	// A recursion that keeps to one direction thus never pays for the other.
	backlog      [2][]*index
	backlogPairs [2]int64
	sealed       bool
}

func sealedRelation(place int, x *index, pairs int64) *relation {
	r := &relation{pairs: pairs, sealed: true}
	r.indexes[place].Store(x)
	return r
}

// by returns the index keyed by a place. It is incomplete if m has stopped.
func (r *relation) by(place int, m *meter) *index {
	x := r.indexes[place].Load()
	if x == nil {
		x = &index{}
		if other := r.indexes[1-place].Load(); other != nil {
			x = other.transpose(m)
			if r.sealed { // a growing one's fresh tuples are transposed in every round, and soon dropped
				m.keep(x.bytes())
			}
		}
		if m.err == nil {
			r.indexes[place].Store(x)
		}
	}
	if len(r.backlog[place]) > 0 {
		missed := r.backlog[place][0]
		if len(r.backlog[place]) > 1 {
			missed = &index{}
			for _, batch := range r.backlog[place] {
				missed.absorb(batch, m)
			}
		}
		x.absorb(missed.transpose(m), m)
		r.backlog[place], r.backlogPairs[place] = nil, 0
	}
	return x
}

// lag is the number of pairs that by(place) would have to transpose.
func (r *relation) lag(place int) int64 {
	if r.indexes[place].Load() == nil {
		return r.pairs
	}
	return r.backlogPairs[place]
}

// readyPlace returns a place whose index is complete.
func (r *relation) readyPlace() int {
	if r.lag(0) == 0 {
		return 0
	}
	return 1
}

// distinct estimates the number of entities in a place, without building its index.
func (r *relation) distinct(place int) float64 {
	ready := r.readyPlace()
	if r.lag(place) == 0 {
		ready = place
	}
	x := r.indexes[ready].Load()
	if x == nil || x.rows.Len() == 0 {
		return 1
	}
	rows := float64(x.rows.Len())
	if ready == place {
		return rows
	}
	return max(rows, float64(r.pairs)/rows)
}

// add takes in a batch of new pairs, keyed by place. The batch must not change afterwards.
func (r *relation) add(place int, batch *index, pairs int64, m *meter) {
	r.by(place, m).absorb(batch, m)
	r.pairs += pairs
	if other := 1 - place; r.indexes[other].Load() != nil {
		r.backlog[other] = append(r.backlog[other], batch)
		r.backlogPairs[other] += pairs
	}
}

func (r *relation) seal() {
	for place := range r.backlog {
		if len(r.backlog[place]) > 0 {
			r.indexes[place].Store(nil)
			r.backlog[place], r.backlogPairs[place] = nil, 0
		}
	}
	r.sealed = true
}

// patched returns a sealed relation in which each of the given pairs is present
// or absent as stated. It shares all untouched rows with r, which is sealed.
func (r *relation) patched(present map[[2]id]bool) *relation {
	next := &relation{sealed: true}
	for place := range r.indexes {
		if x := r.indexes[place].Load(); x != nil {
			patched, growth := x.patched(place, present)
			next.indexes[place].Store(patched)
			next.pairs = r.pairs + growth
		}
	}
	return next
}

func (x *index) patched(place int, present map[[2]id]bool) (next *index, growth int64) {
	added, removed := builders{}, builders{}
	for pair, isPresent := range present {
		plus, minus := added.at(pair[place]), removed.at(pair[place])
		if isPresent {
			plus.addOne(pair[1-place])
		} else {
			minus.addOne(pair[1-place])
		}
	}
	x.copying.Lock()
	next = &index{rows: *x.rows.Copy()}
	x.copying.Unlock()
	for key, plus := range added {
		old := next.row(key)
		row := old.minus(removed[key].finish(set{})).clone()
		row.absorb(plus.finish(set{}))
		growth += row.size() - old.size()
		if row.empty() {
			next.rows.Delete(key)
		} else {
			next.rows.Set(key, row)
		}
	}
	return next, growth
}

// bytes estimates the memory of a sealed relation once it has both indexes.
func (r *relation) bytes() int64 {
	if x := r.indexes[r.readyPlace()].Load(); x != nil {
		return 2 * x.bytes()
	}
	return 0
}

func (x *index) bytes() (total int64) {
	x.rows.Scan(func(_ id, row set) bool {
		total += row.bytes()
		return true
	})
	return total
}
