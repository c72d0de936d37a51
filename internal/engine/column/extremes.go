package column

import (
	"cmp"
	"encoding/binary"
	"math"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// extremeTime is First or Last.
type extremeTime struct {
	stateless
	latest bool
}

func (x extremeTime) add(n *Numbers, credits []credit) {
	for i := range credits {
		x.merge(n, piece{slot: credits[i].slot, value: field.Seconds(credits[i].time)})
	}
}

func (x extremeTime) merge(n *Numbers, p piece) {
	if old := n.At(p.slot); math.IsNaN(old) || (p.value > old) == x.latest {
		n.set(p.slot, p.value)
	}
}

func (extremeTime) remove(n *Numbers, c *credit) bool {
	if n.At(c.slot) != field.Seconds(c.time) {
		return true
	}
	n.set(c.slot, math.NaN())
	return false
}

func (extremeTime) pieces(n *Numbers, visit func(piece)) {
	for slot, place := range n.places {
		if !math.IsNaN(n.Values[place]) {
			visit(piece{slot: slot, value: n.Values[place]})
		}
	}
}

// extremeValue is Highest, Lowest or LastValue. It counts the events that tie for the win and
// those that lost, so a slot is read again only when its last winner leaves and a loser stays.
type extremeValue struct {
	aggregate Aggregate
	standings []standing // by place
}

type standing struct {
	time         int64 // the winners', for LastValue
	ties, beaten uint32
}

func (x *extremeValue) pieceOf(c *credit) piece {
	p := piece{slot: c.slot, value: c.value, count: 1}
	if x.aggregate == LastValue {
		p.extra = c.time
	}
	return p
}

// contest returns a slot's standing, and whether a piece beats (1), ties with (0) or loses to (-1) its winners.
func (x *extremeValue) contest(n *Numbers, p piece) (*standing, int) {
	place := n.place(p.slot)
	if place >= len(x.standings) {
		x.standings = padded(x.standings, len(n.Values), standing{})
	}
	switch s := &x.standings[place]; {
	case s.ties == 0:
		return s, 1
	case x.aggregate == Lowest:
		return s, cmp.Compare(n.Values[place], p.value)
	default:
		return s, cmp.Or(cmp.Compare(p.extra, s.time), cmp.Compare(p.value, n.Values[place]))
	}
}

func (x *extremeValue) add(n *Numbers, credits []credit) {
	for i := range credits {
		x.merge(n, x.pieceOf(&credits[i]))
	}
}

func (x *extremeValue) merge(n *Numbers, p piece) {
	s, outcome := x.contest(n, p)
	switch s.beaten += p.beaten; outcome {
	case 1:
		s.time, s.ties, s.beaten = p.extra, p.count, s.beaten+s.ties
		n.set(p.slot, p.value)
	case 0:
		s.ties += p.count
	default:
		s.beaten += p.count
	}
}

func (x *extremeValue) remove(n *Numbers, c *credit) bool {
	s, outcome := x.contest(n, x.pieceOf(c))
	if outcome != 0 {
		s.beaten--
		return true
	}
	if s.ties--; s.ties > 0 {
		return true
	}
	wasAlone := s.beaten == 0
	*s = standing{}
	n.set(c.slot, math.NaN())
	return wasAlone
}

func (x *extremeValue) pieces(n *Numbers, visit func(piece)) {
	for slot, place := range n.places {
		if !math.IsNaN(n.Values[place]) {
			s := x.standings[place]
			visit(piece{slot: slot, value: n.Values[place], extra: s.time, count: s.ties, beaten: s.beaten})
		}
	}
}

func (x *extremeValue) appendState(dst []byte, n *Numbers) []byte {
	x.pieces(n, func(p piece) {
		dst = binary.AppendUvarint(binary.AppendUvarint(binary.AppendVarint(dst, p.extra), uint64(p.count)), uint64(p.beaten))
	})
	return dst
}

func (x *extremeValue) readState(in *codec.Reader, n *Numbers) {
	x.standings = make([]standing, len(n.Values))
	for _, place := range n.places {
		if !math.IsNaN(n.Values[place]) {
			x.standings[place] = standing{time: in.Varint(), ties: in.Uvarint32(), beaten: in.Uvarint32()}
		}
	}
}

func (x *extremeValue) bytes() int64 { return int64(16 * cap(x.standings)) }
