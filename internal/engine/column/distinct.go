package column

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/storage/keys"
)

// distinct counts the events of each pair of a slot and another entity, to know when the last one leaves.
//
// The pairs of a block all lie in one of several tables. A fill works on one table at a time, which
// then fits the processor's cache, and its goroutines share the tables without sharing a slot.
type distinct struct {
	tables     [pairTables]pairTable
	tableBytes atomic.Int64
}

const pairTables = 64

type pair struct {
	other        keys.EntityID
	slot, events uint32
}

// pairTable is a hash table with linear probing, whose free cells have no events.
// A Go map takes several times as long to fill, and twice the memory.
type pairTable struct {
	mu    sync.Mutex // only for a fill
	cells []pair
	used  int
	// seed differs between tables. Pairs that came in the order of their own cells would crowd a growing table.
	seed uint64
}

func tableOf(slot int) int { return slot / Fanout % pairTables }

func (t *pairTable) home(p pair) int {
	high, low := bits.Mul64(uint64(p.other)^t.seed, uint64(p.slot)<<20^0xbf58476d1ce4e5b9)
	cell, _ := bits.Mul64((high^low)*0x94d049bb133111eb, uint64(len(t.cells)))
	return int(cell)
}

func (t *pairTable) next(cell int) int {
	if cell++; cell == len(t.cells) {
		return 0
	}
	return cell
}

// find returns the cell of a pair, or the free one where it belongs.
func (t *pairTable) find(p pair) int {
	cell := t.home(p)
	for t.cells[cell].events != 0 && (t.cells[cell].other != p.other || t.cells[cell].slot != p.slot) {
		cell = t.next(cell)
	}
	return cell
}

// add needs room, and reports whether the pair is new.
func (t *pairTable) add(p pair) bool {
	cell := &t.cells[t.find(p)]
	if cell.events != 0 {
		cell.events += p.events
		return false
	}
	*cell = p
	t.used++
	return true
}

// free empties a cell, and moves up the pairs that had to pass it.
func (t *pairTable) free(hole int) {
	distance := func(from, to int) int { return (to - from + len(t.cells)) % len(t.cells) }
	for cell := t.next(hole); t.cells[cell].events != 0; cell = t.next(cell) {
		if distance(t.home(t.cells[cell]), cell) >= distance(hole, cell) {
			t.cells[hole], hole = t.cells[cell], cell
		}
	}
	t.cells[hole] = pair{}
	t.used--
}

// reserve keeps a quarter of the cells free after more pairs are added. If the table must grow, it does so for the likely number.
func (d *distinct) reserve(t *pairTable, more, likely int) {
	if 4*(t.used+more) < 3*len(t.cells) {
		return
	}
	old := t.cells
	if old == nil {
		t.seed = rand.Uint64() | 1<<63
	}
	t.cells, t.used = make([]pair, max(2*t.used, (t.used+max(more, likely))*3/2)+8), 0
	for _, p := range old {
		if p.events != 0 {
			t.add(p)
		}
	}
	d.tableBytes.Add(int64(16 * (len(t.cells) - len(old))))
}

func (d *distinct) add(n *Numbers, credits []credit) {
	for i := range credits {
		if c := &credits[i]; c.other != 0 {
			d.merge(n, piece{slot: c.slot, extra: int64(c.other), count: 1})
		}
	}
}

func (d *distinct) merge(n *Numbers, p piece) {
	if d.include(p) {
		n.set(p.slot, n.At(p.slot)+1)
	}
}

func (d *distinct) include(p piece) (isNew bool) {
	t := &d.tables[tableOf(p.slot)]
	d.reserve(t, 1, 0)
	return t.add(pair{other: keys.EntityID(p.extra), slot: uint32(p.slot), events: p.count})
}

func (d *distinct) remove(n *Numbers, c *credit) bool {
	t := &d.tables[tableOf(c.slot)]
	if c.other == 0 || t.used == 0 {
		return true
	}
	switch cell := t.find(pair{other: c.other, slot: uint32(c.slot)}); t.cells[cell].events {
	case 0:
	case 1:
		t.free(cell)
		n.set(c.slot, n.At(c.slot)-1)
	default:
		t.cells[cell].events--
	}
	return true
}

func (d *distinct) pieces(_ *Numbers, visit func(piece)) {
	for i := range d.tables {
		for _, p := range d.tables[i].cells {
			if p.events != 0 {
				visit(piece{slot: int(p.slot), extra: int64(p.other), count: p.events})
			}
		}
	}
}

func (d *distinct) appendState(dst []byte, n *Numbers) []byte {
	pairs := 0
	for i := range d.tables {
		pairs += d.tables[i].used
	}
	dst = binary.AppendUvarint(dst, uint64(pairs))
	d.pieces(n, func(p piece) {
		dst = binary.AppendVarint(binary.AppendUvarint(binary.AppendUvarint(dst, uint64(p.slot)), uint64(p.extra)), int64(p.count))
	})
	return dst
}

func (d *distinct) readState(in *codec.Reader, n *Numbers) {
	for range in.Count() {
		p := piece{slot: readSlot(in, n), extra: int64(in.Uvarint()), count: uint32(in.Varint())}
		if p.count == 0 {
			in.Fail()
			return
		}
		d.include(p)
	}
}

func (d *distinct) bytes() int64 { return d.tableBytes.Load() }

// pairLoader is one goroutine's way to fill a distinct. It sorts pairs by table, and adds them a table at a time.
type pairLoader struct {
	*distinct
	// counts is shared by all loaders. A slot's count is under the lock of its table.
	counts  []uint32
	pending [pairTables][]pair
	// likely is about how many pairs each table will get.
	likely int
}

const pendingPairs = 1024

func newPairLoader(into *distinct, counts []uint32, likely int) *pairLoader {
	l, room := &pairLoader{distinct: into, counts: counts, likely: likely}, make([]pair, pairTables*pendingPairs)
	for table := range l.pending {
		l.pending[table] = room[table*pendingPairs:][:0:pendingPairs]
	}
	return l
}

func (l *pairLoader) take(credits []credit) {
	for i := range credits {
		if c := &credits[i]; c.other != 0 {
			table := tableOf(c.slot)
			if l.pending[table] = append(l.pending[table], pair{other: c.other, slot: uint32(c.slot), events: 1}); len(l.pending[table]) == pendingPairs {
				l.flush(table)
			}
		}
	}
}

func (l *pairLoader) flush(table int) {
	t, pending := &l.tables[table], l.pending[table]
	if len(pending) == 0 {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	l.reserve(t, len(pending), l.likely-t.used)
	for _, p := range pending {
		if t.add(p) {
			l.counts[p.slot]++
		}
	}
	l.pending[table] = pending[:0]
}

func (l *pairLoader) finish() {
	for table := range l.pending {
		l.flush(table)
	}
}
