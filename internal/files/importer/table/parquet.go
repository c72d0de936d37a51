package table

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/parquet-go/parquet-go/format"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/table/parquetfile"
)

// parquetRows reads a Parquet file. Groups, lists and maps become JSON.
type parquetRows struct {
	table *Table
	file  *parquetfile.File
	count int
	// binary holds what is known about each leaf of bytes that has needed it.
	binary map[*parquetfile.Node]*binaryColumn

	// listBytes counts the row's repeated values, unreadable describes a value in the cell that is, and err ends the pass.
	listBytes  int
	unreadable string
	err        error
}

func hasParquetFooter(file *io.SectionReader) bool {
	var first, last [len(parquetfile.Magic)]byte
	_, _ = file.ReadAt(first[:], 0) // a file too short to fill them is not Parquet
	_, _ = file.ReadAt(last[:], file.Size()-int64(len(last)))
	return string(first[:]) == parquetfile.Magic && first == last
}

func (t *Table) openParquet(content *io.SectionReader) error {
	file, err := parquetfile.Open(content, MaxColumns, api.MaxDepth)
	if err != nil {
		return err
	}
	file.LibraryDeltas = t.options.FirstRelease
	for _, column := range file.Columns {
		t.columns = append(t.columns, column.Name)
	}
	t.reader, t.place, t.revised = &parquetRows{table: t, file: file, binary: map[*parquetfile.Node]*binaryColumn{}}, "row", true
	return nil
}

func (p *parquetRows) next(row *Row) error {
	if err := p.file.NextRow(); err != nil {
		return err
	}
	p.count++
	row.reset(p.count)
	p.listBytes = 0
	for _, column := range p.file.Columns {
		p.unreadable = ""
		cell := p.field(column, p.value)
		switch {
		case p.err != nil:
			row.Line--
			return p.err
		case p.unreadable != "":
			cell = Cell{Text: p.unreadable, Type: Unreadable}
		case cell.Type == String && !p.table.options.Exact && (!isBinary(column) || p.table.options.FirstRelease):
			cell.Text = Trim(cell.Text)
		}
		row.Cells = append(row.Cells, cell)
	}
	return nil
}

// field assembles a column from the definition and repetition levels of its leaves.
func (p *parquetRows) field(column *parquetfile.Node, one func(*parquetfile.Node) Cell) Cell {
	first := column
	for !first.IsLeaf() {
		first = first.Children[0]
	}
	if first.Values.Definition < column.Definition {
		p.skipAbsent(column, column)
		if column.Repeated {
			return Cell{Text: "[]", Type: List}
		}
		return Cell{}
	}
	if !column.Repeated {
		return one(column)
	}
	var list strings.Builder
	for opening := byte('['); p.err == nil && (opening == '[' || first.Values.Repetition == column.Repetition); opening = ',' {
		list.WriteByte(opening)
		before := p.listBytes
		element := one(column).json()
		list.WriteString(element)
		p.countListBytes(column, max(p.listBytes, before+len(element))+1)
	}
	return Cell{Text: list.String() + "]", Type: List}
}

func (p *parquetRows) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

func (p *parquetRows) advance(values *parquetfile.Values) {
	p.fail(values.Check())
	values.Advance()
}

// skipAbsent moves each leaf below a node past the null that stands for an absent column.
// For an absent array of a fixed length, DuckDB writes as many nulls.
func (p *parquetRows) skipAbsent(node, absent *parquetfile.Node) {
	if values := node.Values; node.IsLeaf() {
		p.advance(values)
		for p.err == nil && values.Repetition > absent.Repetition && values.Definition < absent.Definition {
			p.advance(values)
			p.countListBytes(absent, p.listBytes+1)
		}
	}
	for _, child := range node.Children {
		p.skipAbsent(child, absent)
	}
}

func (p *parquetRows) countListBytes(column *parquetfile.Node, total int) {
	if p.listBytes = total; total > MaxRowBytes {
		p.fail(fmt.Errorf("in the column %q, %w", column.Path, errRowTooLong))
	}
}

// value assembles one occurrence of a column that is known to be present.
func (p *parquetRows) value(column *parquetfile.Node) Cell {
	if column.IsLeaf() {
		cell := p.leafCell(column, column.Values.Value)
		p.advance(column.Values)
		return cell
	}
	entries := column.Children[0]
	switch column.Logical.(type) {
	case nil:
	case *format.ListType:
		if len(column.Children) == 1 && entries.Repeated {
			return p.list(column, entries)
		}
	case *format.MapType:
		if len(column.Children) == 1 && entries.Repeated && len(entries.Children) == 2 {
			return p.mapping(entries)
		} else if len(column.Children) == 1 && entries.Repeated && len(entries.Children) == 1 {
			return p.list(column, entries) // a map without values is a set
		}
	default:
		p.refuse(column)
	}
	var members []string
	for _, child := range column.Children {
		members = append(members, quoteJSON(child.Name)+":"+p.field(child, p.value).json())
	}
	return Cell{Text: "{" + strings.Join(members, ",") + "}", Type: Object}
}

// list follows the format's rules for older files, in which the repeated group may itself be the element.
func (p *parquetRows) list(column, entries *parquetfile.Node) Cell {
	isElement := entries.Name == "array" || entries.Name == column.Name+"_tuple"
	if len(entries.Children) != 1 || (isElement || entries.Children[0].Repeated) && !p.table.options.FirstRelease {
		return p.field(entries, p.value)
	}
	return p.field(entries, func(*parquetfile.Node) Cell { return p.field(entries.Children[0], p.value) })
}

func (p *parquetRows) mapping(entries *parquetfile.Node) Cell {
	members := p.field(entries, func(*parquetfile.Node) Cell {
		key := p.field(entries.Children[0], p.value).Text
		return Cell{Text: quoteJSON(key) + ":" + p.field(entries.Children[1], p.value).json(), Type: Object}
	}).Text
	return Cell{Text: "{" + members[1:max(1, len(members)-1)] + "}", Type: Object}
}

// refuse makes the cell that is being assembled Unreadable.
func (p *parquetRows) refuse(column *parquetfile.Node) {
	if !p.table.options.FirstRelease {
		p.unreadable = fmt.Sprintf("%q has the Parquet type %s, which is not supported; cast it to text or a number, or leave it out", column.Path, column.TypeName())
	}
}

func (c Cell) json() string {
	switch {
	case c.Type == Null, c == Cell{}:
		return "null"
	case c.Type == Untyped, c.Type == String, c.Type == Time:
		return quoteJSON(c.Text)
	}
	return c.Text
}

func quoteJSON(text string) string {
	quoted, _ := json.Marshal(text) // a string always encodes
	return string(quoted)
}
