package table

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/tidaldb/tidal/api"
)

// parquetRows reads a Parquet file. Groups, lists and maps become JSON.
type parquetRows struct {
	root    *parquet.Column
	reader  *parquet.GenericReader[any]
	exact   bool
	buffer  []parquet.Row
	pending []parquet.Row
	count   int
	// leaves holds the values of the current row that are still to be placed, by leaf column.
	leaves [][]parquet.Value
}

func hasParquetFooter(file *io.SectionReader) bool {
	var first, last [len(magicParquet)]byte
	_, _ = file.ReadAt(first[:], 0) // a file too short to fill them is not Parquet
	_, _ = file.ReadAt(last[:], file.Size()-int64(len(last)))
	return string(first[:]) == magicParquet && first == last
}

// reportDamage turns the library's panics on malformed files into errors.
func reportDamage(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("the Parquet file is damaged: %v", cause)
	}
}

func (t *Table) openParquet(content *io.SectionReader) (err error) {
	defer reportDamage(&err)
	file, err := parquet.OpenFile(content, content.Size(), parquet.SkipBloomFilters(true), parquet.SkipPageIndex(true))
	if err != nil {
		return fmt.Errorf("the Parquet file is damaged or incomplete: %w", err)
	}
	leaves := file.Schema().Columns()
	for _, path := range leaves {
		if len(path) > api.MaxDepth || len(leaves) > MaxColumns {
			return fmt.Errorf("the schema passes the limit of %d columns or %d levels", MaxColumns, api.MaxDepth)
		}
	}
	p := &parquetRows{root: file.Root(), reader: parquet.NewGenericReader[any](file), exact: t.options.Exact,
		buffer: make([]parquet.Row, 64), leaves: make([][]parquet.Value, len(leaves))}
	for _, column := range p.root.Columns() {
		t.columns = append(t.columns, column.Name())
	}
	t.reader, t.place, t.closers = p, "row", append(t.closers, p.reader)
	return nil
}

func (p *parquetRows) next(row *Row) (err error) {
	defer reportDamage(&err)
	if len(p.pending) == 0 {
		n, err := p.reader.ReadRows(p.buffer)
		switch {
		case err != nil && !errors.Is(err, io.EOF):
			return fmt.Errorf("the Parquet file is damaged: %w", err)
		case n == 0 && int64(p.count) < p.reader.NumRows():
			return fmt.Errorf("the Parquet file is damaged: it has %d of its %d rows", p.count, p.reader.NumRows())
		case n == 0:
			return io.EOF
		}
		p.pending = p.buffer[:n]
	}
	p.pending[0].Range(func(column int, values []parquet.Value) bool {
		p.leaves[column] = values
		return true
	})
	p.pending = p.pending[1:]
	p.count++
	row.reset(p.count)
	for _, column := range p.root.Columns() {
		cell := p.field(column, p.value)
		if cell.Type == String && !p.exact {
			cell.Text = Trim(cell.Text)
		}
		row.Cells = append(row.Cells, cell)
	}
	return nil
}

// field assembles a column from the definition and repetition levels of its leaves.
func (p *parquetRows) field(column *parquet.Column, one func(*parquet.Column) Cell) Cell {
	first := column
	for !first.Leaf() {
		first = first.Columns()[0]
	}
	upcoming := &p.leaves[first.Index()]
	if (*upcoming)[0].DefinitionLevel() < column.MaxDefinitionLevel() {
		p.skip(column)
		if column.Repeated() {
			return Cell{"[]", List}
		}
		return Cell{}
	}
	if !column.Repeated() {
		return one(column)
	}
	elements := []string{one(column).json()}
	for len(*upcoming) > 0 && (*upcoming)[0].RepetitionLevel() == column.MaxRepetitionLevel() {
		elements = append(elements, one(column).json())
	}
	return Cell{"[" + strings.Join(elements, ",") + "]", List}
}

// skip drops the one null that each leaf below an absent column holds.
func (p *parquetRows) skip(column *parquet.Column) {
	if column.Leaf() {
		p.leaves[column.Index()] = p.leaves[column.Index()][1:]
	}
	for _, child := range column.Columns() {
		p.skip(child)
	}
}

// value assembles one occurrence of a column that is known to be present.
func (p *parquetRows) value(column *parquet.Column) Cell {
	if column.Leaf() {
		value := p.leaves[column.Index()][0]
		p.skip(column)
		return parquetCell(value, annotation(column))
	}
	children := column.Columns()
	var members []string
	switch annotation(column).(type) {
	case *format.ListType:
		return p.field(children[0], func(entry *parquet.Column) Cell {
			if len(entry.Columns()) == 1 {
				return p.field(entry.Columns()[0], p.value)
			}
			return p.value(entry)
		})
	case *format.MapType:
		p.field(children[0], func(entry *parquet.Column) Cell {
			key := Cell{p.field(entry.Columns()[0], p.value).Text, String}
			members = append(members, key.json()+":"+p.field(entry.Columns()[1], p.value).json())
			return Cell{}
		})
	default:
		for _, child := range children {
			members = append(members, Cell{child.Name(), String}.json()+":"+p.field(child, p.value).json())
		}
	}
	return Cell{"{" + strings.Join(members, ",") + "}", Object}
}

func annotation(column *parquet.Column) format.LogicalTypeValue {
	if logical := column.Type().LogicalType(); logical != nil {
		return logical.Value
	}
	return nil
}

func (c Cell) json() string {
	switch {
	case c.Type == Null, c == Cell{}:
		return "null"
	case c.Type == Untyped, c.Type == String, c.Type == Time:
		quoted, _ := json.Marshal(c.Text) // a string always encodes
		return string(quoted)
	}
	return c.Text
}
