package parquet

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/files/importer/table"
)

// samples has, for each type, its extreme values, and an expression that scatters the hash h over its range.
// UNION is missing, since DuckDB writes it as a struct that it cannot load again.
var samples = []struct{ name, extremes, scattered string }{
	{"BOOLEAN", "true, false", "h % 2 = 0"},
	{"TINYINT", "-128, 127, 0", "(h % 256)::INT - 128"},
	{"SMALLINT", "-32768, 32767", "(h % 65536)::INT - 32768"},
	{"INTEGER", "0, 2000000000, -1000000000, 5, -2147483648, 2147483647", "(h >> 32)::BIGINT - 2147483648"},
	{"BIGINT", "-9223372036854775808, 9223372036854775807, 0, 9007199254740993", "h::HUGEINT - 9223372036854775808"},
	{"UTINYINT", "0, 255", "h % 256"},
	{"USMALLINT", "0, 65535", "h % 65536"},
	{"UINTEGER", "4294967295, 0, 2147483648", "h >> 32"},
	{"UBIGINT", "18446744073709551615, 0, 9223372036854775808", "h"},
	{"HUGEINT", "-170141183460469231731687303715884105727, 1", "h::HUGEINT * 1000"},
	{"UHUGEINT", "0, 340282366920938463463374607431768211455", "h"},
	{"FLOAT", "'3.4028235e38', '-1e-45', '0.1', '-0.0', 'nan', 'inf', '-inf', '16777216'", "h / 7e13"},
	{"DOUBLE", "'1.7976931348623157e308', '5e-324', '0.1', '-0.0', 'nan', 'inf', '-inf', '9007199254740992'", "h / 7e13"},
	{"DECIMAL(4,1)", "-999.9, 999.9", "(h % 9999) / 10"},
	{"DECIMAL(9,0)", "-999999999, 999999999", "(h % 1999999999)::BIGINT - 999999999"},
	{"DECIMAL(18,18)", "'-0.999999999999999999', '0.000000000000000001'", "(h >> 8) / 1e17"},
	{"DECIMAL(38,10)", "'-9999999999999999999999999999.9999999999', '9999999999999999999999999999.9999999999', '-0.0000000001'", "h"},
	{"VARCHAR", `'', ' padded ', 'né 日本 🦆', 'NULL', chr(0) || chr(10), repeat('long', 5000)`, "repeat(h::VARCHAR, (h % 3)::INT)"},
	{"BLOB", `'', 'text', '\x00', '\xFF\x01', '\x00 \x00'`, `'\xFF'::BLOB || unhex(md5(h::VARCHAR))`},
	{"BIT", "'0', '101010101'", "h::BIT"},
	{"BIGNUM", "'-1', '123456789012345678901234567890123456789012345'", "h::VARCHAR"},
	{"UUID", "'00000000-0000-0000-0000-000000000000', 'ffffffff-ffff-ffff-ffff-ffffffffffff'", "md5(h::VARCHAR)"},
	{"ENUM('sad', 'glad')", "'sad', 'glad'", "if(h % 2 = 0, 'sad', 'glad')"},
	{"JSON", `'{"a":[1,null,"é"]}', '"text"', '12345678901234567890', 'null', '[]'`, "json_object('n', h)"},
	{"DATE", "'0001-01-01', '9999-12-31', '1969-12-31', '5877641-06-25', '0044-03-15 (BC)', 'infinity', '-infinity'", "DATE '0001-01-01' + (h % 3652058)::INT"},
	{"TIME", "'00:00:00', '23:59:59.999999', '24:00:00'", "make_timestamp((h >> 8)::BIGINT)"},
	{"TIME_NS", "'00:00:00', '23:59:59.999999999'", "make_timestamp((h >> 8)::BIGINT)::TIME"},
	{"TIMETZ", "'00:00:00+00', '23:59:59.999999+00'", "make_timestamp((h >> 8)::BIGINT)::TIME"},
	{"TIMESTAMP", "'0001-01-01', '9999-12-31 23:59:59.999999', '1969-12-31 23:59:59.999999', '294247-01-10', 'infinity', '-infinity'", "make_timestamp((h >> 8)::BIGINT - 30000000000000000)"},
	{"TIMESTAMPTZ", "'0001-01-01', '2024-03-14 09:30:00.000001+05:30', 'infinity', '-infinity'", "make_timestamp((h >> 8)::BIGINT)"},
	{"TIMESTAMP_S", "'0001-01-01', '9999-12-31 23:59:59'", "make_timestamp((h >> 8)::BIGINT)"},
	{"TIMESTAMP_MS", "'1969-12-31 23:59:59.999', '9999-12-31 23:59:59.999', 'infinity'", "make_timestamp((h >> 8)::BIGINT)"},
	{"TIMESTAMP_NS", "'1677-09-22', '2262-04-11 23:47:16.854775806', '1969-12-31 23:59:59.999999999', 'infinity'", "make_timestamp_ns((h >> 2)::BIGINT)"},
	{"INTEGER[]", "[], [NULL], [-2147483648, 2147483647, NULL]", "list_transform(range((h % 5)::INT), lambda n: (hash(h + n) >> 32)::BIGINT - 2147483648)"},
	{"DOUBLE[2]", "[0.1, NULL]", "[h / 7e13, -1]"},
	{"VARCHAR[][]", `[], [[]], [NULL, [NULL], ['"', '']]`, "[[h::VARCHAR], [], ['a', 'b']]"},
	{"STRUCT(n UBIGINT, inner_ STRUCT(day_ DATE, price DECIMAL(20,2)))", "(NULL, NULL), (1, (NULL, NULL))", "(h, (DATE '2024-03-14', h >> 20))"},
	{"STRUCT(sku VARCHAR, tags VARCHAR[])[]", "[], [NULL], [('a', []), (NULL, ['x', NULL])]", "[(h::VARCHAR, ['x']), ('b', NULL)]"},
	{"MAP(VARCHAR, INTEGER[])", "MAP {}, MAP {'': NULL, 'k': []}", "MAP {h::VARCHAR: [1, 2]}"},
	{"MAP(INTEGER, TIMESTAMP)", "MAP {-1: NULL}", "MAP {h % 100: make_timestamp((h >> 8)::BIGINT)}"},
	{"INTERVAL", "'1 month 2 days 3 seconds'", "to_days((h % 1000)::INT)"},
	{"VARIANT", "1, 'one'", "h::VARCHAR"},
	{"GEOMETRY", "'POINT (1 2)'", "format('POINT ({} 0)', h % 100)"},
}

