package column

import (
	"encoding/binary"
	"math"

	"github.com/tidaldb/tidal/internal/engine/exact"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// aggregator carries out an Aggregate. It keeps whatever a Numbers cannot hold.
type aggregator interface {
	add(n *Numbers, slot int, e *signal.Event)
	// remove undoes add. If it cannot, it empties the slot and returns false, and
	// the caller adds the entity's events again. Aggregates that have windows always can.
	remove(n *Numbers, slot int, e *signal.Event) bool
	// appendState and readState checkpoint what the aggregator keeps beside Numbers.Values.
	appendState(dst []byte, n *Numbers) []byte
	readState(in *codec.Reader, n *Numbers)
	bytes() int64
}

func newAggregator(f Feature) aggregator {
	switch f.Aggregate {
	case Sum:
		return &sumAggregator{longer: map[int]exact.Sum{}}
	case Uniq:
		return &distinct{events: map[slotActor]int64{}}
	case Decay:
		return &decayer{halfLife: f.Duration, worn: map[int]signal.Decayed{}}
	case First, Last:
		return extreme{latest: f.Aggregate == Last}
	}
	return counter{}
}

// empty returns a feature's value for an entity without events.
func (f Feature) empty() float64 {
	if f.Aggregate == First || f.Aggregate == Last {
		return math.NaN()
	}
	return 0
}

func readSlot(in *codec.Reader, n *Numbers) int {
	slot := in.Uvarint()
	if slot >= uint64(len(n.Values)) {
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

func (counter) add(n *Numbers, slot int, _ *signal.Event) { n.set(slot, n.Values[slot]+1) }

func (counter) remove(n *Numbers, slot int, _ *signal.Event) bool {
	n.set(slot, n.Values[slot]-1)
	return true
}

type extreme struct {
	stateless
	latest bool
}

func (x extreme) add(n *Numbers, slot int, e *signal.Event) {
	if t, old := signal.Seconds(e.Time), n.Values[slot]; math.IsNaN(old) || (t > old) == x.latest {
		n.set(slot, t)
	}
}

func (extreme) remove(n *Numbers, slot int, e *signal.Event) bool {
	if n.Values[slot] != signal.Seconds(e.Time) {
		return true
	}
	n.set(slot, math.NaN())
	return false
}

// sumAggregator keeps every sum exact. Whole numbers fit the column's own float, and
// prices fit with one more; only wildly different sizes need a longer sum.
type sumAggregator struct {
	lost   []float64         // what each slot's value lacks
	longer map[int]exact.Sum // replaces both floats
}

func (s *sumAggregator) add(n *Numbers, slot int, e *signal.Event) { s.change(n, slot, e.Value) }

func (s *sumAggregator) remove(n *Numbers, slot int, e *signal.Event) bool {
	s.change(n, slot, -e.Value)
	return true
}

func (s *sumAggregator) change(n *Numbers, slot int, by float64) {
	if parts, ok := s.longer[slot]; ok {
		s.setLonger(n, slot, parts.Add(by))
		return
	}
	high, low := exact.TwoSum(n.Values[slot], by)
	if low == 0 && slot >= len(s.lost) {
		n.set(slot, high)
		return
	}
	s.lost = padded(s.lost, len(n.Values), 0)
	low, beyond := exact.TwoSum(s.lost[slot], low)
	if beyond != 0 {
		s.lost[slot] = 0
		s.setLonger(n, slot, exact.Sum{}.Add(beyond).Add(low).Add(high))
		return
	}
	high, s.lost[slot] = exact.TwoSum(high, low)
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

type slotActor struct {
	slot  int
	actor keys.EntityID
}

// distinct counts each actor's events on each entity, to know when the last one leaves.
type distinct struct{ events map[slotActor]int64 }

func (d *distinct) add(n *Numbers, slot int, e *signal.Event) {
	if e.Actor == 0 {
		return
	}
	before := len(d.events)
	if d.events[slotActor{slot, e.Actor}]++; len(d.events) > before {
		n.set(slot, n.Values[slot]+1)
	}
}

func (d *distinct) remove(n *Numbers, slot int, e *signal.Event) bool {
	switch pair := (slotActor{slot, e.Actor}); d.events[pair] {
	case 0:
	case 1:
		delete(d.events, pair)
		n.set(slot, n.Values[slot]-1)
	default:
		d.events[pair]--
	}
	return true
}

func (d *distinct) appendState(dst []byte, _ *Numbers) []byte {
	dst = binary.AppendUvarint(dst, uint64(len(d.events)))
	for pair, count := range d.events {
		dst = binary.AppendUvarint(binary.AppendUvarint(dst, uint64(pair.slot)), uint64(pair.actor))
		dst = binary.AppendVarint(dst, count)
	}
	return dst
}

func (d *distinct) readState(in *codec.Reader, n *Numbers) {
	for range in.Count() {
		pair := slotActor{slot: readSlot(in, n), actor: keys.EntityID(in.Uvarint())}
		d.events[pair] = in.Varint()
	}
}

func (d *distinct) bytes() int64 { return int64(40 * len(d.events)) }
