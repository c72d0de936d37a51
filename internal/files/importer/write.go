package importer

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/resume"
	"github.com/tidaldb/tidal/internal/service"
)

// A batch ends at the first row that takes it to either bound. Even with every
// byte escaped in six, its JSON then stays below api.MaxBodyBytes.
const (
	batchRows  = 20_000
	batchBytes = 3 << 20
)

type batch[T any] struct {
	items []T
	bytes int
	// place names the first row.
	place string
	// mark covers the file up to the last row, if the import is resumable.
	mark resume.Mark
}

// span is the part of a file that is written.
type span struct {
	// skip is how many rows are passed over.
	skip int64
	// hasher is nil unless batches need marks.
	hasher *resume.Hasher
}

// load checks all files, and then gives their items to write.
func (d decoder[T]) load(ctx context.Context, j *job, write func(service.Database, context.Context, ...T) error) error {
	if err := d.check(ctx, j); err != nil || j.DryRun {
		return err
	}
	return d.writeAll(ctx, j, func(ctx context.Context, b batch[T]) error {
		err := write(j.db, ctx, b.items...)
		if err == nil {
			j.result.Imported += int64(len(b.items))
		}
		return err
	})
}

// writeAll joins the batches of small files, each of which would otherwise wait for the disk.
func (d decoder[T]) writeAll(ctx context.Context, j *job, write func(context.Context, batch[T]) error) error {
	var joined batch[T]
	flush := func() (err error) {
		if len(joined.items) > 0 {
			err = placed(write)(ctx, joined)
		}
		joined = batch[T]{}
		return err
	}
	join := func(ctx context.Context, b batch[T]) error {
		if len(joined.items)+len(b.items) > batchRows || joined.bytes+b.bytes > batchBytes {
			if err := flush(); err != nil {
				return err
			}
		}
		if len(b.items) == batchRows || b.bytes >= batchBytes {
			return placed(write)(ctx, b)
		}
		joined = batch[T]{items: append(joined.items, b.items...), bytes: joined.bytes + b.bytes, place: cmp.Or(joined.place, b.place)}
		return nil
	}
	for _, f := range j.files {
		if _, err := d.writeFile(ctx, f, span{}, join); err != nil {
			return err
		}
	}
	return flush()
}

// placed makes a write's error say where its batch starts.
func placed[T any](write func(context.Context, batch[T]) error) func(context.Context, batch[T]) error {
	return func(ctx context.Context, b batch[T]) error {
		if err := write(ctx, b); err != nil {
			return fmt.Errorf("writing the rows from %s on: %w", b.place, err)
		}
		return nil
	}
}

// writeFile reads the next batch while the one before is written. It returns how many good rows it passed over.
func (d decoder[T]) writeFile(ctx context.Context, f *file, part span, write func(context.Context, batch[T]) error) (skipped int64, err error) {
	if f.good == 0 {
		return 0, nil
	}
	batches := make(chan batch[T])
	group, reading := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		defer close(batches)
		skipped, err = d.readBatches(reading, f, part, batches)
		return err
	})
	group.Go(func() error {
		for b := range batches {
			if err := write(ctx, b); err != nil {
				return err
			}
		}
		return nil
	})
	err = group.Wait()
	return skipped, err
}

func (d decoder[T]) readBatches(ctx context.Context, f *file, part span, batches chan<- batch[T]) (skipped int64, err error) {
	// The channel has no buffer, so once a batch is taken, the one before it is written and its slice is free.
	var pending batch[T]
	var taken []T
	var rows, good int64
	err = d.each(ctx, f, "importing", func(item T) bool {
		if rows++; part.hasher != nil {
			part.hasher.Add(f.row)
		}
		if f.fault.cause != nil {
			return rows < f.length && rows-good <= f.bad
		}
		if good++; rows <= part.skip {
			skipped++
			return rows < f.length
		}
		if len(pending.items) == 0 {
			pending.items, pending.place = slices.Grow(pending.items, int(min(batchRows, f.good))), f.table.Place(f.row.Line)
		}
		pending.items, pending.bytes = append(pending.items, item), pending.bytes+d.size(item)
		if len(pending.items) < batchRows && pending.bytes < batchBytes && rows < f.length {
			return true
		}
		if part.hasher != nil {
			pending.mark = part.hasher.Mark()
			pending.mark.Unfinished = rows < f.length
		}
		select {
		case batches <- pending:
		case <-ctx.Done():
			return false
		}
		pending, taken = batch[T]{items: taken[:0]}, pending.items
		return rows < f.length
	})
	switch {
	case err != nil:
	case ctx.Err() != nil:
		err = ctx.Err()
	case good != f.good:
		err = api.Errorf(api.ErrConflict, f.source.Name, "the file was rewritten during the import")
	}
	return skipped, err
}
