package system

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/tidaldb/tidal/bench/internal/workload"
)

// A bound LIMIT would make SQLite prepare the statement again on every run.
const topTen = ` DESC LIMIT 10`

// Use says what an SQL peer is set up for.
type Use int

const (
	// ForWrites keeps names as text, as the other systems do.
	ForWrites Use = iota
	// ForQueries gives DuckDB numbers for names, which it groups more quickly, and spares it the dictionary.
	ForQueries
	// ForScans gives SQLite numbers too.
	ForScans
	// ForDisk is ForWrites without the index on the ids, which a retry needs only for a day.
	ForDisk
)

// SQLEvents is an SQL peer that keeps only the raw events and the items, and computes each answer from them.
type SQLEvents struct {
	*SQLFile
	workload *workload.Workload
	numbered bool
}

// OpenSQLEvents creates a database in dir.
func OpenSQLEvents(engine Engine, use Use, dir string, w *workload.Workload) (*SQLEvents, error) {
	s := &SQLEvents{workload: w, numbered: use == ForScans || use == ForQueries && engine == DuckDB}
	items := fmt.Sprintf(`CREATE TABLE items (item %[1]s PRIMARY KEY, category TEXT, author %[1]s, price DOUBLE, posted BIGINT, title TEXT)%[2]s;`,
		s.nameType(), engine.choose(" WITHOUT ROWID", ""))
	unique := " UNIQUE"
	if use == ForDisk {
		unique = ""
	}
	var err error
	s.SQLFile, err = engine.Open(filepath.Join(dir, string(engine)+".db"), items+eventsTable(engine, w, s.nameType(), unique))
	return s, err
}

// EventsTable creates the table of raw events for an import, which has no index on the ids.
func EventsTable(engine Engine, w *workload.Workload) string {
	return eventsTable(engine, w, "TEXT", "")
}

func eventsTable(engine Engine, w *workload.Workload, nameType, idConstraint string) string {
	columns := fmt.Sprintf("signal %s, item %[2]s, actor %[2]s, value DOUBLE, time BIGINT", engine.choose("TEXT", "ENUM ('view', 'like')"), nameType)
	if w.IDs {
		columns += ", id " + engine.choose("BLOB", "UUID") + idConstraint
	}
	if w.Countries > 0 {
		columns += ", country INTEGER, surface TEXT, device TEXT"
	}
	return "CREATE TABLE events (" + columns + ");"
}

func (s *SQLEvents) nameType() string {
	if s.numbered {
		return "INTEGER"
	}
	return "TEXT"
}

func (s *SQLEvents) name(number int32) driver.Value {
	if s.numbered {
		return int64(number)
	}
	return workload.Name(number)
}

// WriteItems prepares the storing of items with their five fields.
func (s *SQLEvents) WriteItems(numbers []int32) func() error {
	var cells []driver.Value
	for _, number := range numbers {
		item := s.workload.Item(number)
		cells = append(cells, s.name(number), categoryName(item.Category), s.name(item.Author), item.Price, item.Posted, item.Title())
	}
	statements := s.Insert("items", 6, cells, "")
	return func() error { return s.Commit(statements...) }
}

// CreateItems stores every item.
func (s *SQLEvents) CreateItems() error {
	if err := s.WriteItems(s.workload.Shuffled())(); err != nil {
		return err
	}
	return s.Flush()
}

// Flush moves what is in the engine's log into its file. DuckDB compresses it then.
func (s *SQLEvents) Flush() error {
	return s.Script(s.Engine.choose("PRAGMA wal_checkpoint(TRUNCATE)", "CHECKPOINT"))
}

// Name implements System.
func (s *SQLEvents) Name() string { return string(s.Engine) }

// Bucketed implements System.
func (s *SQLEvents) Bucketed() bool { return false }

// Write implements System.
func (s *SQLEvents) Write(events []workload.Event) func() error {
	return s.write(events, s.insertEvents)
}

