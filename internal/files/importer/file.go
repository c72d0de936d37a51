package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/spelling"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// shape is what an import wants from its files.
type shape struct {
	required, optional []string
	// exported is set when there is no mapping, so that the files are in the exporter's form.
	exported bool
	// open allows an exported file columns beside those above.
	open bool
}

func mappedShape(columns ...string) shape {
	return shape{required: slices.DeleteFunc(columns, func(name string) bool { return name == "" })}
}

// expect gives all files one shape.
func (j *job) expect(wanted shape) {
	for _, f := range j.files {
		f.shape = wanted
	}
}

// file is one source with what has been learnt about it. Between the calls of
// a pass it stands on one row, whose cells its methods read.
type file struct {
	*job
	source *table.Source
	// number is its place among the job's files.
	number int
	shape  shape
	// columns keep their conventions from pass to pass.
	columns []*column

	memo table.Memo
	// contents is what each column holds. It is nil until needed.
	contents []content
	// revised is set if the first release may have read other rows.
	revised bool
	// surveyed is set once the types of its fields have been looked for.
	surveyed bool

	good, bad int64
	// length is the number of rows up to the last good one.
	length int64
}

type fault struct {
	column string
	cause  error
}

// column is one column of one file, with a reader for each thing that it may hold.
type column struct {
	name    string
	index   int
	numbers spelling.Numbers
	times   spelling.Times
	names   spelling.Names
	// label is the last one read, which the next row is likely to repeat.
	label string
}

// column returns the column with a name that the shape lists, or nil if the file has none.
func (f *file) column(name string) *column {
	if name == "" {
		return nil
	}
	return f.columnAt(f.table.Index(name))
}

func (f *file) columnAt(index int) *column {
	if index < 0 {
		return nil
	}
	for len(f.columns) <= index {
		f.columns = append(f.columns, nil)
	}
	if f.columns[index] == nil {
		c := &column{name: strings.Clone(f.table.Columns()[index]), index: index}
		c.numbers.Decimal = f.Decimal
		c.times = spelling.Times{Format: f.TimeFormat, Zone: f.Zone, Numbers: c.numbers}
		c.names.Exact = f.ExactNames || f.shape.exported
		if f.shape.exported && f.TimeFormat == "" {
			c.times.Format = spelling.Unix
		}
		f.columns[index] = c
	}
	return f.columns[index]
}

func (f *file) tableOptions() table.Options {
	return table.Options{
		Required: f.shape.required, Optional: f.shape.optional, Exact: f.shape.exported,
		Columns: f.Columns, Delimiter: f.Delimiter, Quote: f.Quote, Encoding: f.Encoding, Sheet: f.Sheet, Memo: &f.memo,
	}
}

// pass reads the file once. It calls bind when the columns are known, and then
// the function that bind returned with the file on each row, until that returns false.
func (f *file) pass(ctx context.Context, activity string, bind func() func() bool) error {
	var err error
	f.table, err = f.source.Open(f.tableOptions())
	if err != nil {
		return f.explain(err)
	}
	defer f.table.Close()
	visit := bind()
	for rows := 0; ; rows++ {
		if err := f.report(ctx, activity, f.table, rows); err != nil {
			return err
		}
		if f.row, err = f.table.Next(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if f.fault = (fault{}); f.row.Fault != "" {
			f.fault.cause = errors.New(f.row.Fault)
		}
		if !visit() {
			return nil
		}
	}
}

// report shows progress every so many rows, and then also notices that the import is to stop.
func (f *file) report(ctx context.Context, activity string, t *table.Table, rows int) error {
	const rowsPerReport = 8192
	if rows%rowsPerReport != 0 {
		return nil
	}
	f.Progress(activity+" "+f.source.Name, t.BytesRead(), f.source.Size())
	return ctx.Err()
}

const mappingHint = "; without mapping flags a file must be as `tidald export` writes it, so say which column is what (see --help)"

// explain adds to a missing column that the real omission may be the mapping.
func (f *file) explain(err error) error {
	if _, missing := errors.AsType[table.MissingColumnError](err); missing && f.shape.exported {
		return fmt.Errorf("%w%s", err, mappingHint)
	}
	return err
}

// checkColumns reports, after a pass, a column that is missing or that would be dropped unnoticed.
func (f *file) checkColumns() error {
	if err := f.table.CheckRequired(); err != nil || !f.shape.exported || f.shape.open {
		return f.explain(err)
	}
	known := slices.Concat(f.shape.required, f.shape.optional)
	for _, name := range f.table.Columns() {
		if !slices.ContainsFunc(known, func(other string) bool { return table.SameName(name, other) }) {
			return api.Errorf(api.ErrInvalid, f.source.Name, "the column %.60q is none of %s%s", name, strings.Join(known, ", "), mappingHint)
		}
	}
	return nil
}

// settle decides each column's conventions, and reports whether the file must be read again.
func (f *file) settle() (changed bool, err error) {
	whole := spelling.File{Delimiter: f.table.Delimiter, Sample: f.table.Sample()}
	var guesses []string
	defer func() { f.noteGuesses(guesses) }()
	for _, c := range f.columns {
		if c == nil {
			continue
		}
		for _, settle := range []func(spelling.File) (spelling.Decision, error){c.numbers.Settle, c.times.Settle, c.names.Settle} {
			decision, err := settle(whole)
			if err != nil {
				return false, api.Errorf(api.ErrInvalid, fmt.Sprintf("%s, column %q", f.source.Name, c.name), "%v", err)
			}
			if decision.Note != "" {
				f.note(c, decision.Note)
			}
			if decision.Units != "" {
				guesses = append(guesses, fmt.Sprintf("Unix %s in %.60q", decision.Units, c.name))
			}
			changed = changed || decision.Changed
		}
	}
	return changed, nil
}

// shareColumns drops the evidence that the check has gathered, and keeps the conventions.
func (f *file) shareColumns() {
	for i, c := range f.columns {
		if c == nil {
			continue
		}
		settled := column{name: c.name, index: c.index, numbers: c.numbers.Settled(), times: c.times.Settled(), names: c.names.Settled()}
		if f.settled[settled] == nil {
			f.settled[settled] = &settled
		}
		f.columns[i] = f.settled[settled]
	}
}

// fail records why the row is bad. Reading goes on, since its other cells are evidence for their columns.
func (f *file) fail(c *column, cause error) {
	if f.fault.cause == nil && cause != nil {
		if f.fault.cause = cause; c != nil {
			f.fault.column = c.name
		}
	}
}

func (f *file) describeFault() string {
	place := f.table.Place(f.row.Line)
	if f.fault.column != "" {
		place += fmt.Sprintf(", column %q", f.fault.column)
	}
	return place + ": " + f.fault.cause.Error()
}
