package table

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// grid turns the rows of a text or a sheet into data rows: it drops what is
// only decoration, and checks each row's width against the header.
type grid struct {
	table  *Table
	source records
	names  []string
	ragged bool
	// ruleLine and unitsLine are the places of decoration right below the header.
	ruleLine, unitsLine int
	sawHeaderAgain      bool
}

var (
	ruleText  = regexp.MustCompile(`^[-=+|: \t]*[-=]{2}[-=+|: \t]*$`)
	rowCount  = regexp.MustCompile(`^\(\d+ rows?( affected)?\)$`)
	unitText  = regexp.MustCompile(`^(?i)(-|[%#$€£¥]|°[CF]?|\(\D+\)|\[\D+\]|[kmc]?[gml]|[mµu]?s|min|h|pcs|usd|eur|gbp|units?)$`)
	digitText = regexp.MustCompile(`^[-+]?\d[\d.,]*$`)
)

// openGrid moves source past the header and makes it the table's reader.
func (t *Table) openGrid(source records, found layout, ragged bool) error {
	if len(found.names) > MaxColumns {
		return fmt.Errorf("the header has more than the limit of %d columns", MaxColumns)
	}
	t.columns, t.sample = slices.Clone(found.names), found.data
	g := &grid{table: t, source: source, names: found.names, ragged: ragged}
	t.reader, t.lines = g, source
	if len(found.above) == 0 {
		return nil
	}
	last := found.above[len(found.above)-1]
	var row Row
	for row.Line < last.Line {
		if err := source.next(&row); err != nil {
			return err
		}
	}
	skipped := len(found.above)
	if found.hasHeader {
		if row.Fault != "" {
			return fmt.Errorf("line %d: %s", row.Line, row.Fault)
		}
		t.header, t.headerLine = row.raw, row.Line
		skipped--
	}
	if found.hasHeader && len(t.options.Columns) > 0 {
		t.notef("left out line %d, which repeats the names of --columns", row.Line)
	}
	if skipped > 0 {
		t.notef("left out %d line(s) of title or comment above the table", skipped)
	}
	if found.hasHeader && len(found.data) > 0 && !t.options.Exact {
		if first := found.data[0]; ruleText.MatchString(first.raw) {
			g.ruleLine = first.Line
		} else if isUnits(found.data) {
			g.unitsLine = first.Line
		}
	}
	return nil
}

// isUnits reports whether the first row has nothing but units, each above a column of numbers.
func isUnits(rows []Row) bool {
	for column, cell := range rows[0].Cells {
		if cell.Text == "" {
			continue
		}
		if len(rows) < 2 || !unitText.MatchString(cell.Text) {
			return false
		}
		for _, row := range rows[1:] {
			if below := row.Cell(column).Text; below != "" && !digitText.MatchString(below) {
				return false
			}
		}
	}
	return len(rows[0].Cells) > 1
}

func (g *grid) next(row *Row) error {
	for {
		if err := g.source.next(row); err != nil {
			return err
		}
		if row.Fault != "" {
			return nil
		}
		width, columns := row.width(), len(g.names)
		switch {
		case width == 0, row.Line == g.ruleLine:
			continue
		case row.Line == g.unitsLine:
			g.table.notef("left out line %d, a row of units", row.Line)
			continue
		case width == columns && columns > 1 && row.Cells[0].Text == g.names[0] && isHeader(row, g.names):
			if !g.sawHeaderAgain { // files that were joined together each bring their own
				g.table.notef("left out line %d and any other repetition of the header", row.Line)
			}
			g.sawHeaderAgain = true
			continue
		case (len(row.Cells) != columns || columns == 1) && isFooter(row.raw):
			continue
		case g.ragged:
		case width > columns:
			row.Fault = fmt.Sprintf("the row has %d cells, but there are %d columns; a cell that holds the delimiter needs quotes", width, columns)
		case len(row.Cells) < columns:
			row.Fault = fmt.Sprintf("the row has %d cell(s), but there are %d columns", len(row.Cells), columns)
		}
		row.Cells = row.Cells[:min(len(row.Cells), columns)]
		return nil
	}
}

// isFooter knows the ends of a Markdown code block and of an SQL shell's output.
func isFooter(line string) bool {
	return strings.HasPrefix(line, "```") || strings.HasPrefix(line, "(") && rowCount.MatchString(line)
}
