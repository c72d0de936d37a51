package table

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"golang.org/x/text/encoding"

	"github.com/tidaldb/tidal/internal/files/importer/table/parquetfile"
)

// Options say what is wanted from a file, and settle what its content cannot.
type Options struct {
	// Required and Optional are the columns that will be read, by name or
	// path. The header is the row that has them.
	Required, Optional []string
	// Columns names the columns of a file without a header.
	Columns []string
	// Delimiter, Encoding and Sheet are detected when zero.
	Delimiter string
	Encoding  encoding.Encoding
	Sheet     string
	// Quote is one ASCII character or NoQuote. Left empty, it is a double quote, unless a tab-separated file shows otherwise.
	Quote string
	// Exact reads a file that a program wrote: quoted text keeps its spaces,
	// and no row is taken for units or totals.
	Exact bool
	// FirstRelease gives the rows that the first release read, with its
	// mistakes, by which a file that it imported is recognised.
	FirstRelease bool
	// Memo, unless nil, spares later passes with the same options from detecting again.
	Memo *Memo

	keepTotals bool
	// fromFolders counts the columns asked for that the file need not have.
	fromFolders int
}

// Memo holds what was detected about one file. The zero value holds nothing.
type Memo struct {
	dialect dialect
	quote   string
}

func (o Options) readings(name string) []columnPath { return readings(name, !o.FirstRelease) }

func (o Options) asked() []string { return slices.Concat(o.Required, o.Optional) }

// Table is one pass over a Source.
type Table struct {
	// Delimiter is what separates the cells of a text file other than JSON.
	Delimiter string

	source  *Source
	options Options
	memo    *Memo
	reader  records
	// lines is what a grid reads from.
	lines   records
	row     Row
	text    *window
	closers []io.Closer
	closed  bool
	read    atomic.Int64

	columns []string
	// unseen holds the columns that were asked for and that no row has had yet.
	unseen   map[int]bool
	anySound bool
	nested   []nestedColumn
	spread   *spread
	// folders are those that give the file columns.
	folders       []folder
	folderColumns []folderColumn
	header        string
	headerLine    int
	// format describes what was detected.
	format  string
	revised bool
	sample  []Row
	notes   []string
	// place is what a row's number counts: lines or rows.
	place string
}

// Open starts a pass. The caller closes the table.
func (s *Source) Open(options Options) (*Table, error) {
	if err := s.beginPass(); err != nil {
		return nil, err
	}
	t := &Table{source: s, options: options, memo: cmp.Or(options.Memo, new(Memo)), place: "line", notes: slices.Clone(s.notes)}
	if options.FirstRelease {
		t.options.Quote = ""
	} else {
		t.folders, t.revised = s.folders, len(s.folders) > 0 || options.Quote != ""
	}
	t.options.fromFolders = len(slices.DeleteFunc(options.asked(), func(name string) bool { return !t.isFolder(name) }))
	if err := t.open(); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

func (t *Table) open() error {
	var err error
	switch file := t.source.section(&t.read); {
	case strings.HasPrefix(t.source.magic(), parquetfile.Magic+"\x15"), hasParquetFooter(file):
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

// resolve gives each path a column, and refuses names that are missing or not unique.
func (t *Table) resolve() error {
	if t.unseen == nil {
		t.unseen = map[int]bool{}
	}
	t.addFolders()
	for _, name := range t.options.asked() {
		if found := lookup(t.columns, name); len(found) > 1 {
			return t.source.errorf("columns %d and %d are both called %q; rename one", found[0]+1, found[1]+1, name)
		}
		if err := t.resolvePath(name); err != nil {
			return err
		}
		if t.Index(name) < 0 && len(t.columns) > 0 && slices.Contains(t.options.Required, name) {
			return t.missing(name)
		}
	}
	return nil
}

// Next returns the next row, which is valid until the call after, or io.EOF.
func (t *Table) Next() (*Row, error) {
	if t.spread != nil && t.nextElement() {
		return &t.row, nil
	}
	for {
		if err := t.reader.next(&t.row); errors.Is(err, io.EOF) {
			return nil, io.EOF
		} else if err != nil && t.row.Line <= 1 {
			return nil, t.source.errorf("%v", err)
		} else if err != nil {
			return nil, t.source.errorf("near %s %d: %v", t.place, t.row.Line, err)
		}
		for _, f := range t.folderColumns {
			if t.row.Cell(f.column).Text == "" {
				t.row.set(f.column, Cell{Text: f.value, Origin: Folder})
			}
		}
		if t.fillNested(); t.spread == nil || t.firstElement() {
			t.anySound = t.anySound || t.row.Fault == ""
			return &t.row, nil
		}
	}
}

// Close ends the pass.
func (t *Table) Close() {
	if t.closed {
		return
	}
	for _, closer := range t.closers {
		_ = closer.Close() // nothing was written, and a failure to read has been reported
	}
	t.closed, _ = true, t.source.endPass()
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

// Has reports whether a column that Options asked for is in the header or, without one, in the rows so far.
func (t *Table) Has(name string) bool { return t.Index(name) >= 0 && !t.unseen[t.Index(name)] }

// CheckRequired reports a required column that no row has had, unless no row
// could be read at all. Call it after the last row.
func (t *Table) CheckRequired() error {
	if s := t.spread; s != nil && s.without > 0 && t.unseen[s.list.parent] && !t.anySound {
		return t.missing(s.name)
	}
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
