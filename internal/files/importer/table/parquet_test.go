package table_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/compress"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/files/importer/table"
)

type encodedRow struct {
	Text   string   `parquet:"text,delta"`
	Word   *string  `parquet:"word,dict,optional"`
	Small  int32    `parquet:"small,delta"`
	Large  int64    `parquet:"large,delta"`
	Split  float64  `parquet:"split,split"`
	Truth  bool     `parquet:"truth"`
	Lines  []uint32 `parquet:"lines,list"`
	Hidden []byte   `parquet:"hidden,plain"`
}

func encodedRows(count int) (rows []encodedRow, want []string) {
	for i := range count {
		row := encodedRow{Text: fmt.Sprint("shared", i*i), Small: int32(i * 1_999_999_999), Large: int64(i) * (math.MaxInt64 / 3), Split: float64(i) / 4, Truth: i%3 == 0, Hidden: []byte("ff")}
		word, lines := "", "[]"
		if i%2 == 1 {
			word, lines = fmt.Sprint("w", i%5), fmt.Sprintf("[%d,4294967295]", i)
			row.Word, row.Lines = &word, []uint32{uint32(i), math.MaxUint32}
		}
		rows, want = append(rows, row), append(want, fmt.Sprintf("%s|%s|%d|%d|%v|%v|%s|ff", row.Text, word, row.Small, row.Large, row.Split, row.Truth, lines))
	}
	return rows, want
}

func writeParquet[T any](t testing.TB, rows []T, options ...parquet.WriterOption) []byte {
	var content bytes.Buffer
	require.NoError(t, parquet.Write(&content, rows, options...))
	return content.Bytes()
}

// withoutChecksums lets a fuzzer's changes to a page reach its decoder.
func withoutChecksums(t testing.TB, content []byte) []byte {
	for at := 4; ; {
		var header format.PageHeader
		reader := new(thrift.CompactProtocol).NewReaderFromBytes(content[at:])
		if thrift.NewDecoder(reader).Decode(&header) != nil || header.CRC == 0 {
			require.Greater(t, at, 4)
			return content
		}
		checksum := binary.AppendVarint(nil, int64(header.CRC))
		zero := append(bytes.Repeat([]byte{0x80}, len(checksum)-1), 0) // padded to the same length
		copy(content[at+bytes.Index(content[at:], checksum):], zero)
		at += reader.BytesRead() + int(header.CompressedPageSize)
	}
}

var codecs = []compress.Codec{&parquet.Uncompressed, &parquet.Snappy, &parquet.Gzip, &parquet.Zstd, &parquet.Brotli, &parquet.Lz4Raw}

func parquetSamples(t testing.TB) (samples [][]byte) {
	rows, _ := encodedRows(4)
	for i, codec := range append(codecs, &parquet.Uncompressed) {
		samples = append(samples, withoutChecksums(t, writeParquet(t, rows, parquet.Compression(codec), parquet.DataPageVersion(2-min(i%3+i/6, 1)))))
	}
	return samples
}

func TestParquetEncodings(t *testing.T) {
	rows, want := encodedRows(700)
	for _, codec := range codecs {
		for version := 1; version <= 2; version++ {
			content := writeParquet(t, rows, parquet.Compression(codec), parquet.DataPageVersion(version), parquet.MaxRowsPerRowGroup(400), parquet.PageBufferSize(1500))
			got, err := readText(string(content), "text", "word", "small", "large", "split", "truth", "lines", "hidden")
			require.NoError(t, err)
			require.Equal(t, want, got, "%s, version %d", codec, version)
		}
	}
}

// onePage makes a file of one required column, n, from the bytes of its only page.
func onePage(t *testing.T, element format.SchemaElement, encoding format.Encoding, count int32, page []byte) string {
	size := int32(len(page))
	header, err := thrift.Marshal(new(thrift.CompactProtocol), &format.PageHeader{Type: format.DataPage, UncompressedPageSize: size, CompressedPageSize: size,
		DataPageHeader: thrift.New(format.DataPageHeader{NumValues: count, Encoding: encoding})})
	element.Name = "n"
	footer, footerErr := thrift.Marshal(new(thrift.CompactProtocol), &format.FileMetaData{
		NumRows: int64(count), Schema: []format.SchemaElement{{Name: "root", NumChildren: thrift.New[int32](1)}, element},
		RowGroups: []format.RowGroup{{NumRows: int64(count), Columns: []format.ColumnChunk{{MetaData: format.ColumnMetaData{NumValues: int64(count), DataPageOffset: 4}}}}}})
	require.NoError(t, errors.Join(err, footerErr))
	return string(binary.LittleEndian.AppendUint32(slices.Concat([]byte("PAR1"), header, page, footer), uint32(len(footer)))) + "PAR1"
}

