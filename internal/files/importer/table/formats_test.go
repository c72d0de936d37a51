package table_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

func TestQuotesInTabSeparatedFiles(t *testing.T) {
	const inches = "a\t\"5 inch\nb\tplain\nc\t\"\n"
	for _, c := range []struct {
		name, rows, quote string
		want              []string
	}{
		{"whole cells", "a\t\"x \"\"y\"\"\"\n", "", []string{`a|x "y"`}},
		{"a cell of two lines", "a\t\"x\ny\"\n", "", []string{"a|x\ny"}},
		{"a cell with a tab", "a\t\"x\ty\"\n", "", []string{"a|x\ty"}},
		{"a stray quote far below", inches + strings.Repeat(" ", 300_000) + "d\t7\" single\n", "", []string{`a|"5 inch`, "b|plain", `c|"`, `d|7" single`}},
		{"a stray quote above", "a\t7\" single\nb\t\"Heroes\"\n", "", []string{`a|7" single`, `b|"Heroes"`}},
		{"rows that fit only unquoted", "a\t\"x\nb\"\ty\n", "", []string{`a|"x`, `b"|y`}},
		{"told none", inches, table.NoQuote, []string{`a|"5 inch`, "b|plain", `c|"`}},
		{"told double", inches, `"`, []string{"a|5 inch\nb\tplain\nc"}},
		{"told single", "a\t'it''s\t\"'\n", "'", []string{"a|it's\t\""}},
	} {
		rows, err := read(table.NewSource("f", []byte("item\tn\n"+c.rows)), table.Options{Required: itemAndN, Quote: c.quote})
		require.NoError(t, err, c.name)
		assert.Equal(t, c.want, rows, c.name)
	}
	_, err := readText("item\tn\n"+inches, itemAndN...)
	require.ErrorIs(t, err, api.ErrInvalid)
	assert.ErrorContains(t, err, `the quote on line 2 may start a cell that holds tabs or line ends, or be part of the text; pass --quote '"' or --quote none`)
}

const (
	logTime    = " [10/Oct/2023:13:55:36 -0700] "
	commonLine = "192.0.2.1 - -" + logTime + `"GET /a HTTP/1.0" 200 23`
)

var (
	logColumns = strings.Fields("client user time method path query status bytes referer agent")
	logLines   = map[string]string{
		commonLine: "192.0.2.1||T|GET|/a||200|23||",
		"2001:db8::1 - kim lee" + logTime + `"POST /caf%C3%A9?x=1?2 HTTP/2.0" 304 - "https://example.org/" "A/5 (\"q\"; \\)"`: `2001:db8::1|kim lee|T|POST|/caf%C3%A9|x=1?2|304||https://example.org/|A/5 ("q"; \)`,
		"example.org:443 192.0.2.1 - -" + logTime + `"GET /a b HTTP/1.1" 400 0 "-" "\x22\xC3\xA9" "198.51.100.1" 0.003`:       `192.0.2.1||T|GET|/a b||400|0||"é`,
		"192.0.2.1 - -" + logTime + `"\x16\x03\x01 \xFC" 400 157 "-" "\xFF"`:                                                  `192.0.2.1||T||||400|157||\xFF`,
		"192.0.2.1 - -" + logTime + `"-" 408 -`:                                                                               "192.0.2.1||T||||408|||",
		commonLine + ` "-" "cut sho`:                                                                                          "line 2: the line is not in the common or the combined log format",
		"192.0.2.1, 192.0.2.2 - -" + logTime + `"GET / HTTP/1.1" 200 1`:                                                       "line 2: the line is not in the common or the combined log format",
	}
)

func TestWebLogs(t *testing.T) {
	for line, want := range logLines {
		rows, err := readText(commonLine+"\n"+line+"\n\n", logColumns...)
		require.NoError(t, err, line)
		assert.Equal(t, []string{strings.Replace(want, "|T|", "|2023-10-10T13:55:36-07:00|", 1)}, rows[1:])
	}
}

const order = `{"id":1,"items":[{"sku":"a","n":2},{"sku":"b"}],"params":[{"key":7,"value":"x"},{"key":"a.b","value":"y"},{"key":"a.b","value":"z"}],"odd[]":"k"}`

func TestBracketsInPaths(t *testing.T) {
	content := order + "\n" + `{"id":2,"items":[]}` + "\n" + `{"id":3,"items":[{"sku":"c","n":5}]}`
	for columns, want := range map[string][]string{
		"id items[].sku ITEMS[].n":                     {"1|a|2", "1|b|", "3|c|5"},
		"params[key=a.b].value params[key=7].value id": {"y|x|1", "||2", "||3"},
		"items[].sku params[key=7].value items[1].sku": {"a|x|b", "b|x|b", "c||"},
		"odd[]": {"k"},
		"id[]":  {`line 1: the [] in "id[]" needs a list, and the row has a single value there`},
	} {
		rows, err := readText(content, strings.Fields(columns)...)
		require.NoError(t, err, columns)
		if strings.HasPrefix(want[0], "line") {
			rows = rows[:1]
		}
		assert.Equal(t, want, rows, columns)
	}
	for columns, want := range map[string]string{
		"items[].sku params[].key": "go through different lists",
		"items[].tags[]":           "more than one []",
		"items[].skew":             `there is no column "items[].skew"`,
		"lines[].sku":              `there is no column "lines[].sku"`,
	} {
		_, err := readText(content, strings.Fields(columns)...)
		assert.ErrorContains(t, err, want)
	}
	rows, err := readText("id,tags\n1,\"[\"\"x\"\",\"\"y\"\"]\"\n2,\\N\n", "id", "tags[]")
	require.NoError(t, err)
	assert.Equal(t, []string{"1|x", "1|y"}, rows)
}

