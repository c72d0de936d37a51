package query

import (
	"cmp"
	"math"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// Key is all that decides an entity's place in a ranking.
type Key struct {
	Score float64
	// Faint is the true score where Score is too small to show it, if a bare decay or fading made it so.
	Faint signal.Decayed
	// Then has the values that break ties. Null is -Inf.
	Then   [api.MaxThen]float64
	Entity keys.EntityID
}

// compare is negative if k comes before other.
func (k *Key) compare(other *Key) int {
	switch {
	case k.Score > other.Score:
		return -1
	case k.Score < other.Score:
		return 1
	case k.Faint != other.Faint:
		return other.Faint.Compare(k.Faint)
	}
	for i := range k.Then {
		if k.Then[i] != other.Then[i] {
			return cmp.Compare(other.Then[i], k.Then[i])
		}
	}
	return cmp.Compare(k.Entity, other.Entity)
}

// Scores below this may have lost digits to underflow, or all of them.
const faintScore = 1e-290

func isFaint(score float64) bool { return math.Abs(score) < faintScore }

// faded returns k with a positive score multiplied by fade^n. That never brings it down to a true 0.
func (k Key) faded(fade float64, n int) Key {
	if fade == 0 || n == 0 || k.Score <= 0 && k.Faint.Fraction <= 0 {
		return k
	}
	if factor := math.Pow(fade, float64(n)); !isFaint(factor) && !isFaint(k.Score*factor) {
		k.Score *= factor
		return k
	}
	if !isFaint(k.Score) {
		k.Faint = signal.Scaled(k.Score, 0)
	}
	whole, part := math.Modf(float64(n) * math.Log2(fade))
	k.Faint = signal.Scaled(k.Faint.Fraction*math.Exp2(part), k.Faint.Exponent+int64(whole))
	if k.Score = min(k.Score, k.Faint.Over(0)); !isFaint(k.Score) {
		k.Faint = signal.Decayed{}
	}
	return k
}

// isNear reports whether two keys of one entity differ by no more than rounding.
func (k *Key) isNear(other *Key) bool {
	near := func(a, b float64) bool {
		const rounding = 1e-9
		return a == b || math.Abs(a-b) <= rounding*min(math.Abs(a), math.Abs(b))
	}
	for i := range k.Then {
		if !near(k.Then[i], other.Then[i]) {
			return false
		}
	}
	if k.Faint.Fraction != 0 && other.Faint.Fraction != 0 {
		return near(k.Faint.Fraction, other.Faint.Over(k.Faint.Exponent))
	}
	return near(k.Score, other.Score)
}
