package column

import (
	"encoding/binary"
	"math"

	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
)

const (
	// The landmark stays this many half-lives or fewer before the query's time:
	// values of 1e100 then stay finite, and none underflows before its score would.
	landmarkReach = 256
	// A new landmark leaves room for queries that are a little earlier.
	landmarkSlack = 16
	// floatReach is a power of two within which a float64 keeps all its digits.
	floatReach = 1000
	// maxWearBits is how many of a sum's 53 bits subtraction may wear away before it is added up again.
	maxWearBits = 12
)

type decayer struct {
	halfLife int64
	// worn adds up the sizes that a slot had at each subtraction; its rounding errors are in proportion.
	worn map[int]signal.Decayed
}

func (d *decayer) add(n *Numbers, slot int, e *signal.Event) {
	n.setDecayed(slot, n.Decayed(slot).Plus(signal.Decay(e.Value, e.Time, d.halfLife)))
}

func (d *decayer) remove(n *Numbers, slot int, e *signal.Event) bool {
	before := n.Decayed(slot)
	after := before.Plus(signal.Decay(-e.Value, e.Time, d.halfLife))
	before.Fraction = math.Abs(before.Fraction)
	worn := d.worn[slot].Plus(before)
	// A sum of 0 may have swallowed the event or be what rounding left of it.
	if before.Fraction == 0 || after.Fraction == 0 || worn.Exponent > after.Exponent+maxWearBits {
		delete(d.worn, slot)
		n.setDecayed(slot, signal.Decayed{})
		return false
	}
	d.worn[slot] = worn
	n.setDecayed(slot, after)
	return true
}

// Decayed returns a slot's decayed sum in full.
func (n *Numbers) Decayed(slot int) signal.Decayed {
	if slot < len(n.outliers) && n.outliers[slot].Fraction != 0 {
		return n.outliers[slot]
	}
	return signal.Scaled(n.Values[slot], n.Landmark)
}

func (n *Numbers) setDecayed(slot int, sum signal.Decayed) {
	n.set(slot, sum.Over(n.Landmark))
	if slot < len(n.outliers) {
		n.outliers[slot] = signal.Decayed{}
	}
	if sum.Fraction == 0 {
		return
	}
	n.Faintest = min(n.Faintest, sum.Exponent)
	if shift := sum.Exponent - n.Landmark; shift < -floatReach || shift > floatReach {
		n.outliers = padded(n.outliers, len(n.Values), signal.Decayed{})
		n.outliers[slot] = sum
	}
}

// landmarkFor returns the landmark to use at time t, which is the current one if it will do.
func (n *Numbers) landmarkFor(t, halfLife int64) int64 {
	whole, _ := signal.HalfLives(t, halfLife)
	if n.Landmark <= whole && whole <= n.Landmark+landmarkReach {
		return n.Landmark
	}
	return whole - landmarkSlack
}

func (n *Numbers) moveLandmark(landmark int64) {
	old := Numbers{Values: n.Values, Landmark: n.Landmark, outliers: n.outliers}
	n.Landmark, n.outliers, n.Faintest = landmark, nil, signal.End
	for slot := range n.Values {
		if sum := old.Decayed(slot); sum.Fraction != 0 {
			n.setDecayed(slot, sum)
		}
	}
}

// DecayFactor returns what turns a decay's Values into scores at time t.
func (n *Numbers) DecayFactor(t, halfLife int64) float64 {
	return signal.Decayed{Fraction: 0.5, Exponent: n.Landmark + 1}.At(t, halfLife)
}

func appendDecayed(dst []byte, sum signal.Decayed, landmark int64) []byte {
	if dst = codec.AppendNumber(dst, sum.Fraction); sum.Fraction == 0 {
		return dst
	}
	return binary.AppendVarint(dst, sum.Exponent-landmark)
}

func readDecayed(in *codec.Reader, landmark int64) (sum signal.Decayed) {
	if sum.Fraction = in.Number(); sum.Fraction != 0 {
		sum.Exponent = in.Varint() + landmark
	}
	return sum
}

func (d *decayer) appendState(dst []byte, n *Numbers) []byte {
	dst = binary.AppendVarint(dst, n.Landmark)
	for slot := range n.Values {
		dst = appendDecayed(dst, n.Decayed(slot), n.Landmark)
	}
	dst = binary.AppendUvarint(dst, uint64(len(d.worn)))
	for slot, worn := range d.worn {
		dst = appendDecayed(binary.AppendUvarint(dst, uint64(slot)), worn, n.Landmark)
	}
	return dst
}

func (d *decayer) readState(in *codec.Reader, n *Numbers) {
	n.Landmark = in.Varint()
	for slot := range n.Values {
		n.setDecayed(slot, readDecayed(in, n.Landmark))
	}
	for range in.Count() {
		slot := readSlot(in, n)
		d.worn[slot] = readDecayed(in, n.Landmark)
	}
}

func (d *decayer) bytes() int64 { return int64(40 * len(d.worn)) }
