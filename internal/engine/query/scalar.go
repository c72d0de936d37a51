package query

import (
	"math"

	"github.com/tidaldb/tidal/internal/engine/column/vector"
	"github.com/tidaldb/tidal/internal/schema/field"
)

const hourMicros = 3600e6

func raised(base, exponent float64) float64 {
	if math.IsNaN(base) || math.IsNaN(exponent) { // Pow would give 1 for some
		return math.NaN()
	}
	return finite(math.Pow(base, exponent))
}

// apply carries out an operation that has one operand.
func (r *run) apply(operation op, x float64) float64 {
	switch isNull := math.IsNaN(x); {
	case operation == opIsNull:
		return truth(isNull)
	case isNull:
		return x
	}
	return finite(r.function(operation, x))
}

func (r *run) function(operation op, x float64) float64 {
	switch operation {
	case opNegate:
		return -x
	case opAbs:
		return math.Abs(x)
	case opSign:
		return truth(x > 0) - truth(x < 0)
	case opLn:
		return math.Log(x)
	case opLog10:
		return math.Log10(x)
	case opLog2:
		return math.Log2(x)
	case opExp:
		return math.Exp(x)
	case opSqrt:
		return math.Sqrt(x)
	case opUnixSeconds:
		return x / field.UnitsPerSecond(x)
	default: // opAge
		return hoursSince(x, r.At)
	}
}

// hoursSince rounds to get back the exact microsecond, which seconds in a float only come near.
func hoursSince(seconds float64, at int64) float64 {
	return (float64(at) - math.RoundToEven(seconds*1e6)) / hourMicros
}

func finite(x float64) float64 { return vector.Finite(x) }

func justAbove(x float64) float64 { return math.Nextafter(x, math.Inf(1)) }

func truth(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// possible reports whether some pair from two ranges compares as o accepts. No null does.
func (o order) possible(aLow, aHigh, bLow, bHigh float64) bool {
	return o&less != 0 && aLow < bHigh || o&greater != 0 && aHigh > bLow || o&equal != 0 && aLow <= bHigh && bLow <= aHigh
}
