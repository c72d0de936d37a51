// Package importer loads files into a database.
//
// Every file is read to its end and checked as the database would check it
// before anything is written. The files are then read again and written in
// batches, so memory does not grow with their size. Events resume through
// package resume; all other rows can be written twice with the same effect.
package importer

import (
	"context"
	"io"
	"time"

	"golang.org/x/text/encoding"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/service"
)

// Options hold for all files of an import. The zero value detects everything.
type Options struct {
	// Columns, Delimiter, Quote, Encoding and Sheet are as in table.Options.
	Columns   []string
	Delimiter string
	Quote     string
	Encoding  encoding.Encoding
	Sheet     string
	// Nulls, unless nil, replaces the words that stand for an empty cell.
	Nulls []string

	// Zone is that of times without an offset; nil is UTC.
	Zone *time.Location
	// TimeFormat, Decimal and ExactNames are as in package spelling.
	TimeFormat string
	Decimal    byte
	ExactNames bool

	// SkipBad imports the good rows of files that have bad ones.
	SkipBad bool
	// Again adds events even if the same rows were imported before.
	Again bool
	// DryRun stops after the check.
	DryRun bool
	// Now is the time against which events are checked; nil is time.Now.
	Now func() time.Time

	// Rejects, unless nil, is called once after the check, with a function that writes the bad rows.
	Rejects func(write func(io.Writer) error) error
	// Note, unless nil, receives each assumption that was made and each thing left out.
	Note func(text string)
	// Progress, unless nil, is told how far a pass over a file has come, in bytes.
	Progress func(activity string, done, total int64)
}

// Result counts the rows of an import. After a failure it says how far that came.
type Result struct {
	// Imported is how many rows went in, or would have in a dry run.
	Imported int64
	// Bad rows were skipped, Repeated ones were imported before, and Duplicates had a known event id or lost to a later event.
	Bad, Repeated, Duplicates int64
	// Preview holds the first good rows as JSON, as the HTTP API would take them.
	Preview []string
}

// Mapping says what rows become: Events, Entities, Edges, Grants, Facts or
// Definitions. The zero value of each reads what the exporter writes.
type Mapping interface {
	run(ctx context.Context, j *job) error
}

// Ref says how a row names an entity.
type Ref struct {
	// Kind is empty if Column holds whole references, written kind:name.
	Kind   string
	Column string
	// Name, instead of Column, is the same for every row.
	Name string
}

// Label is a signal, a relation or a role: one Name for every row, or a Column.
type Label struct{ Name, Column string }

// job is one import under way.
type job struct {
	Options
	db    service.Database
	kinds map[string]api.Kind
	files []*file
	// latest is the last time that an event may have.
	latest time.Time
	result Result
	notes  notes
	// stopped returns the error of the import's context.
	stopped func() error
	// settled holds one of each column as it is after the check, for files to share.
	settled map[column]*column
	// contentByName is what the columns of all files hold. It is nil until needed.
	contentByName map[string]content

	// There is one pass at a time, so what it needs is here, and a file at rest costs little.
	table *table.Table
	row   *table.Row
	// fault is the first thing wrong with the row.
	fault     fault
	arena     arena
	nullsSeen []string
}

// Run imports sources into db, which may be nil in a dry run. An error of the
// check means that nothing was written.
func Run(ctx context.Context, db service.Database, sources []*table.Source, mapping Mapping, options Options) (Result, error) {
	if options.Zone == nil {
		options.Zone = time.UTC
	}
	if options.Now == nil {
		options.Now = time.Now
	}
	if options.Note == nil {
		options.Note = func(string) {}
	}
	if options.Progress == nil {
		options.Progress = func(string, int64, int64) {}
	}
	j := &job{Options: options, db: db, kinds: map[string]api.Kind{}, latest: options.Now().Add(api.MaxClockSkew),
		notes: notes{said: map[string]int{}}, stopped: ctx.Err, settled: map[column]*column{}}
	if db != nil {
		catalog, err := db.Catalog(ctx)
		if err != nil {
			return Result{}, err
		}
		for _, kind := range catalog.Kinds {
			j.kinds[kind.Kind] = kind
		}
	}
	for number, source := range sources {
		j.files = append(j.files, &file{job: j, source: source, number: number})
	}
	err := mapping.run(ctx, j)
	j.countOmittedNotes()
	return j.result, err
}
