package main

import (
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// textTable aligns rows of printable cells. text/tabwriter cannot align single
// columns to the right, and takes every character to be one column wide.
type textTable struct {
	rows    [][]string
	widths  []int
	numeric map[int]bool
}

func newTextTable(header ...string) *textTable {
	table := &textTable{numeric: map[int]bool{}}
	if len(header) > 0 {
		table.add(header...)
	}
	return table
}

// alignRight marks columns, counted from 0, as numbers.
func (t *textTable) alignRight(columns ...int) *textTable {
	for _, column := range columns {
		t.numeric[column] = true
	}
	return t
}

func (t *textTable) add(cells ...string) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = printable(cell, "")
		if i == len(t.widths) {
			t.widths = append(t.widths, 0)
		}
		t.widths[i] = max(t.widths[i], displayWidth(row[i]))
	}
	t.rows = append(t.rows, row)
}

func (t *textTable) String() string {
	var out strings.Builder
	for _, row := range t.rows {
		padded := make([]string, len(row))
		for i, cell := range row {
			padding := strings.Repeat(" ", t.widths[i]-displayWidth(cell))
			padded[i] = cell + padding
			if t.numeric[i] {
				padded[i] = padding + cell
			}
		}
		out.WriteString(strings.TrimRight(strings.Join(padded, "  "), " ") + "\n")
	}
	return out.String()
}

// printTables writes tables with a blank line between them.
func (a *app) printTables(tables ...*textTable) error {
	texts := make([]string, len(tables))
	for i, table := range tables {
		texts[i] = table.String()
	}
	_, err := io.WriteString(a.stdout, strings.Join(texts, "\n"))
	return err
}

func displayWidth(text string) (columns int) {
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf):
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			columns += 2
		default:
			columns++
		}
	}
	return columns
}
