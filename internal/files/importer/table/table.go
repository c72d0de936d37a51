package table

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"golang.org/x/text/encoding"
)

// Options say what is wanted from a file, and settle what its content cannot.
type Options struct {
	// Required and Optional are the columns that will be read, by name or dotted
	// path. The header is the row that has them.
	Required, Optional []string
	// Columns names the columns of a file without a header.
	Columns []string
	// Delimiter, Encoding and Sheet are detected when zero.
	Delimiter string
	Encoding  encoding.Encoding
	Sheet     string
	// Exact reads a file that a program wrote: quoted text keeps its spaces,
	// and no row is taken for units or totals.
	Exact bool

	keepTotals bool
}

func (o Options) asked() []string { return slices.Concat(o.Required, o.Optional) }

// Table is one pass over a Source.
type Table struct {
	// Delimiter is what separates the cells of a text file other than JSON.
	Delimiter string

	source  *Source
	options Options
	reader  records
	row     Row
	text    *window
	closers []io.Closer
	read    atomic.Int64

	columns []string
	// unseen holds the columns that were asked for and that no row has had yet.
	unseen   map[int]bool
	anySound bool
	nested   []nestedColumn
	header   string
	sample   []Row
	notes    []string
	// place is what a row's number counts: lines or rows.
	place string
}

// Open starts a pass. The caller closes the table.
func (s *Source) Open(options Options) (*Table, error) {
	t := &Table{source: s, options: options, place: "line"}
	if err := t.open(); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

func (t *Table) open() error {
	var err error
	switch file := t.source.section(&t.read); {
	case strings.HasPrefix(t.source.magic(), magicParquet+"\x15"), hasParquetFooter(file):
		err = t.openParquet(file)
	case t.source.isWorkbook():
		err = t.openWorkbook(file)
	default:
		var stream io.ReadCloser
		if stream, err = t.source.decompress(file); err != nil {
			return err
		}
		t.closers = append(t.closers, stream)
		err = t.openText(stream)
	}
	if err != nil {
		return t.source.errorf("%v", err)
	}
	if _, isGrid := t.reader.(*grid); isGrid && !t.options.Exact && !t.options.keepTotals {
		t.reader = &withoutTotals{table: t, source: t.reader}
	}
	return t.resolve()
}

// resolve gives each dotted path a column, and refuses names that are missing or not unique.
func (t *Table) resolve() error {
	if t.unseen == nil {
		t.unseen = map[int]bool{}
	}
	for _, name := range t.options.asked() {
		found := lookup(t.columns, name)
		if len(found) > 1 {
			return t.source.errorf("columns %d and %d are both called %q; rename one", found[0]+1, found[1]+1, name)
		}
		if parent := parentColumn(t.columns, name); parent >= 0 && (found == nil || t.unseen[found[0]]) {
			if found == nil {
				found, t.columns = []int{len(t.columns)}, append(t.columns, name)
			}
			t.unseen[found[0]] = true
			t.nested = append(t.nested, nestedColumn{found[0], parent, strings.Split(name, ".")[1:]})
		}
		if found == nil && len(t.columns) > 0 && slices.Contains(t.options.Required, name) {
			return t.missing(name)
		}
	}
	return nil
}

// Next returns the next row, which is valid until the call after, or io.EOF.
func (t *Table) Next() (*Row, error) {
	if err := t.reader.next(&t.row); errors.Is(err, io.EOF) {
		return nil, io.EOF
	} else if err != nil {
		return nil, t.source.errorf("after %s %d: %v", t.place, t.row.Line, err)
	}
	t.anySound = t.anySound || t.row.Fault == ""
	for _, nested := range t.nested {
		if cell := nested.follow(&t.row, t.options.Exact); cell != (Cell{}) && t.row.Fault == "" {
			t.row.set(nested.column, cell)
			delete(t.unseen, nested.column)
		}
	}
	return &t.row, nil
}

// Close ends the pass.
func (t *Table) Close() {
	for _, closer := range t.closers {
		_ = closer.Close() // nothing was written, and a failure to read has been reported
	}
	t.closers = nil
}

// Columns returns the names of the columns. In JSON they grow as rows are read.
func (t *Table) Columns() []string { return t.columns }

// Index returns the place of a column that Options asked for, or -1.
func (t *Table) Index(name string) int {
	if found := lookup(t.columns, name); len(found) > 0 {
		return found[0]
	}
	return -1
}

// CheckRequired reports a required column that no row has had, unless no row
// could be read at all. Call it after the last row.
func (t *Table) CheckRequired() error {
	for _, name := range t.options.Required {
		if t.anySound && t.unseen[t.Index(name)] {
			return t.missing(name)
		}
	}
	return nil
}

// MissingColumnError says that a required column is not in the file.
type MissingColumnError struct{ error }

// Unwrap returns the error with its class.
func (e MissingColumnError) Unwrap() error { return e.error }

func (t *Table) missing(name string) error {
	const mostListed = 40
	var found []string
	for i, column := range t.columns {
		if !t.unseen[i] && column != "" && len(found) < mostListed {
			found = append(found, fmt.Sprintf("%.60q", column))
		}
	}
	if len(found) == mostListed {
		found = append(found, "…")
	}
	remedy := ""
	if t.Delimiter != "" && len(t.options.Columns) == 0 {
		remedy = " (without a header, name them with --columns; for an unusual separator, pass --delimiter)"
	}
	return MissingColumnError{t.source.errorf("there is no column %q; the columns are %s%s", name, strings.Join(found, ", "), remedy)}
}

// Place names a row in a message.
func (t *Table) Place(line int) string {
	return t.source.Name + " " + t.place + " " + strconv.Itoa(line)
}

// Sample returns the first rows of a text or a sheet.
func (t *Table) Sample() []Row { return t.sample }

// BytesRead returns how far into the Source the pass has come.
func (t *Table) BytesRead() int64 { return min(t.read.Load(), t.source.size) }

// Notes returns what a user should know about how the rows so far were read.
func (t *Table) Notes() []string {
	if t.text != nil && t.text.western {
		return append(slices.Clone(t.notes), "is not UTF-8 and was read as Windows-1252; pass --encoding if accents look wrong")
	}
	return t.notes
}

func (t *Table) notef(format string, args ...any) {
	t.notes = append(t.notes, fmt.Sprintf(format, args...))
}

// Verbatim returns the header, if any, and a row, as lines that can be read
// again: as they were written, or as CSV if the format is not text.
func (t *Table) Verbatim(row *Row) (header, line string) {
	if t.text != nil {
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
