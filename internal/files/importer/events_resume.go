package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/resume"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// identity is the mapping as it applies to one file. How cells are spelt is no part of it.
// It is hashed into stored progress, so a mapping that a release knew must keep its text.
func (r *eventReader) identity(f *file, t *table.Table, firstRelease bool) string {
	var text strings.Builder
	column := func(heading string) {
		switch index := t.Index(heading); {
		case heading == "" || index < 0:
			text.WriteString(" -")
		case strings.Contains(heading, "[]") && !firstRelease: // later elements are not hashed
			fmt.Fprintf(&text, " %d %q", index, strings.ToLower(heading))
		default:
			fmt.Fprintf(&text, " %d", index)
		}
	}
	fmt.Fprintf(&text, "%q %q %q", r.Signal.Name, r.Entity.Kind, r.Actor.Kind)
	factors := r.factors(f)
	for _, heading := range []string{r.Signal.Column, r.Entity.Column, r.Actor.Column, factors[0], r.Time, r.ID} {
		column(heading)
	}
	if r.Clock != "" {
		column(r.Clock)
	}
	for _, heading := range factors[1:] {
		text.WriteString(" times")
		column(heading)
	}
	for _, label := range r.Labels {
		fmt.Fprintf(&text, " label %q", label.Name)
		column(label.Column)
	}
	if r.Replace {
		text.WriteString(" replace")
	}
	return text.String() + t.Folders()
}

// plainRows returns a function that reads a file's rows without looking into their cells.
func (f *file) plainRows(ctx context.Context, options table.Options) resume.Rows {
	return func(visit func(*table.Row) bool) error {
		t, err := f.source.Open(options)
		if err != nil {
			return err
		}
		defer t.Close()
		for rows := 0; ; rows++ {
			if err := f.report(ctx, "comparing", t, rows); err != nil {
				return err
			}
			if row, err := t.Next(); errors.Is(err, io.EOF) || err == nil && !visit(row) {
				return nil
			} else if err != nil {
				return err
			}
		}
	}
}

// track finds out how far a file was imported before, when it is read with these options.
func (r *eventReader) track(ctx context.Context, f *file, options table.Options) (*resume.Tracker, resume.Start, error) {
	t, err := f.source.Open(options)
	if err != nil {
		return nil, resume.Start{}, err
	}
	defer t.Close()
	return resume.Open(ctx, f.db, r.identity(f, t, options.FirstRelease), f.plainRows(ctx, options), f.length, f.Again)
}

// startOfFirstRelease finds the rows that went in when the file was read otherwise: by the first
// release, or outside its directory. Rows may then have had other bounds, so they are told by their lines.
func (r *eventReader) startOfFirstRelease(ctx context.Context, f *file) (resume.Start, error) {
	earlier := f.tableOptions()
	earlier.FirstRelease, earlier.Memo = true, nil
	_, start, err := r.track(ctx, f, earlier)
	if errors.Is(err, api.ErrInvalid) { // it cannot be read in that way, and so was not
		return resume.Start{}, nil
	} else if err != nil || start.Rows == 0 {
		return resume.Start{}, err
	}
	lastLine := 0
	err = f.plainRows(ctx, earlier)(func(row *table.Row) bool {
		lastLine = row.LastLine()
		start.Rows--
		return start.Rows > 0
	})
	if start.Rows = 0; err != nil {
		return start, err
	}
	err = f.plainRows(ctx, f.tableOptions())(func(row *table.Row) bool {
		if row.Line <= lastLine {
			start.Rows++
		}
		return row.Line <= lastLine
	})
	return start, err
}

func (r *eventReader) write(ctx context.Context, d decoder[api.Event], f *file) error {
	tracker, start, err := r.track(ctx, f, f.tableOptions())
	if err != nil {
		return err
	}
	if f.revised && start.Rows < f.length {
		earlier, err := r.startOfFirstRelease(ctx, f)
		if err != nil {
			return err
		} else if earlier.Rows > start.Rows {
			start = earlier
		}
	}
	if note := describeStart(start, f.length); note != "" {
		f.note(nil, note)
	}
	if start.Rows >= f.length {
		f.result.Repeated += f.good
		return nil
	}
	if tracker.Restore = start.Restore; start.Rows == 0 {
		if tracker.Restore, err = r.mayRestore(ctx, f); err != nil {
			return err
		}
	}
	skipped, err := d.writeFile(ctx, f, span{skip: start.Rows, hasher: tracker.NewHasher()}, placed(func(ctx context.Context, b batch[api.Event]) error {
		receipt, err := tracker.Commit(ctx, b.items, b.mark)
		f.result.Imported += int64(receipt.Accepted)
		f.result.Duplicates += int64(receipt.Duplicates)
		return err
	}))
	f.result.Repeated += skipped
	return err
}

func describeStart(start resume.Start, length int64) string {
	switch {
	case start.Rows >= length:
		return "skipping it, since the same rows were already imported with this mapping; --again adds them once more"
	case start.Interrupted:
		return fmt.Sprintf("resuming an interrupted import, skipping the %d rows already imported", start.Rows)
	case start.Extended:
		return fmt.Sprintf("skipping %d rows already imported; the row after them was imported before its line was complete, and is added again in full", start.Rows)
	case start.Rows > 0:
		return fmt.Sprintf("skipping the first %d rows, already imported before the file grew; --again adds them once more", start.Rows)
	case start.Diverged:
		return "begins like a file that was imported before but is not the same, so all its rows are added"
	}
	return ""
}
