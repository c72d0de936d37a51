package signal

import (
	"cmp"
	"math"
)

// Decayed is Σ value·2^(t/halfLife) over some events, as Fraction·2^Exponent.
// It does not depend on the time of the query, so late events need no special
// case, and its own exponent lets it span any number of half-lives.
// Fraction is 0, or at least 0.5 and below 1 in magnitude.
type Decayed struct {
	Fraction float64
	Exponent int64
}

// Decay returns one event's share of a Decayed.
func Decay(value float64, t, halfLife int64) Decayed {
	whole, part := HalfLives(t, halfLife)
	share := Scaled(value, whole)
	return Scaled(share.Fraction*exp2(part), share.Exponent)
}

// HalfLives splits t/halfLife into a whole number and a part in [0, 1).
// Dividing in integers keeps the part precise however large t is.
func HalfLives(t, halfLife int64) (whole int64, part float64) {
	whole, rest := t/halfLife, t%halfLife
	if rest < 0 {
		whole, rest = whole-1, rest+halfLife
	}
	return whole, float64(rest) / float64(halfLife)
}

// Scaled returns f·2^exponent.
func Scaled(f float64, exponent int64) Decayed {
	const exponentBits, ofOneHalf = 0x7FF << 52, 1022
	if bits := math.Float64bits(f); bits&exponentBits != 0 { // what Frexp does, in a third of the time
		return Decayed{Fraction: math.Float64frombits(bits&^exponentBits | ofOneHalf<<52), Exponent: exponent + int64(bits&exponentBits>>52) - ofOneHalf}
	}
	if f == 0 {
		return Decayed{}
	}
	fraction, shift := math.Frexp(f)
	return Decayed{Fraction: fraction, Exponent: exponent + int64(shift)}
}

// exp2 goes through Exp, which has assembly where Exp2 has none.
func exp2(x float64) float64 { return math.Exp(x * math.Ln2) }

// Plus returns d + other.
func (d Decayed) Plus(other Decayed) Decayed {
	if d.Fraction == 0 {
		return other
	}
	if other.Fraction == 0 {
		return d
	}
	if d.Exponent < other.Exponent {
		d, other = other, d
	}
	return Scaled(d.Fraction+other.Over(d.Exponent), d.Exponent)
}

// Over returns d / 2^exponent, which may underflow to 0 or overflow.
func (d Decayed) Over(exponent int64) float64 {
	shift := d.Exponent - exponent
	if -1000 < shift && shift < 1000 {
		return d.Fraction * math.Float64frombits(uint64(shift+1023)<<52)
	}
	return math.Ldexp(d.Fraction, int(max(-4000, min(4000, shift))))
}

// At returns the decayed sum as seen at time t.
func (d Decayed) At(t, halfLife int64) float64 {
	whole, part := HalfLives(t, halfLife)
	return d.Over(whole) * exp2(-part)
}

// Compare orders by true value, also where At gives 0 for both.
func (d Decayed) Compare(other Decayed) int {
	switch {
	case d.Fraction*other.Fraction <= 0 || d.Exponent == other.Exponent:
		return cmp.Compare(d.Fraction, other.Fraction)
	case d.Fraction > 0:
		return cmp.Compare(d.Exponent, other.Exponent)
	}
	return cmp.Compare(other.Exponent, d.Exponent)
}
