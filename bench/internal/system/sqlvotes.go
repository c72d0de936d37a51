package system

import (
	"database/sql/driver"
	"path/filepath"

	"github.com/tidaldb/tidal/bench/internal/workload"
)

// A batch cannot be summed beforehand, since what a vote adds depends on the one that it replaces.
const votesSchema = `
	CREATE TABLE votes (item TEXT, actor TEXT, value REAL, time INTEGER, PRIMARY KEY (item, actor)) WITHOUT ROWID;
	CREATE TABLE totals (item TEXT PRIMARY KEY, total REAL) WITHOUT ROWID;
	CREATE INDEX by_total ON totals (total DESC);
	CREATE TRIGGER added AFTER INSERT ON votes BEGIN
		INSERT INTO totals VALUES (new.item, new.value) ON CONFLICT DO UPDATE SET total = total + new.value;
	END;
	CREATE TRIGGER changed AFTER UPDATE ON votes WHEN new.value != old.value BEGIN
		UPDATE totals SET total = total + new.value - old.value WHERE item = new.item;
	END;`

const replaceVote = `ON CONFLICT DO UPDATE SET value = excluded.value, time = excluded.time WHERE excluded.time >= time`

// SQLVotes is SQLite with one vote for each pair of item and user, and an indexed total for each item.
type SQLVotes struct{ *SQLFile }

// OpenSQLVotes creates a database in dir.
func OpenSQLVotes(dir string) (SQLVotes, error) {
	file, err := OpenSQLFile(filepath.Join(dir, "votes.db"), votesSchema)
	return SQLVotes{file}, err
}

// Name implements System.
func (s SQLVotes) Name() string { return string(SQLite) }

// Bucketed implements System.
func (s SQLVotes) Bucketed() bool { return false }

// Write implements System.
func (s SQLVotes) Write(events []workload.Event) func() error {
	var cells []driver.Value
	for _, e := range events {
		cells = append(cells, workload.Name(e.Item), workload.Name(e.User), float64(e.Value), e.Time)
	}
	statements := Inserts("votes", 4, cells, replaceVote)
	return func() error { return s.Commit(statements...) }
}

// Top implements System.
func (s SQLVotes) Top(q workload.Question) Query {
	if q.Ranking != workload.Total {
		return nil
	}
	return s.ranked(SQL(`SELECT item, total FROM totals ORDER BY total` + topTen))
}

// Settle implements System.
func (s SQLVotes) Settle() error { return nil }

// Events implements System.
func (s SQLVotes) Events() (int, error) { return s.Number("SELECT count(*) FROM votes") }
