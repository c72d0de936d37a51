package query

import (
	"math"
	"unsafe"

	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/column/vector"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// A range holds every value that is not null, and its ends are finite, or both
// NaN if all values are null. Rounding never reverses an order, so doing an
// operation on the ends bounds what the same operation gives between them.

var (
	anything = column.Range{Low: -math.MaxFloat64, High: math.MaxFloat64}
	allNull  = exactly(math.NaN())
	either   = column.Range{High: 1}
)

func exactly(value float64) column.Range { return column.Range{Low: value, High: value} }

func isNull(r column.Range) bool { return math.IsNaN(r.High) }

func hull(a, b column.Range) column.Range {
	switch {
	case isNull(a):
		return b
	case isNull(b):
		return a
	}
	return column.Range{Low: min(a.Low, b.Low), High: max(a.High, b.High)}
}

func clamp(x float64) float64 {
	switch {
	case x > math.MaxFloat64:
		return math.MaxFloat64
	case x < -math.MaxFloat64:
		return -math.MaxFloat64
	}
	return x
}

func clamped(low, high float64) column.Range { return column.Range{Low: clamp(low), High: clamp(high)} }

// widened allows for results that are not rounded correctly, as those of Log, Exp and Pow, and of long sums.
func widened(r column.Range) column.Range {
	const slack = 1e-10
	return clamped(r.Low-slack*math.Abs(r.Low), r.High+slack*math.Abs(r.High))
}

// ends returns the lows and highs in turn, in r's own memory.
func (r *ranges) ends() []float64 { return unsafe.Slice(&r[0].Low, 2*lanes) }

// bound runs steps[from:to] on the sixteen nodes of a level that lie under one parent.
func (e *evaluator) bound(from, to, level, parent int) {
	for i := from; i < to; i++ {
		s, in, out := &e.plan.steps[i], &e.inputs[i], &e.ownBounds[i]
		switch {
		case s.op <= opGate || s.op >= opConstantItems:
		case s.op == opColumn:
			e.bounds[i] = (*ranges)(in.ranges[level][parent*lanes:])
		case s.op == opDecay:
			vector.Scale(out.ends(), (*ranges)(in.ranges[level][parent*lanes:]).ends(), in.factor)
		case s.op <= opLookup:
			for lane := range out {
				out[lane] = in.under(s.op, level, parent*lanes+lane)
			}
		case i == e.plan.score && e.highsOnly(s, out):
		default:
			e.calculateBounds(s, out)
		}
	}
}

func (in *input) under(operation op, level, node int) column.Range {
	if in.Set == nil {
		return in.bounds
	}
	some, all := in.Set.Under(level, node)
	if operation == opLookup && some {
		return in.bounds
	}
	return column.Range{Low: truth(all), High: truth(some)}
}

// highsOnly bounds the usual last steps of a score from above, which is all that the search
// asks of them. An infinite bound is harmless there. It reports whether it did.
func (e *evaluator) highsOnly(s *step, out *ranges) bool {
	a, b := e.bounds[s.a], e.bounds[s.b]
	switch s.op {
	case opAdd:
		for i := range out {
			out[i].High = a[i].High + b[i].High
		}
	case opDivide:
		for i := range out {
			if out[i].High = a[i].High / b[i].Low; a[i].High < 0 || !(b[i].Low > 0) {
				out[i] = quotient(a[i], b[i])
			}
		}
	default:
		return false
	}
	return true
}

func (e *evaluator) calculateBounds(s *step, out *ranges) {
	a, b := e.bounds[s.a], e.bounds[s.b]
	switch s.op {
	case opAdd:
		for i := range out {
			out[i] = clamped(a[i].Low+b[i].Low, a[i].High+b[i].High)
		}
	case opSubtract:
		for i := range out {
			out[i] = clamped(a[i].Low-b[i].High, a[i].High-b[i].Low)
		}
	case opMultiply:
		for i := range out {
			if low, high := a[i].Low*b[i].Low, a[i].High*b[i].High; a[i].Low >= 0 && b[i].Low >= 0 && high <= math.MaxFloat64 {
				out[i] = column.Range{Low: low, High: high}
			} else {
				out[i] = corners(low, a[i].Low*b[i].High, a[i].High*b[i].Low, high)
			}
		}
	case opDivide:
		for i := range out {
			out[i] = quotient(a[i], b[i])
		}
	default:
		for i := range out {
			out[i] = e.boundLane(s, i, a[i], b[i])
		}
	}
}

func (e *evaluator) boundLane(s *step, lane int, a, b column.Range) column.Range {
	switch s.op {
	case opPower:
		return power(a, b)
	case opMin:
		return column.Range{Low: min(a.Low, b.Low), High: min(a.High, b.High)}
	case opMax:
		return column.Range{Low: max(a.Low, b.Low), High: max(a.High, b.High)}
	case opNot:
		return column.Range{Low: 1 - a.High, High: 1 - a.Low}
	case opCoalesce:
		return hull(a, b)
	case opIf:
		if condition := e.bounds[s.c][lane]; condition.High == 0 {
			return b
		} else if condition.Low == 1 {
			return a
		}
		return hull(a, b)
	case opCompare:
		noNulls := e.plan.steps[s.a].certain && e.plan.steps[s.b].certain
		mayFail := !noNulls || (^s.accepts).possible(a.Low, a.High, b.Low, b.High)
		return column.Range{Low: truth(!mayFail), High: truth(s.accepts.possible(a.Low, a.High, b.Low, b.High))}
	case opIsNull:
		return column.Range{Low: truth(isNull(a)), High: 1}
	case opCompareItems, opNoItems:
		return either
	default:
		return e.boundFunction(s.op, a)
	}
}

func (r *run) boundFunction(operation op, x column.Range) column.Range {
	if isNull(x) || x.Low == x.High {
		return exactly(r.apply(operation, x.Low))
	}
	switch operation {
	case opAbs:
		return magnitude(x)
	case opUnixSeconds:
		if x.Low < 0 || field.UnitsPerSecond(x.Low) != field.UnitsPerSecond(x.High) {
			return anything
		}
	case opLn, opLog10, opLog2, opSqrt:
		if x.Low = max(x.Low, 0); x.High < 0 {
			return allNull
		}
	default:
	}
	ends := clamped(r.function(operation, x.Low), r.function(operation, x.High))
	switch operation {
	case opNegate, opAge:
		return column.Range{Low: ends.High, High: ends.Low}
	case opLn, opLog10, opLog2, opExp:
		return widened(ends)
	default:
		return ends
	}
}

func magnitude(x column.Range) column.Range {
	return column.Range{Low: max(x.Low, -x.High, 0), High: max(-x.Low, x.High)}
}

func corners(w, x, y, z float64) column.Range { return clamped(min(w, x, y, z), max(w, x, y, z)) }

func quotient(a, b column.Range) column.Range {
	switch {
	case a.Low >= 0 && b.Low > 0:
		return clamped(a.Low/b.High, a.High/b.Low)
	case b.Low > 0 || b.High < 0:
		return corners(a.Low/b.Low, a.Low/b.High, a.High/b.Low, a.High/b.High)
	case isNull(a) || isNull(b) || b == exactly(0):
		return allNull
	case a == exactly(0):
		return a
	}
	return anything
}

func power(base, exponent column.Range) column.Range {
	if isNull(base) || isNull(exponent) {
		return allNull
	}
	if base.Low == base.High && exponent.Low == exponent.High {
		return exactly(finite(math.Pow(base.Low, exponent.Low)))
	}
	size := magnitude(base)
	small, large := math.Pow(size.Low, exponent.Low), math.Pow(size.High, exponent.Low)
	result := corners(small, large, small, large)
	if exponent.High != exponent.Low {
		result = corners(small, large, math.Pow(size.Low, exponent.High), math.Pow(size.High, exponent.High))
	}
	if base.Low < 0 {
		result.Low = -result.High
	}
	return widened(result)
}