func TestDirectories(t *testing.T) {
	root := t.TempDir()
	rows, _ := encodedRows(1)
	for name, content := range map[string]string{
		"city=S%C3%A3o%20Paulo/day=1/part-0.csv":               "text\na\n",
		"city=S%C3%A3o%20Paulo/day=1/part-1.parquet.gz":        gzipped(t, string(writeParquet(t, rows))),
		"city=100%/day=__HIVE_DEFAULT_PARTITION__/more/x.json": `{"text":"b"}` + "\n" + `{"text":"c","day":9}`,
		"city=100%/.part-0.crc":                                "\x00", "_SUCCESS": "", "_temporary/part-0.csv": "text\nno\n", "empty": "",
	} {
		require.NoError(t, errors.Join(os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o700), os.WriteFile(filepath.Join(root, name), []byte(content), 0o600)))
	}
	readAll := func(path string) (all []string) {
		sources, err := table.OpenSources(path, nil)
		require.NoError(t, err)
		for _, source := range sources {
			rows, err := read(source, table.Options{Required: []string{"text", "City", "day"}})
			require.NoError(t, errors.Join(err, source.Close()))
			all = append(all, rows...)
		}
		return all
	}
	want := []string{"b|100%|", "c|100%|9", "a|São Paulo|1", "shared0|São Paulo|1"}
	assert.Equal(t, want, readAll(root))
	assert.Equal(t, want[2:], readAll(filepath.Join(root, "city=S%C3%A3o%20Paulo", "day=1")))

	require.NoError(t, os.Symlink(root, filepath.Join(root, "loop")))
	_, err := table.OpenSources(root, nil)
	require.ErrorContains(t, err, "is a link to a directory that holds it")
	_, err = table.OpenSources(t.TempDir(), nil)
	assert.ErrorContains(t, err, "holds no files")
}

func readAsFile(content string, columns ...string) ([]string, error) {
	source, err := table.OpenSource("-", strings.NewReader(content))
	if err != nil {
		return nil, err
	}
	rows, err := read(source, table.Options{Required: columns})
	return rows, errors.Join(err, source.Close())
}

func TestCompressionWrapsAnyFormat(t *testing.T) {
	rows, _ := encodedRows(1)
	for column, content := range map[string]string{"text": string(writeParquet(t, rows)), "zip": string(sampleWorkbook(t)), "path": commonLine, "item": clean} {
		want, err := readText(content, column)
		require.NoError(t, err)
		require.NotEmpty(t, want)
		for _, packed := range []string{gzipped(t, content), zipped(t, content), gzipped(t, gzipped(t, content)), zipped(t, gzipped(t, content))} {
			got, err := readAsFile(packed, column)
			require.NoError(t, err)
			assert.Equal(t, want, got)
		}
	}
}

func TestUnsupportedFormatsAreNamed(t *testing.T) {
	zipOf := func(names ...string) string {
		var packed bytes.Buffer
		w := zip.NewWriter(&packed)
		for _, name := range names {
			_, err := w.Create(name)
			require.NoError(t, err)
		}
		require.NoError(t, w.Close())
		return packed.String()
	}
	var tape bytes.Buffer
	require.NoError(t, tar.NewWriter(&tape).WriteHeader(&tar.Header{Name: "a.csv"}))
	for content, want := range map[string]string{
		"\xd0\xcf\x11\xe0\xa1\xb1": "xls.*save it as xlsx", zipOf("mimetype", "content.xml"): "ods.*save it as xlsx", "Obj\x01\x04\x14avro.codec": "Avro.*convert",
		"ORC\x0a\x06\x12\x04\x08\x03": "ORC.*convert", "SQLite format 3\x00\x10": "SQLite.*sqlite3 -csv", zipOf("a.csv", "b.csv"): "zip archive of 2 files; unzip",
		tape.String(): "tar archive", "PARE\x00\x01": "encrypted Parquet", "ARROW1\x00\x00": "Arrow",
	} {
		for _, content := range []string{content, gzipped(t, content)} {
			_, err := readAsFile(content, "a")
			require.ErrorIs(t, err, api.ErrInvalid)
			assert.Regexp(t, want, err.Error())
		}
	}
	rows, err := readAsFile("ORCID,PARENT\n1,2\n", "ORCID")
	require.NoError(t, err)
	assert.Equal(t, []string{"1"}, rows)
}
