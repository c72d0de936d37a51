package system

import (
	"database/sql/driver"
	"path/filepath"
	"slices"

	"github.com/tidaldb/tidal/bench/internal/workload"
)

// EventsTable holds the raw events, with names for items and users.
const EventsTable = `CREATE TABLE events (signal TEXT, item TEXT, user TEXT, value REAL, time INTEGER);`

// The job needs no index on the raw events, so ingest pays for none.
const jobSchema = EventsTable + `
	CREATE TABLE scores (
		item TEXT PRIMARY KEY, category INTEGER, author INTEGER,
		fast_views REAL, slow_views REAL, views INTEGER, fast_likes REAL, slow_likes REAL, likes INTEGER
	) WITHOUT ROWID;
	CREATE INDEX by_decay ON scores (fast_views DESC);
	CREATE TABLE buckets (signal INTEGER, bucket INTEGER, item TEXT, count INTEGER, PRIMARY KEY (signal, bucket, item)) WITHOUT ROWID;`

const querySchema = `
	CREATE INDEX by_category ON scores (category, fast_views DESC);
	CREATE INDEX by_item ON events (signal, item, time);
	CREATE INDEX by_user ON events (user, signal, item);
	CREATE TABLE blocks (user TEXT, author INTEGER, PRIMARY KEY (user, author)) WITHOUT ROWID;`

const (
	addScores = `ON CONFLICT DO UPDATE SET
		fast_views = fast_views + excluded.fast_views, slow_views = slow_views + excluded.slow_views, views = views + excluded.views,
		fast_likes = fast_likes + excluded.fast_likes, slow_likes = slow_likes + excluded.slow_likes, likes = likes + excluded.likes`
	addCount = `ON CONFLICT DO UPDATE SET count = count + excluded.count`

	// A bound LIMIT would make SQLite prepare the statement again on every run.
	topTen = ` DESC LIMIT 10`

	// Filtering only the blend's leaders is much quicker than filtering and partitioning every item.
	personalLeaders = `
		SELECT item, score, author,
			EXISTS (SELECT 1 FROM events INDEXED BY by_user WHERE user = ?3 AND signal = 'view' AND item = leaders.item)
			OR EXISTS (SELECT 1 FROM blocks WHERE user = ?3 AND author = leaders.author)
		FROM (SELECT item, author, fast_views * ?1 + slow_likes * ?2 AS score FROM scores ORDER BY score DESC LIMIT ?4) AS leaders
		ORDER BY score DESC`
)

// SQLite keeps a row of scores for each item that has events, with an index on the decayed views.
type SQLite struct {
	*SQLFile
	workload *workload.Workload
}

// OpenSQLite creates a database in dir.
func OpenSQLite(dir string, w *workload.Workload) (*SQLite, error) {
	file, err := OpenSQLFile(filepath.Join(dir, "job.db"), jobSchema)
	return &SQLite{file, w}, err
}

// IndexForQueries adds what the rankings beyond the job's need.
func (s *SQLite) IndexForQueries() error {
	if err := s.Script(querySchema); err != nil {
		return err
	}
	var blocks []driver.Value
	for viewer := range int32(workload.Viewers) {
		for _, author := range s.workload.Blocked(viewer) {
			blocks = append(blocks, workload.Name(viewer), int64(author))
		}
	}
	if err := s.Commit(Inserts("blocks", 2, blocks, "")...); err != nil {
		return err
	}
	return s.Script("ANALYZE; PRAGMA wal_checkpoint(TRUNCATE)")
}

// Name implements System.
func (s *SQLite) Name() string { return "SQLite" }

// Bucketed implements System.
func (s *SQLite) Bucketed() bool { return true }

// InsertEvents returns the statements that add events to EventsTable.
func InsertEvents(events []workload.Event) []Statement {
	var cells []driver.Value
	for _, e := range events {
		cells = append(cells, e.Signal.String(), workload.Name(e.Item), workload.Name(e.User), float64(e.Value), e.Time)
	}
	return Inserts("events", 5, cells, "")
}

