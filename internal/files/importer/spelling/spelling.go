// Package spelling reads numbers, times and names as people write them.
//
// A convention, such as the decimal mark or the order of day and month, holds
// for a whole column. Each reader starts with the commonest one and gathers
// evidence from every cell that it reads. Settle then keeps the convention,
// changes it (so the column must be read again), or refuses to guess and names
// the flag that decides. The package does no I/O.
package spelling

import (
	"fmt"

	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// File is what the rest of a file says about a column that is in doubt.
type File struct {
	// Delimiter separates its cells, if it is delimited text.
	Delimiter string
	Sample    []table.Row
}

// decimalMark returns the one mark that the first rows use, or 0.
func (f File) decimalMark() byte {
	var all Numbers
	for _, row := range f.Sample {
		for _, cell := range row.Cells {
			if cell.Type == table.Untyped && !isAddress(cell.Text) {
				all.readings(cell.Text)
			}
		}
	}
	switch point, comma := all.needPoint.count > 0, all.needComma.count > 0; {
	case point == comma:
		return 0
	case comma:
		return ','
	}
	return '.'
}

// Decision is the outcome of settling a column.
type Decision struct {
	// Changed reports that the cells read so far may have been misread.
	Changed bool
	// Note, unless empty, tells the user of an assumption.
	Note string
	// Units names those that the column's Unix times were taken to have, if it has any.
	Units string
}

// witness counts the cells of one form and keeps the first, to quote it.
type witness struct {
	count int64
	first string
}

func (w *witness) add(text string) {
	if w.count++; w.count == 1 {
		w.first = quote(text)
	}
}

func quote(text string) string { return fmt.Sprintf("%.60q", text) }

func isDigit(b byte) bool { return b >= '0' && b <= '9' }

func leadingDigits(text string) int {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return n
}

func allDigits(text string) bool { return text != "" && leadingDigits(text) == len(text) }

// atoi reads at most 18 digits.
func atoi(digits string) (n int64) {
	for i := range len(digits) {
		n = n*10 + int64(digits[i]-'0')
	}
	return n
}
