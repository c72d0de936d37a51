package exporter

import (
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"
)

// rowGroupBytes bounds what is held in memory before it is written.
const rowGroupBytes = 32 << 20

type parquetWriter struct {
	writer  *parquet.GenericWriter[any]
	row     parquet.Row
	pending int
}

// orderedGroup keeps its columns in the given order, where a parquet.Group sorts them by name.
type orderedGroup struct {
	parquet.Group
	columns []column
}

func (g orderedGroup) Fields() []parquet.Field {
	sorted := g.Group.Fields()
	fields := make([]parquet.Field, len(g.columns))
	for i, c := range g.columns {
		fields[i] = sorted[slices.IndexFunc(sorted, func(f parquet.Field) bool { return f.Name() == c.name })]
	}
	return fields
}

func newParquetWriter(out io.Writer, columns []column) *parquetWriter {
	nodes := map[columnType]parquet.Node{
		textColumn:   parquet.String(),
		numberColumn: parquet.Leaf(parquet.DoubleType),
		timeColumn:   parquet.Timestamp(parquet.Microsecond),
		maskColumn:   parquet.Uint(64),
		jsonColumn:   parquet.JSON(),
	}
	group := orderedGroup{Group: parquet.Group{}, columns: columns}
	for _, c := range columns {
		group.Group[c.name] = parquet.Optional(nodes[c.columnType])
	}
	return &parquetWriter{writer: parquet.NewGenericWriter[any](out, parquet.NewSchema("tidal", group),
		parquet.Compression(&parquet.Snappy), parquet.DefaultEncodingFor(parquet.ByteArray, &parquet.Plain))}
}

func (w *parquetWriter) write(row []cell) error {
	w.row = w.row[:0]
	for i, c := range row {
		value, defined := parquet.NullValue(), 1
		switch {
		case c.number != nil:
			value = parquet.DoubleValue(*c.number)
		case c.mask != nil:
			value = parquet.Int64Value(int64(*c.mask)) //nolint:gosec // the column is unsigned, and takes the same bits
		case !c.time.IsZero():
			value = parquet.Int64Value(c.time.UnixMicro())
		case c.text != "":
			value = parquet.ByteArrayValue([]byte(c.text))
		default:
			defined = 0
		}
		w.row, w.pending = append(w.row, value.Level(0, defined, i)), w.pending+8+len(c.text)
	}
	if _, err := w.writer.WriteRows([]parquet.Row{w.row}); err != nil || w.pending < rowGroupBytes {
		return err
	}
	w.pending = 0
	return w.writer.Flush()
}

func (w *parquetWriter) finish() error { return w.writer.Close() }