// createSamples makes a table with a column of each type. It starts with the extremes, and has nulls and runs among the rest.
func (d duck) createSamples(rows int, distinct uint64) {
	var columns []string
	for i, sample := range samples {
		d.exec("CREATE OR REPLACE TABLE extremes%d (value %s)", i, sample.name)
		for _, extreme := range splitValues(sample.extremes) {
			d.exec("INSERT INTO extremes%d VALUES ((%s)::%s)", i, extreme, sample.name)
		}
		d.exec(`CREATE OR REPLACE TABLE column%[1]d AS (FROM extremes%[1]d UNION ALL
			(SELECT value FROM range(%[5]d) r(i) LEFT JOIN (
				SELECT i, (%[2]s)::%[3]s AS value FROM (SELECT i, hash(if(i // 200 = 5, 0, hash(i) %% %[4]d)) AS h FROM range(%[5]d) r(i))
				WHERE i %% 7 <> 3 AND i // 300 <> 2) USING (i) ORDER BY i)) LIMIT %[5]d`, i, sample.scattered, sample.name, distinct, rows)
		columns = append(columns, fmt.Sprintf("column%[1]d AS from%[1]d(c%[1]d)", i))
	}
	d.exec("CREATE OR REPLACE TABLE samples AS FROM %s", strings.Join(columns, " POSITIONAL JOIN "))
}

