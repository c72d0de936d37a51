package table

import (
	"errors"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var totalsLabel = regexp.MustCompile(`^(?i)((grand )?totals?|totale|totaal|sum|summe|gesamt|gesamtergebnis|итого|合计|合計):?$`)

// withoutTotals drops a last row that is labelled as the total and bears that
// out. A last row about something that is called Total stays.
type withoutTotals struct {
	table  *Table
	source records
	// ahead is the row that was read to learn that the one before it was not the last.
	ahead *Row
}

func (w *withoutTotals) next(row *Row) error {
	if w.ahead != nil {
		*row, w.ahead = *w.ahead, nil
	} else if err := w.source.next(row); err != nil {
		return err
	}
	if !hasTotalsLabel(row) {
		return nil
	}
	following := new(Row)
	if err := w.source.next(following); !errors.Is(err, io.EOF) {
		w.ahead = following
		return err
	}
	if isTotal, err := w.addsUp(row); err != nil || !isTotal {
		return err
	}
	w.table.notef("left out line %d, a row of totals", row.Line)
	return io.EOF
}

func hasTotalsLabel(row *Row) bool {
	for _, cell := range row.Cells {
		if text := cell.Text; text != "" {
			// Most rows are turned away by their first byte.
			return len(text) >= 3 && len(text) <= 15 && strings.IndexByte("tTsSgG\xd0\xe5", text[0]) >= 0 && totalsLabel.MatchString(text)
		}
	}
	return false
}

// addsUp reads the file once more, to see whether a cell of last is the sum of those above it.
func (w *withoutTotals) addsUp(last *Row) (bool, error) {
	filled := len(slices.DeleteFunc(slices.Clone(last.Cells), func(c Cell) bool { return c.Text == "" }))
	sparse := filled < len(w.table.columns)
	if filled == 1 {
		return sparse, nil
	}
	options := w.table.options
	options.keepTotals = true
	again, err := w.table.source.Open(options)
	if err != nil {
		return false, err
	}
	defer again.Close()
	sums, rows := make([][2]float64, len(last.Cells)), 0
	for ; ; rows++ {
		row, err := again.Next()
		if err != nil {
			return false, err
		}
		if row.Line >= last.Line {
			break
		}
		for column := range sums {
			readings := roughNumber(row.Cell(column).Text)
			sums[column][0] += readings[0]
			sums[column][1] += readings[1]
		}
	}
	for column, cell := range last.Cells {
		for i, total := range roughNumber(cell.Text) {
			if total != 0 && math.Abs(total-sums[column][i]) <= 1e-4*math.Abs(total) && (rows > 1 || sparse) {
				return true, nil
			}
		}
	}
	return false, nil
}

// roughNumber reads text with a decimal point and with a decimal comma; 0 stands for no number.
func roughNumber(text string) (readings [2]float64) {
	for i, mark := range ".," {
		number, err := strconv.ParseFloat(strings.Map(func(r rune) rune {
			switch {
			case r == mark:
				return '.'
			case strings.ContainsRune("., '\u00a0\u202f$€£¥", r):
				return -1
			}
			return r
		}, text), 64)
		if err == nil {
			readings[i] = number
		}
	}
	return readings
}