// write commits what statements makes of the events. The index on the ids fails a batch that has a retry.
func (s *SQLEvents) write(events []workload.Event, statements func([]workload.Event) []Statement) func() error {
	prepare := func(events []workload.Event) func() error {
		prepared := statements(events)
		return func() error { return s.Commit(prepared...) }
	}
	if !s.workload.IDs {
		return prepare(events)
	}
	return writeOnce(events, prepare, func(e workload.Event) (known bool, err error) {
		var id driver.Value = e.ID().String()
		if s.Engine == SQLite {
			id = s.id(e)
		}
		err = s.Query(SQL("SELECT 1 FROM events WHERE id = ?", id), func([]driver.Value) { known = true })
		return known, err
	})
}

// id is an event's id as its 16 bytes.
func (s *SQLEvents) id(e workload.Event) driver.Value {
	id := e.ID()
	return id[:]
}

func (s *SQLEvents) insertEvents(events []workload.Event) []Statement {
	if len(events) == 0 {
		return nil
	}
	var cells []driver.Value
	for _, e := range events {
		cells = append(cells, e.Signal.String(), s.name(e.Item), s.name(e.User), float64(e.Value), e.Time)
		if s.workload.IDs {
			cells = append(cells, s.id(e))
		}
		if s.workload.Countries > 0 {
			labels := s.workload.Labels(e)
			cells = append(cells, int64(labels.Country), labels.Surface, labels.Device)
		}
	}
	return s.Insert("events", len(cells)/len(events), cells, "")
}

// Top implements System. SQLite needs the index by_item, and has no exp.
func (s *SQLEvents) Top(q workload.Question) Query {
	views := "FROM events" + s.Engine.choose(" INDEXED BY by_item", "") + " WHERE signal = 'view' AND "
	decay := func(halfLife int64) Query {
		return s.ranked(SQL(`SELECT item, sum(value * exp((time - ?1) * ?2::DOUBLE)) `+views+`time <= ?1 GROUP BY item ORDER BY 2`+topTen,
			q.At, math.Ln2/float64(halfLife)))
	}
	count := func(counted string, window int64) Query {
		return s.ranked(SQL(`SELECT item, count(`+counted+`) `+views+`time > ? GROUP BY item ORDER BY 2`+topTen, q.At-window))
	}
	switch q.Ranking {
	case workload.Window:
		return count("*", s.workload.Window.Microseconds())
	case workload.NewCount, workload.NewLongCount:
		return count("*", q.Span.Microseconds())
	case workload.NewUniq:
		return count("DISTINCT actor", q.Span.Microseconds())
	case workload.Dearest:
		return s.ranked(SQL(`SELECT item, price FROM items WHERE category = ? ORDER BY 2`+topTen, categoryName(workload.ChosenCategory)))
	}
	if s.Engine == DuckDB && slices.Contains([]workload.Ranking{workload.Decay, workload.Past}, q.Ranking) {
		return decay(s.workload.Fast.Microseconds())
	} else if s.Engine == DuckDB && q.Ranking == workload.NewDecay {
		return decay(q.Span.Microseconds())
	}
	return s.selectorTop(q)
}

// ranked prepares a query whose rows are an item and its score.
func (f *SQLFile) ranked(query Statement) Query {
	return func() ([]workload.Ranked, error) {
		lines := make([]workload.Ranked, 0, workload.TopSize)
		err := f.Query(query, func(row []driver.Value) { lines = append(lines, RankedRow(row)) })
		return lines, err
	}
}

// RankedRow reads a row that starts with an item and its score.
func RankedRow(row []driver.Value) (line workload.Ranked) {
	var named bool
	if line.Name, named = row[0].(string); !named {
		line.Name = fmt.Sprint(row[0])
	}
	if count, whole := row[1].(int64); whole {
		line.Score = float64(count)
	} else {
		line.Score = row[1].(float64)
	}
	return line
}

// Settle implements System. The engine is let off its last checkpoint.
func (s *SQLEvents) Settle() error { return nil }

// Events implements System.
func (s *SQLEvents) Events() (int, error) { return s.Number("SELECT count(*) FROM events") }

// closeOn closes the file if err is not nil.
func (f *SQLFile) closeOn(err error) error {
	if err != nil {
		return errors.Join(err, f.Close())
	}
	return nil
}
