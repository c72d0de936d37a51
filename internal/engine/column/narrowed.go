package column

import (
	"math"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	// maxNarrowed is how many columns a set keeps a narrowed tree for.
	maxNarrowed = 4
	// A query that lacks a narrowed tree loses about as long as it takes to build one for this many slots.
	slotsPerMiss = 1 << 16
)

// Narrowed is a column's tree for the members of one set alone. The column's own tree would lead
// the search for the best of a category through the best of all the others.
type Narrowed struct {
	tree
	numbers, set version
	// misses counts the queries that found it too far behind, since one last used it.
	misses  int
	readers atomic.Int32
}

// narrowedTrees is shared by the copies of a Set that replace one another.
type narrowedTrees struct {
	mu    sync.Mutex
	trees []*Narrowed // the last used first
	bytes atomic.Int64
}

// Narrow returns n's tree for the members of s, which the caller releases. It returns nil where
// that would not pay, or not yet: a tree is built once queries have lost as long as that takes.
func (s *Set) Narrow(n *Numbers) *Narrowed {
	if s.narrowed == nil || n.changes.lineage == 0 || !s.narrowed.mu.TryLock() {
		return nil
	}
	defer s.narrowed.mu.Unlock()
	t := s.narrowed.treeFor(n)
	if t.numbers != n.changes.version || t.set != s.changes.version || len(t.isDirty)*Fanout != n.Slots() {
		isAhead := t.numbers.changes > n.changes.changes || t.set.changes > s.changes.changes || len(t.isDirty)*Fanout > n.Slots()
		if isAhead || t.readers.Load() > 0 || !t.catchUp(n, s) {
			return nil
		}
		var bytes int64
		for _, kept := range s.narrowed.trees {
			bytes += kept.treeBytes()
		}
		s.narrowed.bytes.Store(bytes)
	}
	t.misses = 0
	t.readers.Add(1)
	return t
}

// Release lets the tree change again.
func (t *Narrowed) Release() { t.readers.Add(-1) }

func (all *narrowedTrees) treeFor(n *Numbers) *Narrowed {
	at := slices.IndexFunc(all.trees, func(t *Narrowed) bool { return t.numbers.lineage == n.changes.lineage })
	if at < 0 {
		at = min(len(all.trees), maxNarrowed-1)
		all.trees = append(all.trees[:at], &Narrowed{numbers: version{lineage: n.changes.lineage}})
	}
	t := all.trees[at]
	copy(all.trees[1:at+1], all.trees)
	all.trees[0] = t
	return t
}

func (t *Narrowed) catchUp(n *Numbers, s *Set) bool {
	if !n.changes.reaches(t.numbers) || !s.changes.reaches(t.set) {
		if t.misses++; t.misses*slotsPerMiss < n.Slots() {
			return false
		}
		if t.misses = 0; s.Count() > n.Slots()/2 {
			return false
		}
		t.cover(n.Slots())
		for block := range t.isDirty {
			t.touch(block)
		}
	} else {
		t.cover(n.Slots())
		n.changes.since(t.numbers, func(block int) {
			if s.Block(block) != 0 {
				t.touch(block)
			}
		})
		s.changes.since(t.set, t.touch)
	}
	var members [Fanout]float64
	t.recompute(func(block int) Range {
		values := n.Block(block)
		for lane := range members {
			members[lane] = math.NaN()
		}
		for lanes := s.Block(block); lanes != 0; lanes &= lanes - 1 {
			lane := bits.TrailingZeros16(lanes)
			members[lane] = values[lane]
		}
		return rangeOf(members[:])
	})
	if t.numbers, t.set = n.changes.version, s.changes.version; cap(t.dirty) > 4*journalBlocks {
		t.dirty = nil
	}
	return true
}
