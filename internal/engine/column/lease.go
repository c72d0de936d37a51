package column

import (
	"runtime"
	"sync/atomic"
	"time"
)

// readers counts the queries that hold a column's data. It grows only under the column's lock.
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
	Values  *Values
	Set     *Set
	readers *readers
}
