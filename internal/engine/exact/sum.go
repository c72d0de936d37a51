// Package exact keeps sums without rounding, so that a value can be taken out again without a trace.
package exact

// TwoSum returns a+b rounded, and exactly what the rounding lost.
func TwoSum(a, b float64) (sum, lost float64) {
	sum = a + b
	fromB := sum - a
	return sum, (a - (sum - fromB)) + (b - fromB)
}

// Sum is a sum kept without rounding, as floats that do not overlap,
// smallest first. Adding the negative of an earlier value undoes it entirely,
// so nothing lingers of a value that has left a window, however large it was.
type Sum []float64

// Add returns s plus value, reusing s.
func (s Sum) Add(value float64) Sum {
	kept := s[:0]
	for _, part := range s {
		var lost float64
		if value, lost = TwoSum(value, part); lost != 0 {
			kept = append(kept, lost)
		}
	}
	if value != 0 {
		kept = append(kept, value)
	}
	return kept
}

// Float returns s rounded.
func (s Sum) Float() float64 {
	total := 0.0
	for i := len(s) - 1; i >= 0; i-- {
		total += s[i]
	}
	return total
}
