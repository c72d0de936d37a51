package table_test

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// readsSafely requires an input to be refused as invalid, or to give rows of UTF-8.
func readsSafely(t *testing.T, content []byte, ways ...table.Options) {
	for _, options := range ways {
		rows, err := read(table.NewSource("f", content), options)
		if err != nil {
			require.ErrorIs(t, err, api.ErrInvalid)
		}
		for _, row := range rows {
			if !utf8.ValidString(row) {
				t.Fatalf("%q is not UTF-8", row)
			}
		}
	}
}

var itemAndN = []string{"item", "n"}

// FuzzText covers the delimited and the aligned reader, and all that is detected about text.
func FuzzText(f *testing.F) {
	for _, content := range spellings(f) {
		f.Add([]byte(content))
	}
	f.Add([]byte("item\tn\na\t\"5 inch\nb\tplain\nc\t7\"\n"))
	f.Fuzz(func(t *testing.T, content []byte) {
		readsSafely(t, content, table.Options{Required: itemAndN, Optional: []string{"n.x"}}, table.Options{Required: itemAndN, Columns: itemAndN})
	})
}

func FuzzJSON(f *testing.F) {
	f.Add([]byte(order), "items[].sku")
	f.Add([]byte(`{"data":[`+order+`]}`), "params[key=a.b].value")
	f.Add([]byte(`[["item","n"],["a",{"x":[NaN,]}]]`), "n.x[0]")
	f.Fuzz(func(t *testing.T, content []byte, path string) {
		if utf8.ValidString(path) {
			readsSafely(t, content, table.Options{Required: []string{path}, Optional: itemAndN})
		}
	})
}

// FuzzWebLog adds one line to a sound one. With more, most inputs would be read as delimited text.
func FuzzWebLog(f *testing.F) {
	for line := range logLines {
		f.Add(line)
	}
	oneLine := strings.NewReplacer("\r", " ", "\n", " ")
	f.Fuzz(func(t *testing.T, line string) {
		readsSafely(t, []byte(commonLine+"\n"+oneLine.Replace(line)), table.Options{Required: logColumns})
	})
}

// FuzzParquet keeps the marks at both ends, without which a file is read as text. It
// changes the pages and the footer apart, so that a footer of another length is still found.
func FuzzParquet(f *testing.F) {
	const magic = "PAR1"
	for _, content := range parquetSamples(f) {
		end := len(content) - len(magic) - 4
		start := end - int(binary.LittleEndian.Uint32(content[end:]))
		f.Add(content[len(magic):start], content[start:end])
	}
	f.Fuzz(func(t *testing.T, pages, footer []byte) {
		length := binary.LittleEndian.AppendUint32(nil, uint32(len(footer)))
		readsSafely(t, slices.Concat([]byte(magic), pages, footer, length, []byte(magic)), table.Options{Required: []string{"text", "lines"}})
	})
}

// FuzzWorkbook changes one part at a time, since a change to the archive itself only breaks its checksums.
func FuzzWorkbook(f *testing.F) {
	sample := sampleWorkbook(f)
	archive, err := zip.NewReader(bytes.NewReader(sample), int64(len(sample)))
	require.NoError(f, err)
	names := []string{"xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml", "xl/sharedStrings.xml", "xl/worksheets/sheet1.xml", "xl/worksheets/sheet2.xml"}
	parts := make([][]byte, len(names))
	for i, name := range names {
		parts[i], err = fs.ReadFile(archive, name)
		require.NoError(f, err)
		f.Add(uint(i), parts[i])
	}
	f.Fuzz(func(t *testing.T, changed uint, replacement []byte) {
		contents := slices.Clone(parts)
		contents[changed%uint(len(parts))] = replacement
		var book bytes.Buffer
		w := zip.NewWriter(&book)
		for i, content := range contents {
			part, err := w.CreateHeader(&zip.FileHeader{Name: names[i]})
			require.NoError(t, err)
			_, err = part.Write(content)
			require.NoError(t, err)
		}
		require.NoError(t, w.Close())
		readsSafely(t, book.Bytes(), table.Options{Required: []string{"item", "n", "at"}})
	})
}
