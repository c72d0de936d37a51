package model

import (
	"fmt"
	"math"
	"math/big"
)

const (
	// sumTolerance is the share of the summed magnitudes by which a sum may be off.
	sumTolerance = 1e-9
	// functionTolerance allows for another way of working out a logarithm or a power.
	functionTolerance = 1e-12
	// underflow is the size below which a float64 may have lost digits.
	underflow = 1e-300
)

// number holds every value that a right answer may give. A condition is exactly 0 or 1.
type number struct {
	low, high float64
	null      bool
	// doubtful is set when rounding decides more than digits, as when dividing
	// by a sum that may be 0. Any answer is then right, null included.
	doubtful bool
}

var (
	null     = number{null: true}
	doubtful = number{doubtful: true}
)

func exactly(x float64) number { return number{low: x, high: x} }

func about(x, tolerance float64) number { return number{low: x - tolerance, high: x + tolerance} }

func truth(holds bool) number {
	if holds {
		return exactly(1)
	}
	return exactly(0)
}

func (n number) isExact() bool  { return !n.null && !n.doubtful && n.low == n.high }
func (n number) isTrue() bool   { return n == exactly(1) }
func (n number) isFalse() bool  { return n.null || n == exactly(0) }
func (n number) nearZero() bool { return n.low < n.high && n.low <= 0 && n.high >= 0 }

func (n number) allows(x *float64) bool {
	if x == nil {
		return n.doubtful || n.null
	}
	return n.doubtful || !n.null && n.low <= *x && *x <= n.high
}

func (n number) String() string {
	if n.null {
		return "null"
	}
	return fmt.Sprintf("[%v, %v]", n.low, n.high)
}

func (n number) widened() number {
	if n.null || n.doubtful {
		return n
	}
	slack := functionTolerance * max(math.Abs(n.low), math.Abs(n.high))
	if slack > 0 {
		slack += underflow
	}
	return number{low: n.low - slack, high: n.high + slack}
}

// corners applies a function that is monotonic in each argument over the ranges given.
func corners(a, b number, f func(x, y float64) float64) number {
	switch {
	case a.null || b.null:
		return null
	case a.doubtful || b.doubtful:
		return doubtful
	}
	result, finite := number{low: math.Inf(1), high: math.Inf(-1)}, 0
	for _, x := range []float64{f(a.low, b.low), f(a.low, b.high), f(a.high, b.low), f(a.high, b.high)} {
		if !math.IsNaN(x) && !math.IsInf(x, 0) {
			result.low, result.high, finite = min(result.low, x), max(result.high, x), finite+1
		}
	}
	switch finite {
	case 0:
		return null
	case 4:
		return result
	}
	return doubtful
}

func monotonic(a number, f func(float64) float64) number {
	return corners(a, exactly(0), func(x, _ float64) float64 { return f(x) })
}

func arithmetic(operator string, a, b number) number {
	switch {
	case a.null || b.null:
		return null
	case operator == "+":
		return corners(a, b, func(x, y float64) float64 { return x + y })
	case operator == "-":
		return corners(a, b, func(x, y float64) float64 { return x - y })
	case operator == "*":
		return corners(a, b, func(x, y float64) float64 { return x * y })
	case operator == "/" && !b.nearZero():
		return corners(a, b, func(x, y float64) float64 { return x / y })
	case operator == "^" && !a.nearZero() && (a.low > 0 || b.isExact()):
		return corners(a, b, math.Pow).widened()
	}
	return doubtful
}

func mathFunction(name string, a number) number {
	switch name {
	case "abs":
		result := monotonic(a, math.Abs)
		if a.nearZero() {
			result.low = 0
		}
		return result
	case "sign":
		if a.nearZero() {
			return doubtful
		}
		return monotonic(a, func(x float64) float64 { return truth(x > 0).low - truth(x < 0).low })
	}
	functions := map[string]func(float64) float64{"ln": math.Log, "log10": math.Log10, "log2": math.Log2, "exp": math.Exp, "sqrt": math.Sqrt}
	return monotonic(a, functions[name]).widened()
}

// holdsFor applies a comparison other than != to the sign of a difference.
func holdsFor(operator string, sign int) bool {
	switch operator {
	case "<":
		return sign < 0
	case "<=":
		return sign <= 0
	case ">":
		return sign > 0
	case ">=":
		return sign >= 0
	}
	return sign == 0
}

func compareNumbers(operator string, a, b number) number {
	switch {
	case a.null || b.null:
		return truth(false)
	case a.doubtful || b.doubtful:
		return doubtful
	case a.high < b.low:
		return truth(holdsFor(operator, -1))
	case a.low > b.high:
		return truth(holdsFor(operator, 1))
	case a.isExact() && b.isExact():
		return truth(holdsFor(operator, 0))
	}
	return doubtful
}

func either(a, b number) number {
	switch {
	case a.isTrue() || b.isTrue():
		return truth(true)
	case a.isFalse() && b.isFalse():
		return truth(false)
	}
	return doubtful
}

func opposite(a number) number {
	if a.doubtful {
		return a
	}
	return truth(a.isFalse())
}

func sum(events []event) number {
	var total, magnitude float64
	for _, e := range events {
		total, magnitude = total+e.value, magnitude+math.Abs(e.value)
	}
	return about(total, sumTolerance*magnitude)
}

// decayBounds brackets a decayed sum in numbers that do not underflow.
func decayBounds(events []event, at, halfLife int64) (low, high *big.Float) {
	newest := int64(math.MinInt64)
	for _, e := range events {
		if e.value != 0 {
			newest = max(newest, e.micros)
		}
	}
	if newest == math.MinInt64 {
		return new(big.Float), new(big.Float)
	}
	var weighed []event
	for _, e := range events {
		if e.value != 0 {
			weighed = append(weighed, event{value: e.value * math.Exp2(float64(e.micros-newest)/float64(halfLife))})
		}
	}
	atNewest, idle := sum(weighed), at-newest
	scale := func(x float64) *big.Float {
		scaled := big.NewFloat(x * math.Exp2(-float64(idle%halfLife)/float64(halfLife)))
		return scaled.SetMantExp(scaled, -int(idle/halfLife))
	}
	return scale(atNewest.low), scale(atNewest.high)
}

func decay(events []event, at, halfLife int64) number {
	low, high := decayBounds(events, at, halfLife)
	if low.Sign() == 0 && high.Sign() == 0 {
		return exactly(0)
	}
	lowest, _ := low.Float64()
	highest, _ := high.Float64()
	return number{low: lowest - underflow, high: highest + underflow}
}
