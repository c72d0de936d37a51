package parquetfile

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/bits"
	"slices"

	"github.com/parquet-go/parquet-go/format"
)

const (
	maxHeaderBytes = 16 << 20
	maxPageBytes   = 1 << 30
)

// Value is a number or a bool in Bits, or else Bytes, which last until the next Advance.
// An INT32 and a FLOAT are the lower half of Bits.
type Value struct {
	Bits  uint64
	Bytes []byte
}

// Values stands on one value of a leaf, in one row group. Past the last, or after a failure, both levels are 0.
type Values struct {
	Definition, Repetition int
	// Value is set if Definition is the leaf's own.
	Value Value

	file  *File
	leaf  *Node
	codec format.CompressionCodec
	// offset is that of the next page. inChunk and inPage count the values still to come.
	offset, inChunk int64
	inPage          int
	stored, plain   []byte
	dictionary      []Value

	repetitions, definitions func() uint64
	next                     func() Value
	// fault is the first thing that a decoder found wrong with the page.
	fault string
	err   error
	ended bool
}

func (f *File) openChunk(leaf *Node, group int) *Values {
	chunk := &f.groups[group].Columns[leaf.place]
	metadata := &chunk.MetaData
	v := &Values{file: f, leaf: leaf, codec: metadata.Codec, offset: metadata.DataPageOffset, inChunk: metadata.NumValues}
	if start := metadata.DictionaryPageOffset; start > 0 && (start < v.offset || v.offset == 0) {
		v.offset = start
	}
	if chunk.FilePath != "" {
		v.fail(fmt.Errorf("its values are in another file, %.200q; import that one", chunk.FilePath))
	}
	v.Advance()
	return v
}

func (v *Values) fail(cause error) {
	if v.err == nil {
		v.err = fmt.Errorf("the Parquet column %q (%s) cannot be read: %w", v.leaf.Path, v.leaf.TypeName(), cause)
	}
	v.Definition, v.Repetition, v.Value, v.ended = 0, 0, Value{}, true
}

func damage(cause string, args ...any) error {
	return fmt.Errorf("the file is damaged: "+cause, args...)
}

// damaged returns the first failure, which is this one unless there was another.
func (v *Values) damaged(cause string) error {
	v.fail(damage("%s", cause))
	return v.err
}

// Check returns an error unless there is a value to stand on.
func (v *Values) Check() error {
	if v.ended {
		return v.damaged("its values do not match the file's rows")
	}
	return nil
}

// Advance moves to the next value.
func (v *Values) Advance() {
	if v.inChunk <= 0 || v.ended {
		v.Definition, v.Repetition, v.Value, v.ended = 0, 0, Value{}, true
		return
	}
	for v.inPage == 0 {
		if err := v.readPage(); err != nil {
			v.fail(err)
			return
		}
	}
	v.inPage, v.inChunk = v.inPage-1, v.inChunk-1
	if v.leaf.Repetition > 0 {
		v.Repetition = int(v.repetitions() & 0xffff)
	}
	if v.leaf.Definition > 0 {
		v.Definition = int(v.definitions() & 0xffff)
	}
	if v.Definition == v.leaf.Definition {
		v.Value = v.next()
	}
	if v.Definition > v.leaf.Definition || v.Repetition > v.leaf.Repetition {
		v.fault = "a value is nested deeper than the schema"
	}
	if v.fault != "" {
		v.fail(damage("%s", v.fault))
	}
}

func (v *Values) readHeader() (header format.PageHeader, err error) {
	// A header does not say how long it is.
	for length := int64(256); ; length *= 16 {
		rest := v.file.content.Size() - v.offset
		if v.offset < int64(len(Magic)) || rest <= 0 {
			return header, damage("a page lies outside it")
		}
		if err := v.load(min(length, rest)); err != nil {
			return header, err
		}
		header = format.PageHeader{}
		used, err := decodeThrift(v.stored, &header)
		if err == nil {
			v.offset += int64(used)
			return header, nil
		}
		if length >= min(rest, maxHeaderBytes) {
			return header, damage("a page's header cannot be decoded: %w", err)
		}
	}
}

