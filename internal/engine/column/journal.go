package column

import (
	"slices"
	"sync/atomic"
)

// journalBlocks is how many changes a journal remembers. Going through more would cost what they save.
const journalBlocks = 1024

// journal lists the blocks of a column that changed last, so that what is derived from it can catch up.
type journal struct {
	version
	recent []uint32 // the n-th change is at n % journalBlocks
}

// version identifies the content of a column's data.
type version struct {
	// lineage is shared by the copies that replace one another. It is 0 until the data is first read.
	lineage uint64
	changes int
}

var lineages atomic.Uint64

func (j *journal) start() {
	if j.lineage == 0 {
		j.lineage = lineages.Add(1)
	}
}

func (j *journal) note(blocks ...int) {
	if j.lineage == 0 {
		return
	}
	if more := min(j.changes+len(blocks), journalBlocks); more > len(j.recent) {
		j.recent = padded(j.recent, more, 0)
	}
	for _, block := range blocks {
		j.recent[j.changes%journalBlocks] = uint32(block)
		j.changes++
	}
}

// reaches reports whether j remembers all that happened after an earlier version.
func (j *journal) reaches(earlier version) bool {
	return earlier.lineage == j.lineage && j.changes-earlier.changes <= journalBlocks
}

func (j *journal) since(earlier version, visit func(block int)) {
	for change := earlier.changes; change < j.changes; change++ {
		visit(int(j.recent[change%journalBlocks]))
	}
}

func (j *journal) successor() journal {
	return journal{version: j.version, recent: slices.Clone(j.recent)}
}

func (j *journal) bytes() int64 { return int64(4 * cap(j.recent)) }
