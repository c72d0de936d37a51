package system

import (
	"context"
	"database/sql/driver"
	"errors"
	"slices"

	"github.com/duckdb/duckdb-go/v2"
)

// duckOptions keep DuckDB off the network, and spare it checkpoints while it is being timed. It syncs every commit.
const duckOptions = "?autoinstall_known_extensions=false&autoload_known_extensions=false&checkpoint_threshold=4GB"

// Without late materialization a top ten of narrow rows is one scan and not two, which is about a third quicker.
const duckSettings = "PRAGMA disable_checkpoint_on_shutdown; SET late_materialization_max_rows = 0; "

// OpenDuckDB opens or creates a DuckDB file, and runs a script in it. It uses every core.
func OpenDuckDB(path, script string) (*SQLFile, error) {
	connector, err := duckdb.NewConnector(path+duckOptions, nil)
	if err != nil {
		return nil, err
	}
	conn, err := connector.Connect(context.Background())
	if err != nil {
		return nil, errors.Join(err, connector.Close())
	}
	f := &SQLFile{Engine: DuckDB, conn: conn, connector: connector, statements: map[string]driver.Stmt{}}
	if err := f.Script(duckSettings + script); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// appendRows is DuckDB's quick way to insert. With a clause for conflicts, the rows go through a statement.
func (f *SQLFile) appendRows(rows *tableRows) (err error) {
	var appender *duckdb.Appender
	if rows.onConflict == "" {
		appender, err = duckdb.NewAppenderFromConn(f.conn, "", rows.table)
	} else {
		insert := "INSERT INTO " + rows.table + " SELECT * FROM appended_data " + rows.onConflict
		appender, err = duckdb.NewTableAppender(f.conn, insert, "", "", rows.table, nil)
	}
	if err != nil {
		return err
	}
	defer CloseInto(&err, appender)
	for row := range slices.Chunk(rows.cells, rows.columns) {
		if err := appender.AppendRow(row...); err != nil {
			return err
		}
	}
	return nil
}

// DuckDBVersion returns the version of the linked library, or "" if it cannot be had.
func DuckDBVersion() (version string) {
	f, err := OpenDuckDB("", "")
	if err != nil {
		return ""
	}
	defer f.Close() //nolint:errcheck // it is in memory, and empty
	_ = f.Query(SQL("SELECT ltrim(version(), 'v')"), func(row []driver.Value) { version = row[0].(string) })
	return version
}