func (v *Values) load(length int64) error {
	v.stored = slices.Grow(v.stored[:0], int(length))[:length]
	if n, err := v.file.content.ReadAt(v.stored, v.offset); n < len(v.stored) {
		return errors.Join(io.ErrUnexpectedEOF, err)
	}
	return nil
}

func (v *Values) readPage() error {
	header, err := v.readHeader()
	if err != nil {
		return err
	}
	storedSize, size := int64(header.CompressedPageSize), int(header.UncompressedPageSize)
	switch {
	case storedSize < 0 || size < 0 || storedSize > v.file.content.Size()-v.offset:
		return damage("a page claims a size that it cannot have")
	case size > maxPageBytes || storedSize > maxPageBytes:
		return fmt.Errorf("a page passes the limit of %d MiB; write the file with smaller pages", maxPageBytes>>20)
	}
	if err := v.load(storedSize); err != nil {
		return err
	}
	v.offset += storedSize
	if header.CRC != 0 && crc32.ChecksumIEEE(v.stored) != uint32(header.CRC) { //nolint:gosec // the same bits
		return damage("a page does not match its checksum")
	}
	switch {
	case header.Type == format.DictionaryPage && header.DictionaryPageHeader.Valid:
		return v.readDictionary(int(header.DictionaryPageHeader.V.NumValues), size)
	case header.Type == format.DataPage && header.DataPageHeader.Valid:
		return v.startPageV1(&header.DataPageHeader.V, size)
	case header.Type == format.DataPageV2 && header.DataPageHeaderV2.Valid:
		return v.startPageV2(&header.DataPageHeaderV2.V, size)
	case header.Type == format.IndexPage:
		return nil
	}
	return damage("a page is of no known type")
}

func (v *Values) readDictionary(count, size int) error {
	page, err := v.decompress(v.stored, size)
	if err != nil {
		return err
	}
	data := v.cursor(slices.Clone(page))
	next := plainValues(data, v.leaf)
	for v.dictionary = v.dictionary[:0]; len(v.dictionary) < count && v.fault == ""; {
		v.dictionary = append(v.dictionary, next())
	}
	return nil
}

func (v *Values) cursor(data []byte) *cursor { return &cursor{data: data, fault: &v.fault} }

func (v *Values) startPageV1(header *format.DataPageHeader, size int) error {
	page, err := v.decompress(v.stored, size)
	if err != nil {
		return err
	}
	data := v.cursor(page)
	levels := func(highest int, encoding format.Encoding) func() uint64 {
		switch width := levelWidth(highest); {
		case width == 0:
			return nil
		case encoding == format.BitPacked:
			return highBitsFirst(data.section((int(header.NumValues)*width+7)/8), width)
		default:
			return runs(data.section(data.length()), width)
		}
	}
	v.repetitions = levels(v.leaf.Repetition, header.RepetitionLevelEncoding)
	v.definitions = levels(v.leaf.Definition, header.DefinitionLevelEncoding)
	return v.startValues(data, header.Encoding, int(header.NumValues))
}

func (v *Values) startPageV2(header *format.DataPageHeaderV2, size int) (err error) {
	data := v.cursor(v.stored)
	v.repetitions = runs(data.section(int(header.RepetitionLevelsByteLength)), levelWidth(v.leaf.Repetition))
	v.definitions = runs(data.section(int(header.DefinitionLevelsByteLength)), levelWidth(v.leaf.Definition))
	if !header.IsCompressed.Valid || header.IsCompressed.V {
		if data.data, err = v.decompress(data.data, size-(len(v.stored)-len(data.data))); err != nil {
			return err
		}
	}
	return v.startValues(data, header.Encoding, int(header.NumValues))
}

func levelWidth(highest int) int { return bits.Len(uint(highest)) } //nolint:gosec // a level is not negative

func (v *Values) startValues(data *cursor, encoding format.Encoding, count int) error {
	if count < 0 || int64(count) > v.inChunk {
		return damage("a page claims %d values, where %d are left", count, v.inChunk)
	}
	// A page of nulls may lack even the header of its encoding, so that is read with the first value.
	v.inPage, v.next = count, func() Value {
		var err error
		if v.next, err = v.decoder(data, encoding); err != nil {
			v.fail(err)
			return Value{}
		}
		return v.next()
	}
	return nil
}
