// Package table reads a file of any supported format as rows of cells.
//
// The content decides the compression, the encoding, the format, the
// delimiter and the place of the header. Rows are streamed: memory holds one
// row of at most MaxRowBytes, and a workbook's shared strings. Opening the
// same Source with the same Options gives the same rows. A row that cannot be
// split is returned with its Fault and reading goes on; whatever else is left
// out is mentioned in Notes. The package does not interpret numbers or times.
package table

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// Limits on what a file may hold.
const (
	MaxRowBytes = 8 << 20
	MaxColumns  = 16_384
)

// Type is what the format says about a cell.
type Type uint8

// The types of cells.
const (
	Untyped Type = iota // text that may spell anything, as in CSV
	Null
	String
	Number     // Text is a JSON number
	Bool       // Text is true or false
	Time       // Text is ISO 8601, with or without an offset
	List       // Text is JSON
	Object     // Text is JSON
	Unreadable // Text says why
)

// Origin is how a cell came to be in its row.
type Origin uint8

// The origins of cells.
const (
	Stored   Origin = iota
	Unquoted        // in delimited text, where a word such as NULL may stand for no value
	Folder          // in the name of a folder, and not in the file
)

// Cell is one value. The zero Cell is an empty one.
type Cell struct {
	Text   string
	Type   Type
	Origin Origin
}

// Row is one record of a file.
type Row struct {
	// Line is where the row starts, from 1. In Parquet it is the row's number.
	Line  int
	Cells []Cell
	// Fault, unless empty, is why the cells cannot be trusted.
	Fault string
	// Unterminated marks a last line without a line end, which a writer may still extend.
	Unterminated bool
	// Element counts from 0 the rows that a path with [] makes of one row of the file.
	Element int
	// raw is the row as written, in a text format.
	raw string
}

// Cell returns the cell in a column, or an empty one if the row has no such column.
func (r *Row) Cell(column int) Cell {
	if column < 0 || column >= len(r.Cells) {
		return Cell{}
	}
	return r.Cells[column]
}

// LastLine returns the line on which the row ends.
func (r *Row) LastLine() int { return r.Line + countLineEnds(r.raw) }

func (r *Row) reset(line int) { *r = Row{Line: line, Cells: r.Cells[:0]} }

func (r *Row) set(column int, cell Cell) {
	for len(r.Cells) <= column {
		r.Cells = append(r.Cells, Cell{})
	}
	r.Cells[column] = cell
}

// width counts the cells up to the last that is not empty.
func (r *Row) width() int {
	n := len(r.Cells)
	for n > 0 && r.Cells[n-1].Text == "" {
		n--
	}
	return n
}

// records is a format's reader. next fills row, or returns io.EOF.
type records interface {
	next(row *Row) error
}

// Trim drops the spaces around text, with the invisible padding that exports leave.
func Trim(text string) string {
	if text == "" || isPlain(text[0]) && isPlain(text[len(text)-1]) {
		return text
	}
	return strings.TrimFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || r == 0 || r == '\x1a' || r == '\ufeff' || r == '\u200b'
	})
}

func isPlain(b byte) bool { return b > ' ' && b < utf8.RuneSelf }
