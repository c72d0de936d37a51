package system

import (
	"database/sql/driver"
	"fmt"
	"slices"

	"github.com/tidaldb/tidal/bench/internal/workload"
)

// A row of scores repeats the fields that rankings filter by, so that no query needs a join.
const scoreColumns = `category INTEGER, author BIGINT, price DOUBLE, posted BIGINT,
	fast_views DOUBLE, slow_views DOUBLE, views BIGINT, fast_likes DOUBLE, slow_likes DOUBLE, likes BIGINT`

// The job needs no index on the raw events but that on their ids, so ingest pays for no other.
const sqliteJobSchema = `
	CREATE TABLE scores (item TEXT PRIMARY KEY, ` + scoreColumns + `) WITHOUT ROWID;
	CREATE INDEX by_decay ON scores (fast_views DESC);
	CREATE TABLE buckets (signal INTEGER, bucket INTEGER, item TEXT, count INTEGER, PRIMARY KEY (signal, bucket, item)) WITHOUT ROWID;`

const sqliteQueryIndexes = `
	CREATE INDEX by_category ON scores (category, fast_views DESC);
	CREATE INDEX with_fields ON scores (fast_views DESC, price, posted);
	CREATE INDEX by_item ON events (signal, item, time);
	CREATE INDEX by_user ON events (actor, signal, item);
	ANALYZE;`

const (
	addScores = `ON CONFLICT DO UPDATE SET
		fast_views = fast_views + excluded.fast_views, slow_views = slow_views + excluded.slow_views, views = views + excluded.views,
		fast_likes = fast_likes + excluded.fast_likes, slow_likes = slow_likes + excluded.slow_likes, likes = likes + excluded.likes`
	addCount = `ON CONFLICT DO UPDATE SET count = count + excluded.count`

	// Filtering only the blend's leaders is much quicker than filtering and partitioning every item.
	personalLeaders = `
		SELECT item, score, author,
			EXISTS (SELECT 1 FROM events %s WHERE actor = ?3 AND signal = 'view' AND item = leaders.item)
			OR EXISTS (SELECT 1 FROM blocks WHERE actor = ?3 AND author = leaders.author)
		FROM (SELECT item, author, fast_views * ?1 + slow_likes * ?2 AS score FROM scores ORDER BY score DESC LIMIT ?4) AS leaders
		ORDER BY score DESC`
)

// SQLScores is an SQL peer that also keeps a row of scores for each item that has events. SQLite has an index on
// the decayed views, and counts by bucket. DuckDB has no use for either: it scans the scores, and a window's events.
type SQLScores struct{ *SQLEvents }

// OpenSQLScores creates a database in dir.
func OpenSQLScores(engine Engine, use Use, dir string, w *workload.Workload) (*SQLScores, error) {
	s, err := OpenSQLEvents(engine, use, dir, w)
	if err != nil {
		return nil, err
	}
	duckSchema := "CREATE TABLE scores (item " + s.nameType() + " PRIMARY KEY, " + scoreColumns + ")"
	return &SQLScores{s}, s.closeOn(s.Script(engine.choose(sqliteJobSchema, duckSchema)))
}

// IndexForQueries adds what the rankings beyond the job's need.
func (s *SQLScores) IndexForQueries() error {
	err := s.Script("CREATE TABLE blocks (actor " + s.nameType() + ", author BIGINT" + s.Engine.choose(", PRIMARY KEY (actor, author)) WITHOUT ROWID", ")"))
	if err != nil {
		return err
	}
	var blocks []driver.Value
	for viewer := range int32(workload.Viewers) {
		for _, author := range s.workload.Blocked(viewer) {
			blocks = append(blocks, s.name(viewer), int64(author))
		}
	}
	if err := s.Commit(s.Insert("blocks", 2, blocks, "")...); err != nil {
		return err
	}
	if err := s.Script(s.Engine.choose(sqliteQueryIndexes, "ANALYZE")); err != nil {
		return err
	}
	return s.Flush()
}

// Bucketed implements System.
func (s *SQLScores) Bucketed() bool { return s.Engine == SQLite }

// Write implements System.
func (s *SQLScores) Write(events []workload.Event) func() error {
	return s.write(events, s.insertAndScore)
}

func (s *SQLScores) insertAndScore(events []workload.Event) []Statement {
	changes, buckets := fold(s.workload, events)
	var scores, counts []driver.Value
	for _, c := range changes {
		item := s.workload.Item(c.item)
		scores = append(scores, s.name(c.item), int64(item.Category), int64(item.Author), item.Price, item.Posted)
		for _, signal := range workload.Signals {
			scores = append(scores, c.fast[signal], c.slow[signal], c.count[signal])
		}
	}
	if s.Bucketed() {
		for _, b := range buckets {
			counts = append(counts, int64(b.signal), b.bucket, s.name(b.item), b.count)
		}
	}
	return slices.Concat(s.insertEvents(events), s.Insert("scores", 11, scores, addScores), s.Insert("buckets", 4, counts, addCount))
}

// Top implements System.
func (s *SQLScores) Top(q workload.Question) Query {
	viewWeight, likeWeight := blendWeights(s.workload, q.At)
	decayWhere := func(index, condition string, bounds ...driver.Value) Query {
		return s.ranked(SQL(`SELECT item, fast_views * ? FROM scores`+s.Engine.choose(" INDEXED BY "+index, "")+condition+` ORDER BY fast_views`+topTen,
			append([]driver.Value{viewWeight}, bounds...)...))
	}
	switch q.Ranking {
	case workload.Decay:
		return decayWhere("by_decay", "")
	case workload.InCategory:
		return decayWhere("by_category", ` WHERE category = `+workload.Name(workload.ChosenCategory))
	case workload.InPriceRange:
		return decayWhere("with_fields", ` WHERE price >= ? AND price < ?`, q.LowPrice, q.HighPrice)
	case workload.PostedSince:
		return decayWhere("with_fields", ` WHERE posted > ?`, q.Posted)
	case workload.Blend:
		return s.ranked(SQL(`SELECT item, fast_views * ? + slow_likes * ? FROM scores ORDER BY 2`+topTen, viewWeight, likeWeight))
	case workload.Ratio:
		return s.ranked(SQL(`SELECT item, likes / (views + CAST(? AS DOUBLE)) FROM scores WHERE likes > 0 ORDER BY 2`+topTen, float64(workload.RatioPrior)))
	case workload.Personal:
		return func() ([]workload.Ranked, error) { return s.personal(q.Viewer, viewWeight, likeWeight) }
	}
	if q.Ranking == workload.Window && s.Bucketed() {
		return s.ranked(SQL(`SELECT item, total(count) FROM buckets WHERE signal = ? AND bucket >= ? GROUP BY item ORDER BY 2`+topTen,
			int64(workload.View), s.workload.FirstBucket(q.At)))
	}
	return s.SQLEvents.Top(q)
}

// personal walks down the blend's leaders, and fetches more of them if too few pass.
func (s *SQLScores) personal(viewer int32, viewWeight, likeWeight float64) ([]workload.Ranked, error) {
	query := fmt.Sprintf(personalLeaders, s.Engine.choose("INDEXED BY by_user", ""))
	for leaders := 5 * workload.TopSize; ; leaders *= 8 {
		var lines []workload.Ranked
		taken := map[int64]int{}
		err := s.Query(SQL(query, viewWeight, likeWeight, s.name(viewer), int64(leaders)), func(row []driver.Value) {
			author, excluded := row[2].(int64), row[3] == true || row[3] == int64(1) // SQLite has no booleans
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
