package column

import (
	"bytes"
	"math"
	"slices"
)

const (
	// NullBand has the slots without a value. It is the last band.
	NullBand = math.MaxUint8
	// The first bands list their members. Together they hold about one slot in listedOneIn.
	maxListedBands = 48
	listedOneIn    = 16
	// The others are of about equal size, as far as a sample tells.
	equalBands  = 200
	bandSamples = 4096
)

// Bands sorts a column's slots roughly by value. The tree finds the best few of all, but is slow to
// pass many that a filter or another column rejects, and cannot count what lies above a value.
type Bands struct {
	// The values of a band are above its edge, and not above the one before. After the first edgeCount, edges are -Inf.
	edges     [NullBand + 1]float64
	edgeCount int
	codes     []byte // the band of each slot
	// A band that outgrows its room shows that the edges no longer suit the values.
	sizes, rooms [NullBand + 1]int32
	lists        [][]uint32
}

// Bands returns the bands of a column that is being read, or nil if they have not paid for themselves yet.
// Each call earns them what it would save, and each change costs them. Both are in slots that could be sorted meanwhile.
func (n *Numbers) Bands(saves int) *Bands {
	if n.changes.lineage == 0 { // it lasts for one query
		return nil
	}
	price, b := int64(n.Slots()), n.bands.Load()
	earns := min(int64(saves), price/4)
	if b != nil {
		if n.earned.Load() < price {
			n.earned.Add(earns)
		}
	} else if earned := n.earned.Add(earns); earned >= price && n.earned.CompareAndSwap(earned, 0) {
		b = newBands(n)
		n.bands.Store(b)
		n.earned.Store(price)
	}
	return b
}

// settleBands moves the slots of the dirty blocks, or drops the bands if that no longer pays.
func (n *Numbers) settleBands() {
	earned := max(0, n.earned.Load()-int64(len(n.dirty)*Fanout/4))
	if b := n.bands.Load(); b != nil && (earned == 0 || !b.follow(n)) {
		n.bands.Store(nil)
		earned = 0
	}
	n.earned.Store(earned)
}

func newBands(n *Numbers) *Bands {
	b := &Bands{codes: make([]byte, n.Slots())}
	b.chooseEdges(n)
	for block := range n.Slots() / Fanout {
		codes := (*[Fanout]byte)(b.codes[block*Fanout:])
		b.locate(codes, n.Block(block))
		for lane, band := range codes {
			b.enter(block*Fanout+lane, int(band))
		}
	}
	// A band may grow by what a search has passed anyway before it gets there.
	const leastRoom = 512
	above := 0
	for band, size := range b.sizes {
		b.rooms[band] = int32(min(2*int(size)+min(above, n.Slots()/64)+leastRoom, math.MaxInt32))
		above += int(size)
	}
	b.rooms[NullBand] = math.MaxInt32
	return b
}

func (b *Bands) chooseEdges(n *Numbers) {
	const goldenRatio = 0x9e3779b9 // its multiples fall in with no pattern among the slots
	samples := min(bandSamples, n.Slots())
	var sample, top []float64
	for i := range uint32(samples) {
		if value := n.At(int(uint64(i*goldenRatio) * uint64(n.Slots()) >> 32)); !math.IsNaN(value) {
			sample = append(sample, value)
		}
	}
	slices.Sort(sample)
	lastListed := -math.MaxFloat64
	if sample = sample[:max(0, len(sample)-samples/listedOneIn)]; len(sample) > 0 {
		lastListed = sample[len(sample)-1]
	}
	for block := range n.Slots() / Fanout {
		for _, value := range n.Block(block) {
			if value > lastListed {
				top = append(top, value)
			}
		}
	}
	slices.Sort(top)
	for rank := Fanout; rank < len(top) && b.edgeCount < maxListedBands-1; rank += max(Fanout, rank/4) {
		b.addEdge(top[len(top)-1-rank])
	}
	b.addEdge(lastListed)
	b.lists = make([][]uint32, b.edgeCount)
	for band := equalBands - 1; band > 0 && len(sample) > 0; band-- {
		b.addEdge(sample[len(sample)*band/equalBands])
	}
	for band := b.edgeCount; band < len(b.edges); band++ {
		b.edges[band] = math.Inf(-1)
	}
}

