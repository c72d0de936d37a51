package table_test

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// mostRows ends the reading of a small file that rightly holds billions.
const mostRows = 50_000

// read returns the required columns of each row joined by |, or its line and fault.
func read(source *table.Source, options table.Options) (rows []string, err error) {
	opened, err := source.Open(options)
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	for {
		row, err := opened.Next()
		if errors.Is(err, io.EOF) {
			return rows, opened.CheckRequired()
		} else if err != nil {
			return rows, err
		}
		var cells []string
		for _, name := range options.Required {
			cells = append(cells, row.Cell(opened.Index(name)).Text)
		}
		if row.Fault != "" {
			cells = []string{fmt.Sprintf("line %d: %s", row.Line, row.Fault)}
		}
		if rows = append(rows, strings.Join(cells, "|")); len(rows) > mostRows {
			return rows, nil
		}
	}
}

func readText(content string, columns ...string) ([]string, error) {
	return read(table.NewSource("f", []byte(content)), table.Options{Required: columns})
}

func encoded(text string, in encoding.Encoding) string {
	text, err := in.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return text
}

func gzipped(t testing.TB, text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := io.WriteString(w, text)
	require.NoError(t, errors.Join(err, w.Close()))
	return packed.String()
}

func zipped(t testing.TB, text string) string {
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	member, err := w.Create("sales/s.csv")
	require.NoError(t, err)
	_, err = io.WriteString(member, text)
	require.NoError(t, errors.Join(err, w.Close()))
	return packed.String()
}

const clean = "item,n\nCafé noir,1\nTea,22\n"

