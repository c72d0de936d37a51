// Package vector does one operation on many numbers at a time, four to an
// instruction where the processor has AVX. Every length is a multiple of 16.
//
// Null is NaN. It spreads through arithmetic, Min and Max, a result that is
// not finite becomes null, and a comparison gives 1 or 0, which is 0 for null.
package vector

import (
	"math"
	"slices"
	"unsafe"
)

// Operation is what Apply does with each pair of numbers.
type Operation int

// The operations. The assembly relies on their order.
const (
	Add Operation = iota
	Subtract
	Multiply
	Divide
	Min
	Max
	Less
	LessOrEqual
	Equal
)

// Apply sets out[i] from a[i] and b[i].
func Apply(operation Operation, out, a, b []float64) {
	if a, b = a[:len(out)], b[:len(out)]; hasAVX {
		applyAVX(operation, &out[0], &a[0], &b[0], len(out))
	} else {
		applyPlain(operation, out, a, b)
	}
}

// Scale sets out[i] to values[i] * factor.
func Scale(out, values []float64, factor float64) {
	if values = values[:len(out)]; hasAVX {
		scaleAVX(&out[0], &values[0], factor, len(out))
	} else {
		scalePlain(out, values, factor)
	}
}

// AtLeast marks the values, MaskBits at most, that are bar or more.
func AtLeast(values []float64, bar float64) (mask Mask) {
	if !hasAVX {
		return comparePlain(values, 1, bar)
	}
	compareAVX(&mask, &values[0], 1, bar, min(len(values), MaskBits))
	return mask
}

// AtMost marks the values, MaskBits at most, that are bar or less.
func AtMost(values []float64, bar float64) (mask Mask) {
	if !hasAVX {
		return comparePlain(values, -1, -bar)
	}
	compareAVX(&mask, &values[0], -1, -bar, min(len(values), MaskBits))
	return mask
}

// Greatest returns the greatest of sixteen numbers, none of them null, with a bit for each that equals it.
func Greatest(values *[16]float64) (greatest float64, equal uint16) {
	if hasAVX {
		return greatestAVX(values)
	}
	return greatestPlain(values)
}

// Ends returns the least and the greatest of the values that are not null. Without any, low is above high.
func Ends(values []float64) (low, high float64) {
	if hasAVX {
		return endsAVX(&values[0], len(values))
	}
	return endsPlain(values)
}

// endsPlain first tries comparing bits. They order as their numbers do unless one is negative or
// null, and integers need no branches, which the processor would mostly guess wrong here.
func endsPlain(values []float64) (low, high float64) {
	least, greatest := uint64(math.MaxUint64), uint64(0)
	for _, value := range values {
		least, greatest = min(least, math.Float64bits(value)), max(greatest, math.Float64bits(value))
	}
	if greatest <= math.Float64bits(math.MaxFloat64) {
		return math.Float64frombits(least), math.Float64frombits(greatest)
	}
	low, high = math.Inf(1), math.Inf(-1)
	for _, value := range values { // comparing skips NaN, where min and max would spread it
		if value < low {
			low = value
		}
		if value > high {
			high = value
		}
	}
	return low, high
}

func greatestPlain(values *[16]float64) (float64, uint16) {
	greatest := slices.Max(values[:])
	return greatest, uint16(comparePlain(values[:], 1, greatest)[0])
}

// applyPlain has a loop for each operation, so that none pays for a branch per number.
func applyPlain(operation Operation, out, a, b []float64) {
	a, b = a[:len(out)], b[:len(out)]
	switch operation {
	case Add:
		for i := range out {
			out[i] = Finite(a[i] + b[i])
		}
	case Subtract:
		for i := range out {
			out[i] = Finite(a[i] - b[i])
		}
	case Multiply:
		for i := range out {
			out[i] = Finite(a[i] * b[i])
		}
	case Divide:
		for i := range out {
			out[i] = Finite(a[i] / b[i])
		}
	case Min:
		for i := range out {
			out[i] = min(a[i], b[i])
		}
	case Max:
		for i := range out {
			out[i] = max(a[i], b[i])
		}
	case Less:
		for i := range out {
			out[i] = float64(bit(a[i] < b[i]))
		}
	case LessOrEqual:
		for i := range out {
			out[i] = float64(bit(a[i] <= b[i]))
		}
	case Equal:
		for i := range out {
			out[i] = float64(bit(a[i] == b[i]))
		}
	}
}

func scalePlain(out, values []float64, factor float64) {
	for i, value := range values[:len(out)] {
		out[i] = value * factor
	}
}

func comparePlain(values []float64, sign, bar float64) (mask Mask) {
	for first := 0; first < len(values); first += 4 {
		four := (*[4]float64)(values[first:])
		found := bit(sign*four[0] >= bar) | bit(sign*four[1] >= bar)<<1 | bit(sign*four[2] >= bar)<<2 | bit(sign*four[3] >= bar)<<3
		mask[first/64] |= uint64(found) << (first % 64)
	}
	return mask
}

// Prefetch starts to bring the first 128 bytes at an address into the processor's cache, and does not wait for them.
func Prefetch[T any](first *T) { prefetch(unsafe.Pointer(first)) }

// Finite turns an infinity into null without a branch: times zero, it gives NaN, and any other number 0.
func Finite(x float64) float64 { return x + x*0 }

// bit compiles to no branch, which matters where the outcome is as good as random.
func bit(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}