// splitValues splits at the commas that are outside quotes and brackets.
func splitValues(list string) (values []string) {
	depth, quoted, start := 0, false, 0
	for at, b := range list + "," {
		switch {
		case b == '\'':
			quoted = !quoted
		case quoted:
		case strings.ContainsRune("([{", b):
			depth++
		case strings.ContainsRune(")]}", b):
			depth--
		case b == ',' && depth == 0:
			values, start = append(values, list[start:at]), at+1
		}
	}
	return values
}

func readCells(t *testing.T, path string) (cells [][]table.Cell) {
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	file, err := table.NewSource(path, content).Open(table.Options{Exact: true})
	require.NoError(t, err)
	defer file.Close()
	for {
		row, err := file.Next()
		if errors.Is(err, io.EOF) {
			return cells
		}
		require.NoError(t, err)
		cells = append(cells, slices.Clone(row.Cells))
	}
}

func TestWhatDuckDBWrites(t *testing.T) {
	d, path := openDuck(t), filepath.Join(t.TempDir(), "samples.parquet")
	encodings := map[string]bool{}
	for _, shape := range []struct {
		distinct uint64
		options  string
	}{{20, "DICTIONARY_SIZE_LIMIT 1000"}, {1 << 60, "DICTIONARY_SIZE_LIMIT 0"}} {
		d.createSamples(5000, shape.distinct)
		var compared [][]table.Cell
		for _, version := range []string{"v1", "v2"} {
			for _, compression := range []string{"uncompressed", "snappy", "gzip", "zstd", "brotli", "lz4", "lz4_raw"} {
				d.exec("COPY samples TO '%s' (PARQUET_VERSION %s, COMPRESSION %s, ROW_GROUP_SIZE 2048, GEOPARQUET_VERSION 'V2', %s)", path, version, compression, shape.options)
				if compared == nil { // the other files hold the same table, and are quicker to compare with this one
					refused := d.compare(path)
					require.Len(t, refused, 3)
					for i, refusedType := range []string{"INTERVAL", "VARIANT", "GEOMETRY"} {
						assert.Contains(t, refused[i], refusedType)
					}
					compared = readCells(t, path)
				}
				cells := readCells(t, path)
				require.Len(t, cells, len(compared))
				for i := range cells {
					if !slices.Equal(compared[i], cells[i]) {
						require.Equal(t, compared[i], cells[i], "row %d of %s, %s, %s", i, version, compression, shape.options)
					}
				}
				for _, encoding := range d.texts("SELECT DISTINCT unnest(string_split(encodings, ', ')) FROM parquet_metadata('%s')", path) {
					encodings[encoding] = true
				}
			}
		}
	}
	assert.Subset(t, slices.Collect(maps.Keys(encodings)),
		[]string{"PLAIN", "PLAIN_DICTIONARY", "RLE_DICTIONARY", "DELTA_BINARY_PACKED", "DELTA_LENGTH_BYTE_ARRAY", "BYTE_STREAM_SPLIT"})
}

// The Parquet library's module carries files from Spark, Impala, Arrow and other writers, most of them the Parquet project's.
func TestWhatOthersWrote(t *testing.T) {
	dir, err := exec.CommandContext(t.Context(), "go", "list", "-m", "-f", "{{.Dir}}", "github.com/parquet-go/parquet-go").Output()
	require.NoError(t, err)
	paths, err := filepath.Glob(filepath.Join(strings.TrimSpace(string(dir)), "testdata", "*.parquet"))
	require.NoError(t, err)
	require.Greater(t, len(paths), 40)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			d := openDuck(t)
			if _, err := d.ExecContext(t.Context(), fmt.Sprintf("CREATE TABLE tried AS FROM read_parquet('%s')", path)); err != nil {
				t.Logf("DuckDB cannot read it, so there is nothing to compare: %v", err)
				_, err := d.loadOurs(path)
				assert.NoError(t, err)
				return
			}
			assert.Empty(t, d.compare(path))
		})
	}
}
