package query

import (
	"math"

	"github.com/tidaldb/tidal/internal/engine/column/vector"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// evaluator is one goroutine's memory for running the steps of a query.
type evaluator struct {
	*run
	// width is the most slots that it takes at a time.
	width int
	// These have an element for each step. A step's result points into its own memory, or into a column.
	values    [][]float64
	bounds    []*ranges
	ownValues []float64
	ownBounds []ranges
	items     []itemLanes
}

func (e *evaluator) start(r *run, width int) {
	n := len(r.plan.steps)
	e.run, e.width, e.values, e.bounds = r, width, sized(e.values, n), sized(e.bounds, n)
	e.ownValues, e.ownBounds = sized(e.ownValues, n*width), sized(e.ownBounds, n)
	for i := range r.plan.steps {
		s := &r.plan.steps[i]
		if e.values[i], e.bounds[i] = e.own(i, width), &e.ownBounds[i]; s.op == opConstant {
			for lane := range e.values[i] {
				e.values[i][lane] = s.constant
			}
			for lane := range lanes {
				e.ownBounds[i][lane] = exactly(s.constant)
			}
		} else if s.op >= opConstantItems {
			e.items = sized(e.items, n)
			e.items[i] = itemLanes{of: make([][]field.Scalar, width)}
		}
	}
}

func (e *evaluator) own(step, count int) []float64 { return e.ownValues[step*e.width:][:count] }

// finish drops what would keep columns alive from the pool.
func (e *evaluator) finish() {
	clear(e.values)
	clear(e.bounds)
	clear(e.items)
	e.run, e.items = nil, e.items[:0]
}

// evaluate runs steps[from:to] on a batch, a step at a time.
func (e *evaluator) evaluate(from, to int, b batch) {
	for i := from; i < to; i++ {
		s, in, out := &e.plan.steps[i], &e.inputs[i], e.own(i, b.count)
		switch {
		case s.op <= opGate:
		case s.op == opColumn:
			e.values[i] = b.read(in.Numbers, out)
		case s.op == opDecay:
			vector.Scale(out, b.read(in.Numbers, out), in.factor)
		case s.op <= opLookup:
			in.read(s.op, &b, out)
		case s.op >= opCompareItems:
			e.evaluateItems(i, &b, out)
		default:
			e.calculate(s, out)
		}
	}
}

func (in *input) read(operation op, b *batch, out []float64) {
	if in.Set == nil {
		for lane := range out {
			out[lane] = in.lookup(b.slot(lane))
		}
		return
	}
	clear(out)
	present := b.members(in.Set)
	for lane := range present.All {
		if out[lane] = 1; operation == opLookup {
			out[lane] = in.lookup(b.slot(lane))
		}
	}
}

var vectorized = [...]vector.Operation{
	opAdd: vector.Add, opSubtract: vector.Subtract, opMultiply: vector.Multiply, opDivide: vector.Divide, opMin: vector.Min, opMax: vector.Max,
}

// calculate has a loop for each common operation, so that none pays for a call per lane.
func (e *evaluator) calculate(s *step, out []float64) {
	a, b := e.values[s.a][:len(out)], e.values[s.b]
	switch s.op {
	case opAdd, opSubtract, opMultiply, opDivide, opMin, opMax:
		vector.Apply(vectorized[s.op], out, a, b)
	case opCompare:
		s.accepts.compare(out, a, b)
	case opNegate:
		vector.Scale(out, a, -1)
	case opNot:
		for i := range out {
			out[i] = 1 - a[i]
		}
	case opIf, opCoalesce:
		e.choose(s, out, a, b)
	case opAbs:
		for i := range out {
			out[i] = math.Abs(a[i])
		}
	case opSqrt:
		for i := range out {
			out[i] = math.Sqrt(a[i])
		}
	case opAge:
		for i := range out {
			out[i] = finite(hoursSince(a[i], e.At))
		}
	case opPower:
		for i := range out {
			out[i] = raised(a[i], b[i])
		}
	default:
		for i := range out {
			out[i] = e.apply(s.op, a[i])
		}
	}
}

func (o order) compare(out, a, b []float64) {
	if o&greater != 0 {
		o, a, b = o.mirrored(), b, a
	}
	switch o {
	case less:
		vector.Apply(vector.Less, out, a, b)
	case equal:
		vector.Apply(vector.Equal, out, a, b)
	default:
		vector.Apply(vector.LessOrEqual, out, a, b)
	}
}

func (e *evaluator) choose(s *step, out, a, b []float64) {
	takesA := vector.AtLeast(a, math.Inf(-1))
	if s.op == opIf {
		takesA = vector.AtLeast(e.values[s.c][:len(out)], 1)
	}
	copy(out, b)
	for lane := range takesA.All {
		out[lane] = a[lane]
	}
}
