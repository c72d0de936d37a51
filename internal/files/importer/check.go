package importer

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/tidaldb/tidal/api"
)

const (
	previewRows = 10
	// faultsShown is how many bad rows are described, of each file and of a whole import.
	faultsShown = 10
)

// decoder turns the rows of files into items of type T.
type decoder[T any] struct {
	// bind returns a function that reads the file's current row and records any fault in the file.
	bind func(f *file) func() T
	// size is the number of bytes of text in an item.
	size func(item T) int
	// flat is set if bind never looks at the entities and amounts that it has read, so that a check need not build them.
	flat bool
}

// each reads a file, and calls visit with the item of every row, good or bad, until it returns false.
func (d decoder[T]) each(ctx context.Context, f *file, activity string, visit func(item T) bool) error {
	return f.pass(ctx, activity, func() func() bool {
		read := d.bind(f)
		return func() bool {
			var item T
			if f.fault.cause == nil {
				item = read()
			}
			return visit(item)
		}
	})
}

// check reads all files, and returns an error unless the import may go ahead.
func (d decoder[T]) check(ctx context.Context, j *job) error {
	var good int64
	var faults []string
	for _, f := range j.files {
		described, err := d.checkFile(ctx, f)
		if err != nil {
			return err
		}
		f.shareColumns()
		good, j.result.Bad = good+f.good, j.result.Bad+f.bad
		faults = append(faults, described[:min(len(described), faultsShown-len(faults))]...)
	}
	if j.Rejects != nil {
		if err := j.Rejects(func(w io.Writer) error { return d.writeRejects(ctx, j, w) }); err != nil {
			return err
		}
	}
	bad := j.result.Bad
	if bad > faultsShown {
		faults = append(faults[:faultsShown], fmt.Sprintf("… and %d more", bad-faultsShown))
	}
	switch listed := strings.Join(faults, "\n"); {
	case bad > 0 && good == 0:
		return api.Errorf(api.ErrInvalid, "", "nothing was imported, since no row can be used:\n%s", listed)
	case bad > 0 && !j.SkipBad:
		return api.Errorf(api.ErrInvalid, "", "nothing was imported; fix the bad rows (%d of %d) or pass --skip-bad:\n%s", bad, good+bad, listed)
	case good == 0 && !j.files[0].shape.exported: // the export of nothing is empty, and must read back
		return api.Errorf(api.ErrInvalid, "", "nothing was imported: %s holds no rows", j.files[0].source.Name)
	}
	for _, fault := range faults {
		j.Note("skipping " + fault)
	}
	for _, f := range j.files {
		if f.good+f.bad == 0 {
			f.note(nil, "holds no rows")
		}
	}
	if j.DryRun {
		j.result.Imported = good
	}
	return nil
}

// checkFile reads a file under the usual conventions, and again if its columns turn out to have others.
// It describes the first bad rows.
func (d decoder[T]) checkFile(ctx context.Context, f *file) (faults []string, err error) {
	previewed := len(f.result.Preview)
	if faults, err = d.count(ctx, f); err != nil {
		return nil, err
	}
	if err := f.checkColumns(); err != nil {
		f.result.Preview = nil
		return nil, err
	}
	f.revised = f.table.Revised()
	for _, note := range f.table.Notes() {
		f.note(nil, note)
	}
	changed, err := f.settle()
	if err != nil || changed {
		f.result.Preview = f.result.Preview[:previewed]
	}
	if err != nil || !changed {
		return faults, err
	}
	return d.count(ctx, f)
}

func (d decoder[T]) count(ctx context.Context, f *file) (faults []string, err error) {
	f.good, f.bad, f.length, f.nullsSeen = 0, 0, 0, nil
	f.arena.discarding = d.flat && !f.DryRun
	defer func() { f.arena.discarding = false }()
	err = d.each(ctx, f, "checking", func(item T) bool {
		if f.fault.cause != nil {
			if f.bad++; len(faults) < faultsShown {
				faults = append(faults, f.describeFault())
			}
			return true
		}
		f.good++
		if f.length = f.good + f.bad; f.DryRun && len(f.result.Preview) < previewRows {
			f.result.Preview = append(f.result.Preview, previewLine(item))
		}
		return true
	})
	return faults, err
}

func previewLine[T any](item T) string {
	var line strings.Builder
	encoder := json.NewEncoder(&line)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(item); err != nil {
		return err.Error()
	}
	return strings.TrimSuffix(line.String(), "\n")
}

// writeRejects writes the bad rows below their header, so that once fixed they import with the same flags.
func (d decoder[T]) writeRejects(ctx context.Context, j *job, w io.Writer) error {
	out := bufio.NewWriter(w)
	lastHeader := ""
	for _, f := range j.files {
		if f.bad == 0 {
			continue
		}
		err := d.each(ctx, f, "collecting bad rows of", func(T) bool {
			if f.fault.cause == nil {
				return true
			}
			header, line := f.table.Verbatim()
			if header != "" && header != lastHeader {
				line, lastHeader = header+"\n"+line, header
			}
			_, err := out.WriteString(line + "\n") // Flush reports it
			return err == nil
		})
		if err != nil {
			return err
		}
	}
	return out.Flush()
}
