package table

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
)

// Guesses returns what was detected about the layout of the rows so far, as phrases.
func (t *Table) Guesses() (phrases []string) {
	if t.format != "" {
		phrases = append(phrases, t.format)
	}
	if t.memo.quote == NoQuote {
		phrases = append(phrases, "quotes as part of the text (--quote)")
	}
	if t.headerLine > 0 {
		phrases = append(phrases, fmt.Sprintf("the header on %s %d", t.place, t.headerLine))
	}
	return phrases
}

// Revised reports whether Options.FirstRelease may change the rows so far.
func (t *Table) Revised() bool { return t.revised }

// Notes returns what a user should know about how the rows so far were read.
func (t *Table) Notes() []string {
	notes := slices.Clone(t.notes)
	if t.text != nil && t.text.western {
		notes = append(notes, "is not UTF-8 and was read as Windows-1252; pass --encoding if accents look wrong")
	}
	if t.spread != nil && t.spread.without > 0 {
		notes = append(notes, fmt.Sprintf("left out %d row(s) with no element for %q", t.spread.without, t.spread.name))
	}
	return notes
}

func (t *Table) notef(format string, args ...any) {
	t.notes = append(t.notes, fmt.Sprintf(format, args...))
}

// Verbatim returns the header, if any, and the current row, as lines that can be read again: as they
// were written, or as CSV if the format is not text or the folders add to it.
func (t *Table) Verbatim() (header, line string) {
	row := &t.row
	_, isJSON := t.reader.(*jsonRows)
	switch {
	case t.text == nil, len(t.folderColumns) > 0 && row.Fault == "":
	case t.spread != nil && len(t.spread.pending) > 0:
		return t.header, t.spread.onlyElement(row.raw, isJSON)
	default:
		return t.header, row.raw
	}
	cells := make([]string, len(t.columns))
	for i := range cells {
		cells[i] = row.Cell(i).Text
	}
	return csvLine(t.columns), csvLine(cells)
}

func csvLine(cells []string) string {
	var line strings.Builder
	_ = csv.NewWriter(&line).WriteAll([][]string{cells}) // a Builder does not fail
	return strings.TrimSuffix(line.String(), "\n")
}
