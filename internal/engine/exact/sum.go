package signal

// TwoSum returns a+b rounded, and exactly what the rounding lost.
func TwoSum(a, b float64) (sum, lost float64) {
	sum = a + b
	fromB := sum - a
	return sum, (a - (sum - fromB)) + (b - fromB)
}

// ExactSum is a sum kept without rounding, as floats that do not overlap,
// smallest first. Adding the negative of an earlier value undoes it entirely,
// so nothing lingers of a value that has left a window, however large it was.
type ExactSum []float64

// Add returns s plus value, reusing s.
func (s ExactSum) Add(value float64) ExactSum {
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
func (s ExactSum) Float() float64 {
	total := 0.0
	for i := len(s) - 1; i >= 0; i-- {
		total += s[i]
	}
	return total
}
