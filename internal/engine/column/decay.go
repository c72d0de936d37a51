package column

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/tidaldb/tidal/internal/engine/column/vector"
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
	// The last event lay in the half-life with the number whole, which begins at start. The next one most likely does too.
	whole, start int64
	// worn adds up the sizes that a slot had at each subtraction; its rounding errors are in proportion.
	worn map[int]signal.Decayed
}

func newDecayer(halfLife int64) *decayer {
	return &decayer{halfLife: halfLife, worn: map[int]signal.Decayed{}}
}

const powerSteps = 256

var powers = func() (table [powerSteps + 1]float64) {
	for step := range table {
		table[step] = math.Exp2(float64(step) / powerSteps)
	}
	return table
}()

// weight returns 2^(t/halfLife) as power·2^whole. It is signal.Decay without its division of
// integers and its call of Exp, which would be most of the time that a fill takes.
func (d *decayer) weight(t int64) (power float64, whole int64) {
	if uint64(t-d.start) >= uint64(d.halfLife) {
		d.whole, _ = signal.HalfLives(t, d.halfLife)
		d.start = d.whole * d.halfLife
	}
	steps := float64(t-d.start) / float64(d.halfLife) * powerSteps
	step := int(steps)
	x := (steps - float64(step)) * (math.Ln2 / powerSteps) // so small that six terms give e^x to the last bit
	return powers[step] * (1 + x + x*x*(1./2+x*(1./6)+x*x*(1./24+x*(1./120)))), d.whole
}

func share(value, power float64, whole int64) signal.Decayed {
	scaled := signal.Scaled(value, whole)
	return signal.Scaled(scaled.Fraction*power, scaled.Exponent)
}

// add works in plain floats where the event and the sum are well within their range, which rounds as a Decayed does.
// It weighs and prefetches a batch before it adds any, so that the processor can wait for many slots at once.
func (d *decayer) add(n *Numbers, credits []credit) {
	const reach, bias = 600, 1023
	var amounts [64]float64
	for batch := range slices.Chunk(credits, len(amounts)) {
		for i := range batch {
			vector.Prefetch(&n.Values[n.placeOf(batch[i].slot)])
			power, whole := d.weight(batch[i].time)
			if amounts[i] = math.NaN(); n.Landmark-reach < whole && whole < n.Landmark+reach {
				amounts[i] = batch[i].value * (power * math.Float64frombits(uint64(whole-n.Landmark+bias)<<52))
			}
		}
		faintest := int64(reach)
		for i := range batch {
			c := &batch[i]
			place := n.place(c.slot)
			sum := n.Values[place] + amounts[i]
			if exponent := int64(math.Float64bits(sum)<<1>>53) - bias; -reach < exponent && exponent < reach && !n.isOutlier(place) {
				n.Values[place], faintest = sum, min(faintest, exponent)
				n.touch(c.slot / Fanout)
			} else {
				power, whole := d.weight(c.time)
				n.setDecayed(c.slot, n.Decayed(c.slot).Plus(share(c.value, power, whole)))
			}
		}
		n.Faintest = min(n.Faintest, n.Landmark+faintest)
	}
}

func (d *decayer) pieces(n *Numbers, visit func(piece)) {
	for slot, place := range n.places {
		if n.Values[place] != 0 || n.isOutlier(place) {
			sum := n.Decayed(slot)
			visit(piece{slot: slot, value: sum.Fraction, extra: sum.Exponent})
		}
	}
}

func (d *decayer) merge(n *Numbers, p piece) {
	n.setDecayed(p.slot, n.Decayed(p.slot).Plus(signal.Decayed{Fraction: p.value, Exponent: p.extra}))
}

func (d *decayer) remove(n *Numbers, c *credit) bool {
	slot, before := c.slot, n.Decayed(c.slot)
	power, whole := d.weight(c.time)
	after := before.Plus(share(-c.value, power, whole))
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

func (n *Numbers) isOutlier(place int) bool {
	return place < len(n.outliers) && n.outliers[place].Fraction != 0
}

// Decayed returns a slot's decayed sum in full.
func (n *Numbers) Decayed(slot int) signal.Decayed {
	place := n.placeOf(slot)
	if n.isOutlier(place) {
		return n.outliers[place]
	}
	return signal.Scaled(n.Values[place], n.Landmark)
}

func (n *Numbers) setDecayed(slot int, sum signal.Decayed) {
	n.set(slot, sum.Over(n.Landmark))
	place := n.placeOf(slot)
	if place < len(n.outliers) {
		n.outliers[place] = signal.Decayed{}
	}
	if sum.Fraction == 0 {
		return
	}
	n.Faintest = min(n.Faintest, sum.Exponent)
	if shift := sum.Exponent - n.Landmark; shift < -floatReach || shift > floatReach {
		n.outliers = padded(n.outliers, len(n.Values), signal.Decayed{})
		n.outliers[place] = sum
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
	old := Numbers{Values: n.Values, blocks: n.blocks, Landmark: n.Landmark, outliers: n.outliers}
	n.Landmark, n.outliers, n.Faintest = landmark, nil, signal.End
	for slot := range n.places {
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
	for block, start := range n.storedBlocks {
		for lane, value := range n.Block(block) {
			if value == 0 && !n.isOutlier(start+lane) {
				dst = append(dst, 0)
			} else {
				dst = appendDecayed(dst, n.Decayed(block*Fanout+lane), n.Landmark)
			}
		}
	}
	dst = binary.AppendUvarint(dst, uint64(len(d.worn)))
	for slot, worn := range d.worn {
		dst = appendDecayed(binary.AppendUvarint(dst, uint64(slot)), worn, n.Landmark)
	}
	return dst
}

func (d *decayer) readState(in *codec.Reader, n *Numbers) {
	n.Landmark = in.Varint()
	for block := range n.storedBlocks {
		values := n.Block(block)
		for lane := in.SkipZeros(Fanout); lane < Fanout; lane += 1 + in.SkipZeros(Fanout-lane-1) {
			sum := readDecayed(in, n.Landmark)
			if shift := sum.Exponent - n.Landmark; sum.Fraction != 0 && -floatReach < shift && shift < floatReach {
				values[lane], n.Faintest = sum.Over(n.Landmark), min(n.Faintest, sum.Exponent)
			} else {
				n.setDecayed(block*Fanout+lane, sum)
			}
		}
		n.touch(block)
	}
	for range in.Count() {
		slot := readSlot(in, n)
		d.worn[slot] = readDecayed(in, n.Landmark)
	}
}

func (d *decayer) bytes() int64 { return int64(40 * len(d.worn)) }