// Write implements System.
func (s *SQLite) Write(events []workload.Event) func() error {
	changes, buckets := fold(s.workload, events)
	var scores, counts []driver.Value
	for _, c := range changes {
		scores = append(scores, workload.Name(c.item), int64(workload.Category(c.item)), int64(s.workload.Author(c.item)))
		for _, signal := range workload.Signals {
			scores = append(scores, c.fast[signal], c.slow[signal], c.count[signal])
		}
	}
	for _, b := range buckets {
		counts = append(counts, int64(b.signal), b.bucket, workload.Name(b.item), b.count)
	}
	statements := slices.Concat(InsertEvents(events), Inserts("scores", 9, scores, addScores), Inserts("buckets", 4, counts, addCount))
	return func() error { return s.Commit(statements...) }
}

// Top implements System.
func (s *SQLite) Top(q workload.Question) Query {
	viewWeight, likeWeight := blendWeights(s.workload, q.At)
	var query Statement
	switch q.Ranking {
	case workload.Decay:
		query = SQL(`SELECT item, fast_views * ? FROM scores ORDER BY fast_views`+topTen, viewWeight)
	case workload.Filtered:
		query = SQL(`SELECT item, fast_views * ? FROM scores WHERE category = `+workload.Name(workload.ChosenCategory)+
			` ORDER BY fast_views`+topTen, viewWeight)
	case workload.Window:
		query = SQL(`SELECT item, total(count) FROM buckets WHERE signal = ? AND bucket >= ? GROUP BY item ORDER BY 2`+topTen,
			int64(workload.View), s.workload.FirstBucket(q.At))
	case workload.Blend:
		query = SQL(`SELECT item, fast_views * ? + slow_likes * ? FROM scores ORDER BY 2`+topTen, viewWeight, likeWeight)
	case workload.Ratio:
		query = SQL(`SELECT item, likes / (views + ?) FROM scores WHERE likes > 0 ORDER BY 2`+topTen, float64(workload.RatioPrior))
	case workload.Personal:
		return func() ([]workload.Ranked, error) { return s.personal(q.Viewer, viewWeight, likeWeight) }
	case workload.Novel:
		query = SQL(`SELECT item, 1.0 * count(*) FROM events INDEXED BY by_item WHERE signal = 'view' AND time > ? GROUP BY item ORDER BY 2`+topTen,
			q.At-q.Span.Microseconds())
	}
	return func() ([]workload.Ranked, error) {
		lines := make([]workload.Ranked, 0, workload.TopSize)
		err := s.Query(query, func(row []driver.Value) { lines = append(lines, RankedRow(row)) })
		return lines, err
	}
}

// RankedRow reads a row that starts with an item and its score.
func RankedRow(row []driver.Value) workload.Ranked {
	return workload.Ranked{Name: row[0].(string), Score: row[1].(float64)}
}

// personal walks down the blend's leaders, and fetches more of them if too few pass.
func (s *SQLite) personal(viewer int32, viewWeight, likeWeight float64) ([]workload.Ranked, error) {
	for leaders := 5 * workload.TopSize; ; leaders *= 8 {
		var lines []workload.Ranked
		taken := map[int64]int{}
		err := s.Query(SQL(personalLeaders, viewWeight, likeWeight, workload.Name(viewer), int64(leaders)), func(row []driver.Value) {
			author, excluded := row[2].(int64), row[3].(int64) != 0
			if !excluded && taken[author] < workload.PerAuthor && len(lines) < workload.TopSize {
				taken[author]++
				lines = append(lines, RankedRow(row))
			}
		})
		if err != nil || len(lines) == workload.TopSize || leaders >= s.workload.Items {
			return lines, err
		}
	}
}

// Settle implements System. SQLite is let off its last checkpoint.
func (s *SQLite) Settle() error { return nil }

// Events implements System.
func (s *SQLite) Events() (int, error) { return s.Number("SELECT count(*) FROM events") }