func (b *Bands) addEdge(edge float64) {
	if edge = max(-math.MaxFloat64, min(edge, math.MaxFloat64)); b.edgeCount == 0 || edge < b.edges[b.edgeCount-1] {
		b.edges[b.edgeCount] = edge
		b.edgeCount++
	}
}

// locate finds the bands of a block's values. It takes each step of the binary search for all
// of them, and without a branch, so that the processor neither waits for one nor guesses wrong.
func (b *Bands) locate(bands *[Fanout]byte, values *[Fanout]float64) {
	*bands = [Fanout]byte{}
	for step := byte((NullBand + 1) / 2); step > 0; step /= 2 {
		for lane, value := range values {
			var passed byte
			if value <= b.edges[bands[lane]+step-1] {
				passed = 1
			}
			bands[lane] += step * passed
		}
	}
	for lane, value := range values {
		if bands[lane] = min(bands[lane], byte(b.edgeCount)); math.IsNaN(value) {
			bands[lane] = NullBand
		}
	}
}

func (b *Bands) enter(slot, band int) {
	b.codes[slot] = byte(band)
	if b.sizes[band]++; band < len(b.lists) {
		b.lists[band] = append(b.lists[band], uint32(slot))
	}
}

func (b *Bands) leave(slot, band int) {
	if b.sizes[band]--; band < len(b.lists) {
		list := b.lists[band]
		list[slices.Index(list, uint32(slot))], b.lists[band] = list[len(list)-1], list[:len(list)-1]
	}
}

// follow takes in the dirty blocks. It fails if a band has outgrown its room.
func (b *Bands) follow(n *Numbers) bool {
	b.sizes[NullBand] += int32(n.Slots() - len(b.codes))
	b.codes = padded(b.codes, n.Slots(), NullBand)
	for _, block := range n.dirty {
		var bands [Fanout]byte
		b.locate(&bands, n.Block(block))
		for lane, old := range [Fanout]byte(b.codes[block*Fanout:]) {
			if band := int(bands[lane]); band != int(old) {
				b.leave(block*Fanout+lane, int(old))
				if b.enter(block*Fanout+lane, band); b.sizes[band] > b.rooms[band] {
					return false
				}
			}
		}
	}
	return true
}

// Count returns the number of bands that may have values.
func (b *Bands) Count() int { return b.edgeCount + 1 }

// Listed returns the number of bands whose members are at hand. Finding those of a later one takes a pass over the slots.
func (b *Bands) Listed() int { return len(b.lists) }

// Edge returns a number that no value of the band is below, and no value of a later band above.
func (b *Bands) Edge(band int) float64 { return b.edges[band] }

// At returns the band of a slot.
func (b *Bands) At(slot int) int { return int(b.codes[slot]) }

// Sizes returns the number of slots in each band.
func (b *Bands) Sizes() [NullBand + 1]int32 { return b.sizes }

// AppendMembers appends the slots of a band, in no order.
func (b *Bands) AppendMembers(slots []uint32, band int) []uint32 {
	if band < len(b.lists) {
		return append(slots, b.lists[band]...)
	}
	slot := -1
	for range b.sizes[band] {
		slot += 1 + bytes.IndexByte(b.codes[slot+1:], byte(band))
		slots = append(slots, uint32(slot))
	}
	return slots
}

func (b *Bands) clone() *Bands {
	if b == nil {
		return nil
	}
	copied := *b
	copied.codes, copied.lists = slices.Clone(b.codes), slices.Clone(b.lists)
	for band, list := range b.lists {
		copied.lists[band] = slices.Clone(list)
	}
	return &copied
}

func (b *Bands) bytes() int64 {
	if b == nil {
		return 0
	}
	const fixedBytes, listBytes = 6 << 10, 8 // a listed slot, with room to grow
	return fixedBytes + int64(cap(b.codes)+len(b.codes)/listedOneIn*listBytes)
}
