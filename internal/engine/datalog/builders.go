package datalog

import (
	"maps"
	"runtime"
	"slices"
	"sync"
)

// builders gathers the rows of an index.
type builders map[id]*setBuilder

func (ps builders) at(key id) *setBuilder {
	p := ps[key]
	if p == nil {
		p = &setBuilder{}
		ps[key] = p
	}
	return p
}

// Rows are finished this many at a time, in shares that are worth a goroutine.
const finishedRows, rowsInShare = 1024, 128

// index returns the gathered pairs that are not in known, and their number.
func (ps builders) index(known *index, m *meter) (*index, int64) {
	built, pairs := &index{}, int64(0)
	rows := make([]set, min(finishedRows, len(ps)))
	for keys := range slices.Chunk(slices.Sorted(maps.Keys(ps)), finishedRows) {
		shares := max(1, min(runtime.GOMAXPROCS(0), len(keys)/rowsInShare))
		finish := func(share int) {
			for i := share * len(keys) / shares; i < (share+1)*len(keys)/shares; i++ {
				rows[i] = ps[keys[i]].finish(known.row(keys[i]))
			}
		}
		var others sync.WaitGroup
		for share := 1; share < shares; share++ {
			others.Go(func() { finish(share) })
		}
		finish(0)
		others.Wait()
		for i, key := range keys {
			if !rows[i].empty() {
				built.rows.Load(key, rows[i])
				pairs += rows[i].size()
			}
			delete(ps, key)
		}
		if !m.work(int64(len(keys))) {
			break
		}
	}
	return built, pairs
}