func fixedLength(length int32, logical format.LogicalTypeValue) format.SchemaElement {
	return format.SchemaElement{Type: thrift.New(format.FixedLenByteArray), TypeLength: thrift.New(length), LogicalType: format.LogicalType{Value: logical}}
}

func TestParquetDeltasOfOver32Bits(t *testing.T) {
	// After 0 come the differences 2e9, -3e9 and 1e9+5, as DuckDB stores them: less the least, in 33 bits each.
	page := binary.AppendVarint([]byte{128, 1, 4, 4, 0}, -3_000_000_000)
	packed := make([]byte, 33*32/8)
	for i, above := range []uint64{5_000_000_000, 0, 4_000_000_005} {
		for bit := range 33 {
			packed[(33*i+bit)/8] |= byte(above>>bit&1) << ((33*i + bit) % 8)
		}
	}
	rows, err := readText(onePage(t, format.SchemaElement{Type: thrift.New(format.Int32)}, format.DeltaBinaryPacked, 4, slices.Concat(page, []byte{33, 0, 0, 0}, packed)), "n")
	require.NoError(t, err)
	assert.Equal(t, []string{"0", "2000000000", "-1000000000", "5"}, rows)
}

func TestParquetFloat16(t *testing.T) {
	page, err := binary.Append(nil, binary.LittleEndian, []uint16{0x3e00, 0xb400, 0x7bff, 0x0001, 0x0400, 0xfc00, 0x7e00})
	require.NoError(t, err)
	rows, err := readText(onePage(t, fixedLength(2, &format.Float16Type{}), format.Plain, 7, page), "n")
	require.NoError(t, err)
	assert.Equal(t, []string{"1.5", "-0.25", "65504", "5.960464477539063e-08", "0.00006103515625", "-Inf", ""}, rows)
}

func TestParquetBinaryCellsStayDifferent(t *testing.T) {
	type row struct {
		N []byte `parquet:"n"`
	}
	var written []row
	for _, name := range []string{"ab", "ff01", "\xff\x01", "66663031", "ab\x00", " ab"} {
		written = append(written, row{[]byte(name)})
	}
	rows, err := readText(string(writeParquet(t, written)), "n")
	require.NoError(t, err)
	assert.Equal(t, []string{"ab", "66663031", "ff01", "3636363633303331", "ab\x00", " ab"}, rows)
}

func TestParquetFooterOfEndlessDepth(t *testing.T) {
	footer := bytes.Repeat([]byte{0xfc}, 20_000_000) // each opens a structure
	_, err := readText("PAR1"+string(binary.LittleEndian.AppendUint32(footer, uint32(len(footer))))+"PAR1", "n")
	assert.ErrorContains(t, err, "its footer cannot be decoded")
}

func TestParquetFaultsNameTheColumnAndItsType(t *testing.T) {
	int32s := format.SchemaElement{Type: thrift.New(format.Int32)}
	for content, want := range map[string]string{
		onePage(t, int32s, format.Plain, 2, make([]byte, 7)):          `column "n" (INT32) cannot be read: the file is damaged: a page ends before its last value`,
		onePage(t, int32s, format.DeltaByteArray, 1, make([]byte, 4)): `column "n" (INT32) cannot be read: its encoding, DELTA_BYTE_ARRAY, is not supported`,
		onePage(t, int32s, format.RLEDictionary, 1, []byte{1, 2, 1}):  "a value is not in the dictionary",
	} {
		_, err := readText(content, "n")
		assert.ErrorContains(t, err, want)
	}
	rows, err := read(table.NewSource("f", []byte(onePage(t, fixedLength(1, &format.BsonType{}), format.Plain, 1, []byte{0}))), table.Options{Required: []string{"n.x"}})
	require.NoError(t, err)
	assert.Contains(t, rows[0], `line 1: "n" has the Parquet type FIXED_LEN_BYTE_ARRAY BSON, which is not supported`)
}
