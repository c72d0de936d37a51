package table_test

import (
	"archive/zip"
	"bytes"
	"io"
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

func FuzzWebLog(f *testing.F) {
	for line := range logLines {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		readsSafely(t, append([]byte(commonLine+"\n"), line...), table.Options{Required: logColumns})
	})
}

func FuzzParquet(f *testing.F) {
	for _, content := range parquetSamples(f) {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		readsSafely(t, content, table.Options{Required: []string{"text", "lines"}})
	})
}

// FuzzWorkbook changes one part at a time, since a change to the archive itself only breaks its checksums.
func FuzzWorkbook(f *testing.F) {
	sample := sampleWorkbook(f)
	archive, err := zip.NewReader(bytes.NewReader(sample), int64(len(sample)))
	require.NoError(f, err)
	parts := map[string][]byte{}
	for _, name := range []string{"xl/workbook.xml", "xl/_rels/workbook.xml.rels", "xl/styles.xml", "xl/sharedStrings.xml", "xl/worksheets/sheet1.xml", "xl/worksheets/sheet2.xml"} {
		part, err := archive.Open(name)
		require.NoError(f, err)
		parts[name], err = io.ReadAll(part)
		require.NoError(f, err)
		f.Add(name, parts[name])
	}
	f.Fuzz(func(t *testing.T, changed string, replacement []byte) {
		var book bytes.Buffer
		w := zip.NewWriter(&book)
		for name, content := range parts {
			if name == changed {
				content = replacement
			}
			part, err := w.CreateHeader(&zip.FileHeader{Name: name})
			require.NoError(t, err)
			_, err = part.Write(content)
			require.NoError(t, err)
		}
		require.NoError(t, w.Close())
		readsSafely(t, book.Bytes(), table.Options{Required: []string{"item", "n", "at"}})
	})
}
