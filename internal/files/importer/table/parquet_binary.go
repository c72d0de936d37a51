package table

import (
	"bytes"
	"encoding/hex"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go/format"

	"github.com/tidaldb/tidal/internal/files/importer/table/parquetfile"
)

// isBinary reports whether a column holds bytes that are not declared to be text.
func isBinary(column *parquetfile.Node) bool {
	return column.IsLeaf() && column.Logical == nil && (column.Physical == format.ByteArray || column.Physical == format.FixedLenByteArray)
}

func textOrHex(value []byte) Cell {
	if utf8.Valid(value) {
		return Cell{Text: string(value), Type: String}
	}
	return Cell{Text: hex.EncodeToString(value), Type: String}
}

// binaryColumn keeps the different values of a leaf different as text. A value
// is hex if it is not UTF-8, and also if it spells the hex that another may get.
type binaryColumn struct {
	// lengths are those of the values that are not UTF-8.
	lengths map[int]bool
	noted   bool
}

func (p *parquetRows) binaryCell(leaf *parquetfile.Node, value []byte) Cell {
	if p.table.options.FirstRelease || !isBinary(leaf) || !isHex(value) {
		return textOrHex(value)
	}
	column := p.binary[leaf]
	if column == nil {
		column = &binaryColumn{lengths: map[int]bool{}}
		p.binary[leaf] = column
		p.fail(p.file.Scan(leaf, func(other parquetfile.Value) {
			if !utf8.Valid(other.Bytes) {
				column.lengths[len(other.Bytes)] = true
			}
		}))
	}
	if len(column.lengths) == 0 || !column.spellsAnother(value) {
		return textOrHex(value)
	}
	if !column.noted {
		p.table.notef("read text such as %.60q in the binary column %q as hex too, to keep it apart from the cells that are not UTF-8", value, leaf.Path)
	}
	column.noted = true
	return Cell{Text: hex.EncodeToString(value), Type: String}
}

func isHex(value []byte) bool {
	return len(value) > 0 && len(value)%2 == 0 && len(bytes.TrimLeft(value, "0123456789abcdef")) == 0
}

func (c *binaryColumn) spellsAnother(value []byte) bool {
	for isHex(value) {
		if value, _ = hex.AppendDecode(nil, value); !utf8.Valid(value) { // isHex has checked the digits
			return c.lengths[len(value)]
		}
	}
	return false
}
