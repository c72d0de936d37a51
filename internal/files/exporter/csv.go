package exporter

import (
	"io"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tidaldb/tidal/internal/files/csvform"
)

// csvWriter quotes more than encoding/csv does: also a cell that ends in a
// space, which a reader would trim, or that holds another locale's delimiter,
// after which a spreadsheet would start a new cell, perhaps with a formula.
type csvWriter struct {
	out     io.Writer
	columns []column
	line    []byte
}

func newCSVWriter(out io.Writer, columns []column) (*csvWriter, error) {
	w := &csvWriter{out: out, columns: columns}
	for _, c := range columns {
		w.line = append(appendQuoted(w.line, c.name), ',')
	}
	return w, w.endLine()
}

func (w *csvWriter) write(row []cell) error {
	for i, c := range row {
		switch {
		case w.columns[i].columnType == fieldColumn:
			w.line = appendQuoted(w.line, csvform.EncodeValue(c.value))
		case c.number != nil:
			notation := byte('f')
			if size := math.Abs(*c.number); size != 0 && (size < 1e-6 || size >= 1e21) {
				notation = 'e'
			}
			w.line = strconv.AppendFloat(w.line, *c.number, notation, -1, 64)
		case c.mask != nil && *c.mask >= 1e11: // a spreadsheet would round it as a number
			w.line = append(w.line, c.mask.Hex()...)
		case c.mask != nil:
			w.line = strconv.AppendUint(w.line, uint64(*c.mask), 10)
		case !c.time.IsZero():
			w.line = c.time.UTC().AppendFormat(w.line, time.RFC3339Nano)
		default:
			w.line = appendQuoted(w.line, csvform.EncodeText(c.text))
		}
		w.line = append(w.line, ',')
	}
	return w.endLine()
}

func (w *csvWriter) endLine() error {
	w.line[len(w.line)-1] = '\n'
	_, err := w.out.Write(w.line)
	w.line = w.line[:0]
	return err
}

func (w *csvWriter) finish() error { return nil }

func appendQuoted(line []byte, text string) []byte {
	last, _ := utf8.DecodeLastRuneInString(text)
	if !strings.ContainsAny(text, ",;\t\"\r\n") && !unicode.IsSpace(last) && unicode.IsGraphic(last) {
		return append(line, text...)
	}
	return append(append(append(line, '"'), strings.ReplaceAll(text, `"`, `""`)...), '"')
}
