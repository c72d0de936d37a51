package query

import (
	"math"

	"github.com/tidaldb/tidal/internal/schema/field"
)

const hourMicros = 3600e6

// evaluate runs steps[from:to] on the sixteen slots of a block.
func (r *run) evaluate(from, to, block int) {
	for i := from; i < to; i++ {
		s, in, out := &r.plan.steps[i], &r.inputs[i], &r.ownValues[i]
		switch {
		case s.op <= opGate:
		case s.op == opColumn:
			r.values[i] = (*numbers)(in.Numbers.Block(block))
		case s.op == opDecay:
			for lane, value := range (*numbers)(in.Numbers.Block(block)) {
				out[lane] = value * in.factor
			}
		case s.op <= opLookup:
			in.read(s.op, block, out)
		case s.op >= opCompareItems:
			r.evaluateItems(i, block)
		default:
			r.calculate(s, out)
		}
	}
}

func (in *input) read(operation op, block int, out *numbers) {
	present := ^uint16(0)
	if in.Set != nil {
		present = in.Set.Block(block)
	}
	for lane := range out {
		if out[lane] = float64(present >> lane & 1); operation == opLookup && out[lane] != 0 {
			out[lane] = in.lookup(block*lanes + lane)
		}
	}
}

// calculate has a loop for each common operation, so that none pays for a call per lane.
func (r *run) calculate(s *step, out *numbers) {
	a, b := r.values[s.a], r.values[s.b]
	switch s.op {
	case opAdd:
		for i := range out {
			out[i] = finite(a[i] + b[i])
		}
	case opSubtract:
		for i := range out {
			out[i] = finite(a[i] - b[i])
		}
	case opMultiply:
		for i := range out {
			out[i] = finite(a[i] * b[i])
		}
	case opDivide:
		for i := range out {
			out[i] = finite(a[i] / b[i])
		}
	case opMin:
		for i := range out {
			out[i] = min(a[i], b[i])
		}
	case opMax:
		for i := range out {
			out[i] = max(a[i], b[i])
		}
	case opNot:
		for i := range out {
			out[i] = 1 - a[i]
		}
	case opCompare:
		for i := range out {
			out[i] = truth(s.accepts.possible(a[i], a[i], b[i], b[i]))
		}
	case opIf:
		for i, condition := range r.values[s.c] {
			if out[i] = a[i]; condition == 0 {
				out[i] = b[i]
			}
		}
	default:
		for i := range out {
			out[i] = r.apply(s.op, a[i], b[i])
		}
	}
}

// apply carries out the rarer operations on one lane. Those with one operand ignore b.
func (r *run) apply(operation op, a, b float64) float64 {
	switch isNull := math.IsNaN(a); {
	case operation == opIsNull:
		return truth(isNull)
	case operation == opCoalesce && isNull:
		return b
	case operation == opCoalesce || isNull:
		return a
	case operation == opPower && math.IsNaN(b): // Pow(1, NaN) would be 1
		return b
	case operation == opPower:
		return finite(math.Pow(a, b))
	}
	return finite(r.function(operation, a))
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
	default: // opAge. Rounding gets back the exact microsecond, which seconds in a float only come near.
		return (float64(r.At) - math.Round(x*1e6)) / hourMicros
	}
}

// finite turns an infinity into null without a branch: times zero, it gives NaN, and any other number 0.
func finite(x float64) float64 { return x + x*0 }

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
