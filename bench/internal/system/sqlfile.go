package system

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/mattn/go-sqlite3"
)

// SQLitePragmas make commits durable, and give SQLite the file to itself and all the memory it can use.
const SQLitePragmas = `
	PRAGMA locking_mode = EXCLUSIVE;
	PRAGMA journal_mode = WAL;
	PRAGMA synchronous = FULL;
	PRAGMA cache_size = -1048576;
	PRAGMA temp_store = MEMORY;
	PRAGMA wal_autocheckpoint = 20000;`

// rowsPerInsert spreads the cost of a statement over many rows.
const rowsPerInsert = 50

// Engine is an SQL database that runs in this process.
type Engine string

// The engines.
const (
	SQLite Engine = "SQLite"
	DuckDB Engine = "DuckDB"
)

// Open opens or creates a file, and runs a script in it.
func (e Engine) Open(path, script string) (*SQLFile, error) {
	if e == DuckDB {
		return OpenDuckDB(path, script)
	}
	return OpenSQLFile(path, script)
}

// choose returns the one of two pieces of SQL that is for the engine.
func (e Engine) choose(forSQLite, forDuckDB string) string {
	if e == DuckDB {
		return forDuckDB
	}
	return forSQLite
}

// SQLFile is one connection to a file. It calls the driver directly, to
// spare the engine the cost of database/sql, and prepares each statement once.
type SQLFile struct {
	Engine     Engine
	conn       driver.Conn
	connector  io.Closer // DuckDB's only
	statements map[string]driver.Stmt
}

// OpenSQLFile opens or creates an SQLite file, and runs a script in it.
func OpenSQLFile(path, script string) (*SQLFile, error) {
	conn, err := new(sqlite3.SQLiteDriver).Open(path + "?_mutex=no")
	if err != nil {
		return nil, err
	}
	f := &SQLFile{Engine: SQLite, conn: conn, statements: map[string]driver.Stmt{}}
	if err := f.Script(SQLitePragmas + script); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

// SQLiteVersion returns the version of the linked library.
func SQLiteVersion() string {
	version, _, _ := sqlite3.Version()
	return version
}

// Script runs statements that have no parameters.
func (f *SQLFile) Script(script string) error {
	_, err := f.conn.(driver.ExecerContext).ExecContext(context.Background(), script, nil)
	return err
}

// Statement is SQL with its parameters, or else rows for DuckDB's appender.
type Statement struct {
	text      string
	arguments []driver.NamedValue
	rows      *tableRows
}

type tableRows struct {
	table, onConflict string
	columns           int
	cells             []driver.Value
}

// SQL binds values, each an int64, a float64, a string or bytes, to a statement.
func SQL(text string, values ...driver.Value) Statement {
	arguments := make([]driver.NamedValue, len(values))
	for i, value := range values {
		arguments[i] = driver.NamedValue{Ordinal: i + 1, Value: value}
	}
	return Statement{text: text, arguments: arguments}
}

// Inserts returns the statements that insert rows into a table of SQLite. The values are the rows' cells, end to end.
func Inserts(table string, columns int, values []driver.Value, onConflict string) []Statement {
	var statements []Statement
	row := ",(?" + strings.Repeat(",?", columns-1) + ")"
	for cells := range slices.Chunk(values, rowsPerInsert*columns) {
		rows := strings.Repeat(row, len(cells)/columns)[1:]
		statements = append(statements, SQL("INSERT INTO "+table+" VALUES "+rows+" "+onConflict, cells...))
	}
	return statements
}

// Insert is Inserts for either engine.
func (f *SQLFile) Insert(table string, columns int, values []driver.Value, onConflict string) []Statement {
	if f.Engine == SQLite || len(values) == 0 {
		return Inserts(table, columns, values, onConflict)
	}
	return []Statement{{rows: &tableRows{table, onConflict, columns, values}}}
}

func (f *SQLFile) prepared(text string) (driver.Stmt, error) {
	if _, known := f.statements[text]; !known {
		statement, err := f.conn.Prepare(text)
		if err != nil {
			return nil, fmt.Errorf("preparing %.200q: %w", text, err)
		}
		f.statements[text] = statement
	}
	return f.statements[text], nil
}

// Commit runs statements in one transaction, which it rolls back if any fails.
func (f *SQLFile) Commit(statements ...Statement) error {
	for _, s := range slices.Concat([]Statement{SQL("BEGIN")}, statements, []Statement{SQL("COMMIT")}) {
		if err := f.run(s); err != nil {
			_ = f.Script("ROLLBACK") // fails if the engine has rolled back by itself
			return err
		}
	}
	return nil
}

func (f *SQLFile) run(s Statement) error {
	if s.rows != nil {
		return f.appendRows(s.rows)
	}
	statement, err := f.prepared(s.text)
	if err == nil {
		_, err = statement.(driver.StmtExecContext).ExecContext(context.Background(), s.arguments)
	}
	return err
}

// Query calls visit with each row, which is lent for the call.
func (f *SQLFile) Query(s Statement, visit func(row []driver.Value)) (err error) {
	statement, err := f.prepared(s.text)
	if err != nil {
		return err
	}
	rows, err := statement.(driver.StmtQueryContext).QueryContext(context.Background(), s.arguments)
	if err != nil {
		return err
	}
	defer CloseInto(&err, rows)
	row := make([]driver.Value, len(rows.Columns()))
	for {
		if err := rows.Next(row); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		visit(row)
	}
}

// Number runs a query that gives one integer.
func (f *SQLFile) Number(text string) (number int, err error) {
	err = f.Query(SQL(text), func(row []driver.Value) { number = int(row[0].(int64)) })
	return number, err
}

// Compact makes the file as small as it can be, and returns its size.
func (f *SQLFile) Compact() (bytes int, err error) {
	if f.Engine == DuckDB {
		if err := f.Script("CHECKPOINT"); err != nil {
			return 0, err
		}
		return f.Number("SELECT used_blocks * block_size FROM pragma_database_size()")
	}
	if err := f.Script("VACUUM; PRAGMA wal_checkpoint(TRUNCATE)"); err != nil {
		return 0, err
	}
	return f.Number("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")
}

// Close releases the file.
func (f *SQLFile) Close() (err error) {
	for _, statement := range f.statements {
		CloseInto(&err, statement)
	}
	CloseInto(&err, f.conn)
	if f.connector != nil {
		CloseInto(&err, f.connector)
	}
	return err
}
