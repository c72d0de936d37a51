package column

import (
	"encoding/binary"

	"github.com/tidaldb/tidal/internal/engine/exact"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/storage/keys"
)

// credit is an event as it counts for one slot.
type credit struct {
	slot  int
	time  int64
	value float64
	// other is whom Uniq counts: the actor, or the entity if the actor gets the credit.
	other keys.EntityID
}

// piece is part of what an aggregator knows about a slot, in a form that another can merge.
type piece struct {
	slot  int
	value float64
	// extra is a decay's exponent, the time of a last value, or the entity that Uniq counts.
	extra int64
	// count is the number of events behind the piece, and beaten of those that lost to it.
	count, beaten uint32
}

// aggregator carries out an Aggregate. It keeps whatever a Numbers cannot hold.
type aggregator interface {
	add(n *Numbers, credits []credit)
	// remove undoes add. If it cannot, it empties the slot and returns false, and
	// the caller adds the slot's events again. Count, Sum and Uniq always can.
	remove(n *Numbers, c *credit) bool
	// Merging the pieces of one aggregator into another is the same as adding its events.
	pieces(n *Numbers, visit func(piece))
	merge(n *Numbers, p piece)
	// appendState and readState checkpoint what the aggregator keeps beside Numbers.Values.
	appendState(dst []byte, n *Numbers) []byte
	readState(in *codec.Reader, n *Numbers)
	bytes() int64
}

func newAggregator(aggregate Aggregate, halfLife int64) aggregator {
	switch aggregate {
	case Sum:
		return &sumAggregator{longer: map[int]exact.Sum{}}
	case Uniq:
		return &distinct{}
	case Decay:
		return newDecayer(halfLife)
	case First, Last:
		return extremeTime{latest: aggregate == Last}
	case Highest, Lowest, LastValue:
		return &extremeValue{aggregate: aggregate}
	default:
		return counter{}
	}
}

func readSlot(in *codec.Reader, n *Numbers) int {
	slot := in.Uvarint()
	if slot >= uint64(n.Slots()) {
		in.Fail()
		return 0
	}
	return int(slot)
}

type stateless struct{}

func (stateless) appendState(dst []byte, _ *Numbers) []byte { return dst }
func (stateless) readState(*codec.Reader, *Numbers)         {}
func (stateless) bytes() int64                              { return 0 }

type counter struct{ stateless }

func (counter) add(n *Numbers, credits []credit) {
	for i := range credits {
		place := n.place(credits[i].slot)
		n.Values[place]++
		n.touch(credits[i].slot / Fanout)
	}
}

func (counter) remove(n *Numbers, c *credit) bool {
	n.set(c.slot, n.At(c.slot)-1)
	return true
}

func (counter) pieces(n *Numbers, visit func(piece)) {
	for slot, place := range n.places {
		if n.Values[place] != 0 {
			visit(piece{slot: slot, value: n.Values[place]})
		}
	}
}

func (counter) merge(n *Numbers, p piece) { n.set(p.slot, n.At(p.slot)+p.value) }

// sumAggregator keeps every sum exact. Whole numbers fit the column's own float, and
// prices fit with one more; only wildly different sizes need a longer sum.
type sumAggregator struct {
	lost   []float64         // by place: what the value lacks
	longer map[int]exact.Sum // by slot: replaces both floats
}

func (s *sumAggregator) add(n *Numbers, credits []credit) {
	for i := range credits {
		s.change(n, credits[i].slot, credits[i].value)
	}
}

func (s *sumAggregator) remove(n *Numbers, c *credit) bool {
	s.change(n, c.slot, -c.value)
	return true
}

func (s *sumAggregator) pieces(n *Numbers, visit func(piece)) {
	for slot, place := range n.places {
		parts, isLonger := s.longer[slot]
		if short := [2]float64{n.Values[place]}; !isLonger {
			if place < len(s.lost) {
				short[1] = s.lost[place]
			}
			parts = short[:]
		}
		for _, part := range parts {
			if part != 0 {
				visit(piece{slot: slot, value: part})
			}
		}
	}
}

func (s *sumAggregator) merge(n *Numbers, p piece) { s.change(n, p.slot, p.value) }

func (s *sumAggregator) change(n *Numbers, slot int, by float64) {
	if parts, ok := s.longer[slot]; ok {
		s.setLonger(n, slot, parts.Add(by))
		return
	}
	place := n.place(slot)
	high, low := exact.TwoSum(n.Values[place], by)
	if low == 0 && place >= len(s.lost) {
		n.set(slot, high)
		return
	}
	s.lost = padded(s.lost, len(n.Values), 0)
	low, beyond := exact.TwoSum(s.lost[place], low)
	if beyond != 0 {
		s.lost[place] = 0
		s.setLonger(n, slot, exact.Sum{}.Add(beyond).Add(low).Add(high))
		return
	}
	high, s.lost[place] = exact.TwoSum(high, low)
	n.set(slot, high)
}

func (s *sumAggregator) setLonger(n *Numbers, slot int, parts exact.Sum) {
	n.set(slot, parts.Float())
	if s.longer[slot] = parts; len(parts) <= 1 {
		delete(s.longer, slot)
	}
}

func (s *sumAggregator) appendState(dst []byte, _ *Numbers) []byte {
	dst = binary.AppendUvarint(appendNumbers(dst, s.lost), uint64(len(s.longer)))
	for slot, parts := range s.longer {
		dst = appendNumbers(binary.AppendUvarint(dst, uint64(slot)), parts)
	}
	return dst
}

func (s *sumAggregator) readState(in *codec.Reader, n *Numbers) {
	s.lost = readNumbers(in)
	for range in.Count() {
		slot := readSlot(in, n)
		s.longer[slot] = readNumbers(in)
	}
}

func (s *sumAggregator) bytes() int64 { return int64(8*cap(s.lost) + 96*len(s.longer)) }
