// Package exporter writes what a database holds as NDJSON, CSV or Parquet, in
// the forms that the importer reads back without a mapping. Rows are streamed
// from one snapshot, and nothing is rounded or reordered.
package exporter

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

// Format is a kind of file.
type Format string

// The formats.
const (
	NDJSON  Format = "ndjson"
	CSV     Format = "csv"
	Parquet Format = "parquet"
)

// Export writes all of one sort of data to w, and returns the number of rows.
type Export func(ctx context.Context, db service.Exports, format Format, w io.Writer) (int64, error)

type columnType int

const (
	textColumn columnType = iota
	numberColumn
	timeColumn
	maskColumn
	jsonColumn
	// fieldColumn holds one field's values, and occurs only in CSV.
	fieldColumn
)

type column struct {
	name       string
	columnType columnType
}

// cell holds the member that its column's type names, or nothing.
type cell struct {
	text   string // also JSON
	number *float64
	time   time.Time
	mask   *api.Mask
	value  api.Value
}

// dataset is a stream of items, and how each becomes a row.
type dataset[T any] struct {
	items iter.Seq2[T, error]
	// object returns an item's line of NDJSON. If it is nil, the item is that line.
	object  func(T) any
	columns []column
	// cells fills an empty row.
	cells func(item T, row []cell) error
}

// tableWriter is a format with columns.
type tableWriter interface {
	write(row []cell) error
	finish() error
}

func (d dataset[T]) export(format Format, w io.Writer) (rows int64, err error) {
	out := bufio.NewWriterSize(w, 256<<10)
	write, finish, err := d.writer(format, out)
	if err != nil {
		return 0, err
	}
	for item, err := range d.items {
		if err == nil {
			err = write(item)
		}
		if err != nil {
			// An unclosed quote is valid in no format, so what was written cannot pass for the whole.
			_, _ = out.WriteString("\"the export failed here\n")
			_ = out.Flush()
			return rows, err
		}
		rows++
	}
	if err := finish(); err != nil {
		return rows, err
	}
	return rows, out.Flush()
}

func (d dataset[T]) writer(format Format, out *bufio.Writer) (write func(T) error, finish func() error, err error) {
	var table tableWriter
	switch format {
	case NDJSON:
		encoder := json.NewEncoder(out)
		encoder.SetEscapeHTML(false)
		return func(item T) error {
			if d.object != nil {
				return encoder.Encode(d.object(item))
			}
			return encoder.Encode(item)
		}, func() error { return nil }, nil
	case CSV:
		table, err = newCSVWriter(out, d.columns)
	case Parquet:
		table = newParquetWriter(out, d.columns)
	default:
		err = api.Errorf(api.ErrInvalid, "", "%q is not a format; choose ndjson, csv or parquet", format)
	}
	if err != nil {
		return nil, nil, err
	}
	row := make([]cell, len(d.columns))
	return func(item T) error {
		clear(row)
		if err := d.cells(item, row); err != nil {
			return err
		}
		return table.write(row)
	}, table.finish, nil
}

func changedMeanwhile(what string) error {
	return fmt.Errorf("%w: %s was written as the export began; run it again", api.ErrConflict, what)
}
