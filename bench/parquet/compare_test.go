package parquet

import (
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/duckdb/duckdb-go/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/internal/files/importer/table"
)

type duck struct {
	*sql.Conn
	t *testing.T
}

func openDuck(t *testing.T) duck {
	db, err := sql.Open("duckdb", "?autoinstall_known_extensions=false&autoload_known_extensions=false&threads=1")
	require.NoError(t, err)
	conn, err := db.Conn(t.Context())
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, errors.Join(conn.Close(), db.Close())) })
	d := duck{conn, t}
	d.exec("SET TimeZone = 'UTC'")
	return d
}

func (d duck) exec(format string, args ...any) {
	d.t.Helper()
	_, err := d.ExecContext(d.t.Context(), fmt.Sprintf(format, args...))
	require.NoError(d.t, err, fmt.Sprintf(format, args...))
}

// texts returns the one column of a query.
func (d duck) texts(format string, args ...any) (texts []string) {
	d.t.Helper()
	rows, err := d.QueryContext(d.t.Context(), fmt.Sprintf(format, args...))
	require.NoError(d.t, err, fmt.Sprintf(format, args...))
	for rows.Next() {
		var text string
		require.NoError(d.t, rows.Scan(&text))
		texts = append(texts, text)
	}
	require.NoError(d.t, errors.Join(rows.Err(), rows.Close()))
	return texts
}

// loadOurs puts Tidal's reading of a file into the table ours, as text. It returns the first refusal of each column that has one.
func (d duck) loadOurs(path string) (refusals map[int]string, err error) {
	source, err := table.OpenSource(path, nil)
	require.NoError(d.t, err)
	defer func() { assert.NoError(d.t, source.Close()) }()
	file, err := source.Open(table.Options{Exact: true})
	if err != nil {
		return nil, err
	}
	defer file.Close()
	columns := "place BIGINT"
	for i := range file.Columns() {
		columns += fmt.Sprintf(", t%d VARCHAR", i)
	}
	d.exec("CREATE OR REPLACE TABLE ours (%s)", columns)
	refusals = map[int]string{}
	return refusals, d.Raw(func(conn any) error {
		appender, err := duckdb.NewAppenderFromConn(conn.(driver.Conn), "", "ours")
		require.NoError(d.t, err)
		defer func() { assert.NoError(d.t, appender.Close()) }()
		for place := int64(0); ; place++ {
			row, err := file.Next()
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			values := []driver.Value{place}
			for i, cell := range row.Cells {
				if cell.Type == table.Unreadable {
					refusals[i] = cell.Text
				}
				if cell == (table.Cell{}) || cell.Type == table.Null {
					values = append(values, nil)
				} else {
					values = append(values, cell.Text)
				}
			}
			require.NoError(d.t, appender.AppendRow(values...))
		}
	})
}

// same is the condition under which our text says what DuckDB's value of a type does.
func same(columnType string) string {
	const cast = "(text IS NULL) = (value IS NULL) AND TRY_CAST(%s AS %s) IS NOT DISTINCT FROM value"
	switch {
	case columnType == "BLOB":
		return "text IS NOT DISTINCT FROM coalesce(try(decode(value)), lower(hex(value)))"
	case columnType == "JSON": // a string loses its quotes, and JSON's null is none
		return "json(value) = try(json(text)) OR text IS NOT DISTINCT FROM (value ->> '$')"
	case columnType == "FLOAT", columnType == "DOUBLE":
		return "text IS NULL AND isnan(value) OR " + fmt.Sprintf(cast, "text", columnType)
	case strings.HasSuffix(columnType, "]"), strings.HasPrefix(columnType, "STRUCT"), strings.HasPrefix(columnType, "MAP"):
		return fmt.Sprintf(cast, "TRY_CAST(replace(text, 'out of range: ', '') AS JSON)", columnType)
	case columnType == "DATE", strings.HasPrefix(columnType, "TIMESTAMP"):
		return "text LIKE 'out of range: %' AND isfinite(value) AND year(value) NOT BETWEEN 0 AND 9999 OR " + fmt.Sprintf(cast, "text", columnType)
	}
	return fmt.Sprintf(cast, "text", columnType)
}

// compare requires each column of a file to have DuckDB's values, or to be refused by name. It returns the refusals.
func (d duck) compare(path string) (refused []string) {
	d.t.Helper()
	refusals, err := d.loadOurs(path)
	require.NoError(d.t, err)
	d.exec("CREATE OR REPLACE TABLE theirs AS FROM read_parquet('%s')", path)
	require.Equal(d.t, d.texts("SELECT count(*) FROM theirs"), d.texts("SELECT count(*) FROM ours"), "rows of %s", path)
	names, types := d.texts("SELECT column_name FROM (DESCRIBE theirs)"), d.texts("SELECT column_type FROM (DESCRIBE theirs)")
	for i, name := range names {
		if refusal, ok := refusals[i]; ok {
			assert.Contains(d.t, refusal, `"`+name)
			refused = append(refused, refusal)
			continue
		}
		if types[i] != "BLOB" && strings.Contains(types[i], "BLOB") {
			d.compareNestedBytes(i, name)
			continue
		}
		differences := d.texts(`SELECT format('row {}: DuckDB has {}, and Tidal {}', place, coalesce(left(value::VARCHAR, 200), 'null'), coalesce(left(text, 200), 'null'))
			FROM (SELECT place, t%d AS text, theirs."%s" AS value FROM ours POSITIONAL JOIN theirs) WHERE (%s) IS NOT TRUE LIMIT 3`, i, name, same(types[i]))
		assert.Empty(d.t, differences, "%s, column %s of type %s", path, name, types[i])
	}
	return refused
}