func spellings(t testing.TB) map[string]string {
	packer, err := zstd.NewWriter(nil)
	require.NoError(t, err)
	swap := func(old, with string) string { return strings.ReplaceAll(clean, old, with) }
	objects := `{"item":"Café noir","n":1}` + "\n" + `{"n":22,"item":"Tea"}` + "\n"
	return map[string]string{
		"clean": clean, "bom": "\ufeff" + clean, "crlf": swap("\n", "\r\n"), "cr": swap("\n", "\r"),
		"no line end": strings.TrimSpace(clean), "tabs": swap(",", "\t"), "semicolons": swap(",", ";"),
		"pipes": swap(",", "|"), "double colons": swap(",", "::"), "trailing delimiter": swap("\n", ",\n"),
		"utf-16":             encoded(clean, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"utf-16 unmarked":    encoded(clean, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"windows-1252":       encoded(clean, charmap.Windows1252),
		"gzip":               gzipped(t, clean),
		"zip":                zipped(t, clean),
		"zstd":               string(packer.EncodeAll([]byte(clean), nil)),
		"hive":               swap(",", "\x01"),
		"sep line":           "sep=^\n" + swap(",", "^"),
		"title":              "Sales by item\nMade on,Monday\n\n" + clean,
		"title as a name":    "Item\n" + clean,
		"blank rows":         swap("\nTea", "\n,\n   \n\nTea") + ",\n\n",
		"case and spaces":    "ITEM , N\n Café noir ,\u00a01\n \"Tea\" , \" 22\"\n",
		"protected cells":    "item,n\nCafé noir,=\"1\"\nTea,\"=\"\"22\"\"\"\n",
		"commented header":   "# item\tn\nCafé noir\t1\nTea\t22\n",
		"joined files":       "item,n\nCafé noir,1\n\ufeffitem,n\nTea,22\n",
		"totals":             clean + "Total,23\n",
		"units":              "item,n\n,kg\nCafé noir,1\nTea,22\n",
		"code block":         "```csv\n" + clean + "```\n",
		"markdown":           "| item | n |\n|---|--:|\n| Café noir | 1 |\n| Tea | 22 |\n",
		"psql":               "   item    | n\n-----------+----\n Café noir |  1\n Tea       | 22\n(2 rows)\n",
		"aligned":            "item        n\n---------  --\nCafé noir   1\nTea        22\n",
		"aligned tightly":    "item      n\nCafé noir 1\nTea       22\n",
		"single spaces":      "item n\n\"Café noir\" 1\nTea 22\n",
		"commented, spaces":  "# a table\n# item n\n\"Café noir\" 1\nTea 22\n",
		"numbered rows":      "# item n\n1 \"Café noir\" 1\n2 Tea 22\n",
		"json arrays":        `[["n","Item"],[1,"Café noir"],[22,"Tea"]]`,
		"json lines":         objects,
		"json comment":       "// sales\n" + objects,
		"json array":         "[\n  {\n    \"Item\": \"Caf\\u00e9 noir\",\n    \"n\": 1\n  },\n  {\"Item\": \"Tea\", \"n\": \"22\"},\n]",
		"json wrapped twice": `{"hits":{"hits":[` + strings.Replace(objects, "\n", ",", 1) + `],"more":false},"took":1}`,
		"json wrapped":       `{"n":2,"data":[` + strings.Replace(objects, "\n", ",", 1) + `],"next":{"page":[2]}}`,
	}
}

func TestEverySpellingGivesTheSameRows(t *testing.T) {
	for name, content := range spellings(t) {
		rows, err := readText(content, "item", "n")
		require.NoError(t, err, name)
		assert.Equal(t, []string{"Café noir|1", "Tea|22"}, rows, name)
	}
}

func TestRows(t *testing.T) {
	for _, c := range []struct {
		name, content, columns string
		want                   []string
	}{
		{"quotes", "a,b\n\"x,\"\"y\"\"\r\nz\",1\n5\" nail,2\n", "a b", []string{"x,\"y\"\nz|1", `5" nail|2`}},
		{"leading quote", "a\tb\n\"Weird Al\" Y\t1\n\"open\t2\nx\t3\n", "a b", []string{`"Weird Al" Y|1`, `"open|2`, "x|3"}},
		{"backslashes", "a,b\n\"say \\\"hi\\\"\",1\n\"c:\\\",2\n", "a b", []string{`say "hi"|1`, `c:\|2`}},
		{"unclosed quote", "a,b\n\"x,1\ny,2\n\"z\",3\n", "a", []string{"line 2: a quote is opened and not closed", "y", "z"}},
		{"lines inside cells", "a,b\n\"x\ny\",1\nz\n", "b", []string{"1", "line 4: the row has 1 cell(s), but there are 2 columns"}},
		{"one column", "tag name\nnew york\ntag name\n", "tag\u00a0name", []string{"new york", "tag name"}},
		{"one column of phrases", "tag\nnew york\nold tag\nbig sur\n", "tag", []string{"new york", "old tag", "big sur"}},
		{"a firm called Total", "a,b\nShell,1\nTotal,1\nBP,2\nTotal,7\n", "a", []string{"Shell", "Total", "BP", "Total"}},
		{"a heading among the data", "a,b\n1\n2\n3\na,5\n6,7\n", "a", []string{
			"line 2: the row has 1 cell(s), but there are 2 columns", "line 3: the row has 1 cell(s), but there are 2 columns",
			"line 4: the row has 1 cell(s), but there are 2 columns", "a", "6"}},
		{"aligned with gaps", "id   city       n\n1    New York   5\n2               6\n3    San Jose\n", "id city n", []string{"1|New York|5", "2||6", "3|San Jose|"}},
		{"aligned times", "id at n\n1 2010-12-01 08:26:00 5\n", "at n", []string{"2010-12-01 08:26:00|5"}},
		{"dotted paths", `{"a":{"B":[{"c":1}]},"x.y":2}` + "\n" + `{"a":3,"x":{"y":4}}`, "a.b.0.c x.y", []string{"1|2", "|4"}},
		{"JSON in a cell", "p,q\n\"{\"\"id\"\":7}\",1\n", "p.id", []string{"7"}},
		{"keys that differ in case", `{"ID":1,"id":2}`, "id", []string{"2"}},
		{"long numbers", `{"id":9007199254740993}`, "id", []string{"9007199254740993"}},
		{"loose JSON", `{"a":"NaN,]","b":NaN,"c":[1,],}`, "a b c", []string{"NaN,]||[1]"}},
		{"repeated key", `{"a":1,"a":2}`, "a", []string{`line 1: the key "a" occurs twice`}},
		{"broken line", "{\"a\":1}\n{\"a\":\n{\"a\":3}\n", "a", []string{"1", "line 2: the row is not valid JSON: unexpected end of JSON input", "3"}},
		{"cut array", "[{\"a\":1},\n", "a", []string{"1", "line 2: the file ends before the array's closing ]"}},
		{"deep JSON", `{"a":` + strings.Repeat("[", 70) + strings.Repeat("]", 70) + "}", "a", []string{"line 1: the JSON is nested deeper than the limit of 64"}},
		{"stray byte", "a\nCafé\nCaf\xe9\n", "a", []string{"Café", "Café"}},
	} {
		rows, err := readText(c.content, strings.Split(c.columns, " ")...)
		require.NoError(t, err, c.name)
		assert.Equal(t, c.want, rows, c.name)
	}
}

func TestNamedColumns(t *testing.T) {
	for content, want := range map[string][]string{
		"# Nodes: 3\n# From\tTo\n1\t2\n": {"1|2"},
		"#go,2\n#rust,3\n":               {"#go|2", "#rust|3"},
		"a,b\nb,c\n":                     {"a|b", "b|c"},
		"x;2,5\n":                        {"x|2,5"},
		"New York,2\n":                   {"New York|2"},
		" 1   2\n10  20\n":               {"1|2", "10|20"},
		"1 2\n10 20\n":                   {"1|2", "10|20"},
		"[\"x\",2]\n[\"y\",3]\n":         {"x|2", "y|3"},
	} {
		rows, err := read(table.NewSource("f", []byte(content)), table.Options{Required: []string{"a", "b"}, Columns: []string{"a", "b"}})
		require.NoError(t, err, content)
		assert.Equal(t, want, rows, content)
	}
}

func TestNamedColumnsMayRepeatTheHeader(t *testing.T) {
	names := []string{"item", "n"}
	rows, err := read(table.NewSource("f", []byte("Item,N\nTea,2\n")), table.Options{Required: names, Columns: names})
	require.NoError(t, err)
	assert.Equal(t, []string{"Tea|2"}, rows)
}

func TestRefusals(t *testing.T) {
	packed := gzipped(t, "a\n"+strings.Repeat("some text\n", 100))
	for content, want := range map[string]string{
		"Report\n\nx,y\n1,2\n3,4\n":      `f: there is no column "a"; the columns are "x", "y"`,
		`{"x":1}` + "\n" + `{"y":2}`:     `there is no column "a"; the columns are "x", "y"`,
		"a,b,a\n1,2,3\n":                 `columns 1 and 3 are both called "a"`,
		packed[:len(packed)-5]:           "damaged or incomplete",
		"PAR1\x15\x00cut short":          "Parquet file is damaged or incomplete",
		"\xd0\xcf\x11\xe0\xa1\xb1":       "save it as xlsx or CSV",
		"a\n" + strings.Repeat("x", 4e7): "limit of 8 MiB",
	} {
		_, err := readText(content, "a")
		require.ErrorIs(t, err, api.ErrInvalid, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestOtherCodePagesAreNotTakenForWestern(t *testing.T) {
	for text, in := range map[string]encoding.Encoding{"Москва": charmap.Windows1251, "北京": simplifiedchinese.GBK, "Białystok": charmap.Windows1250} {
		source := table.NewSource("f", []byte(encoded("city\n"+text+"\n", in)))
		rows, err := read(source, table.Options{Required: []string{"city"}})
		require.NoError(t, err)
		assert.Contains(t, rows[0], "--encoding")
		rows, err = read(source, table.Options{Required: []string{"city"}, Encoding: in})
		require.NoError(t, err)
		assert.Equal(t, []string{text}, rows)
	}
}

func TestLongFilesAgreeWithTheStandardWriter(t *testing.T) {
	const seed = 7
	random := rand.New(rand.NewPCG(seed, 0))
	pieces := []string{"a", "é", "日本", ",", `"`, "\n", ";", " x", "12345678"}
	cell := func() string {
		text := "<"
		for range random.IntN(8) {
			text += pieces[random.IntN(len(pieces))]
		}
		return text + ">"
	}
	records, objects, want := [][]string{{"a", "b"}}, []string{}, []string{}
	for range 40_000 {
		a, b := cell(), cell()
		records, want = append(records, []string{a, b}), append(want, a+"|"+b)
		objects = append(objects, fmt.Sprintf(`{"a":%q,"b":%q}`, a, b))
	}
	var text strings.Builder
	writer := csv.NewWriter(&text)
	writer.UseCRLF = true
	require.NoError(t, writer.WriteAll(records))
	for _, content := range []string{text.String(), strings.Join(objects, "\n"), `{"rows":[` + strings.Join(objects, ",") + "]}"} {
		rows, err := readText(content, "a", "b")
		require.NoError(t, err)
		require.Equal(t, want, rows, "seed %d", seed)
	}
}

func TestASourceIgnoresWhatIsAppendedLater(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log.csv")
	require.NoError(t, os.WriteFile(path, []byte("a\n1\n"), 0o600))
	source, err := table.OpenSource(path, nil)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, []byte("a\n1\n2\n"), 0o600))
	rows, err := read(source, table.Options{Required: []string{"a"}})
	require.NoError(t, errors.Join(err, source.Close()))
	assert.Equal(t, []string{"1"}, rows)
}
