package column

import (
	"runtime"
	"sync/atomic"
	"time"
)

// readers counts the queries that hold one copy of a column's data.
//
// Data with a reader never changes. The count rises only under the column's lock,
// and falls without it, so whoever has the lock and sees 0 can write until it
// unlocks: no reader can arrive meanwhile. Whoever sees more continues on a copy,
// whose count starts at 0, and leaves the original to its readers and the collector.
type readers struct{ count atomic.Int32 }

// Most queries end within this time, and copying a large column takes longer.
const patience = 300 * time.Microsecond

// gone waits briefly for the readers to finish. If they do not, the caller must change a copy.
func (r *readers) gone() bool {
	if r.count.Load() == 0 {
		return true
	}
	for start := time.Now(); time.Since(start) < patience; runtime.Gosched() {
		if r.count.Load() == 0 {
			return true
		}
	}
	return false
}

// Data is what a query reads of one column. The member that fits the column's Spec is set.
type Data struct {
	Numbers *Numbers
	// Least and Greatest go with the Numbers of a field. They have the ends of each list, and else the same.
	Least, Greatest *Numbers
	Values          *Values
	Set             *Set
	// Graph goes with the Numbers of a feature that asks for one.
	Graph   *Graph
	readers *readers
}
