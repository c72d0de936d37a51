// Package parquetfile reads the schema of a Parquet file and the values of its columns.
//
// The Parquet library supplies the metadata's structures. Pages are decoded
// here, because the library misreads 32-bit deltas that were computed in 64
// bits, and allocates whatever a damaged header asks for. Memory holds one
// page and one dictionary for each column.
package parquetfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go/format"
)

const (
	// Magic starts and ends a file.
	Magic          = "PAR1"
	maxFooterBytes = 256 << 20
)

// File is one pass over a Parquet file.
type File struct {
	// Columns are the fields at the top of the schema.
	Columns []*Node
	// LibraryDeltas decodes 32-bit deltas with the library, and so repeats its mistakes.
	LibraryDeltas bool

	content *io.SectionReader
	groups  []format.RowGroup
	leaves  []*Node
	// begun counts the row groups, and rowsLeft the rows of the last of them.
	begun    int
	rowsLeft int64
}

// Open reads the footer of a file whose schema may have so many leaves and levels.
func Open(content *io.SectionReader, maxLeaves, maxDepth int) (*File, error) {
	var tail [8]byte
	if _, err := content.ReadAt(tail[:], content.Size()-int64(len(tail))); err != nil || string(tail[4:]) != Magic {
		return nil, errors.New("the Parquet file is damaged or incomplete: it has no footer")
	}
	length := int64(binary.LittleEndian.Uint32(tail[:]))
	if length > min(content.Size()-int64(len(tail)), maxFooterBytes) {
		return nil, fmt.Errorf("the Parquet file is damaged: its footer claims %d bytes, more than the file or the limit of %d MiB", length, maxFooterBytes>>20)
	}
	footer := make([]byte, length)
	if _, err := content.ReadAt(footer, content.Size()-int64(len(tail))-length); err != nil {
		return nil, err
	}
	var metadata format.FileMetaData
	if _, err := decodeThrift(footer, &metadata); err != nil {
		return nil, fmt.Errorf("the Parquet file is damaged: its footer cannot be decoded: %w", err)
	}
	if metadata.EncryptionAlgorithm.Value != nil {
		return nil, errors.New("the Parquet file has encrypted columns; write it again without encryption")
	}
	schema := schemaReader{elements: metadata.Schema, maxLeaves: maxLeaves, maxDepth: maxDepth}
	root, err := schema.node(nil, 0)
	if err != nil {
		return nil, err
	}
	f := &File{Columns: root.Children, content: content, groups: metadata.RowGroups, leaves: schema.leaves}
	for i, group := range f.groups {
		if len(group.Columns) != len(f.leaves) || group.NumRows < 0 {
			return nil, fmt.Errorf("the Parquet file is damaged: row group %d claims %d rows of %d columns, and the schema has %d columns",
				i+1, group.NumRows, len(group.Columns), len(f.leaves))
		}
	}
	return f, nil
}

// GroupBytes returns the stored and the plain size of the largest row group together, as the footer has them. The pages held are no larger.
func (f *File) GroupBytes() (largest int64) {
	for _, group := range f.groups {
		var bytes int64
		for _, chunk := range group.Columns {
			bytes += min(max(chunk.MetaData.TotalCompressedSize, 0), maxPageBytes) + min(max(chunk.MetaData.TotalUncompressedSize, 0), maxPageBytes)
		}
		largest = max(largest, bytes)
	}
	return largest
}

// NextRow checks that every leaf stands at the start of a row, or returns io.EOF.
// The caller then advances each leaf past its values of that row.
func (f *File) NextRow() error {
	for f.rowsLeft == 0 {
		for _, leaf := range f.leaves {
			if values := leaf.Values; values != nil && (values.err != nil || !values.ended) {
				return values.damaged("it has more values than the file has rows")
			}
		}
		if f.begun == len(f.groups) || len(f.leaves) == 0 {
			return io.EOF
		}
		for _, leaf := range f.leaves {
			leaf.Values = f.openChunk(leaf, f.begun)
		}
		f.rowsLeft = f.groups[f.begun].NumRows
		f.begun++
	}
	f.rowsLeft--
	for _, leaf := range f.leaves {
		if values := leaf.Values; values.ended || values.Repetition != 0 {
			return values.damaged("its values do not match the file's rows")
		}
	}
	return nil
}

// Scan visits every value of a leaf that is not null, without disturbing the rows being read.
func (f *File) Scan(leaf *Node, visit func(Value)) error {
	for group := range f.groups {
		values := f.openChunk(leaf, group)
		for ; !values.ended; values.Advance() {
			if values.Definition == leaf.Definition {
				visit(values.Value)
			}
		}
		if values.err != nil {
			return values.err
		}
	}
	return nil
}
