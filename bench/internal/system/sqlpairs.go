package system

import (
	"database/sql/driver"
	"fmt"
	"math"
	"slices"

	"github.com/tidaldb/tidal/bench/internal/workload"
)

const (
	pairsSchema = `
		CREATE TABLE pairs (item %[1]s, actor %[1]s);
		CREATE TABLE item_sizes (item %[1]s PRIMARY KEY, n BIGINT);
		CREATE TABLE actor_sizes (actor %[1]s PRIMARY KEY, n BIGINT);`
	pairIndexes = `CREATE INDEX users_of ON pairs (item, actor); CREATE INDEX items_of ON pairs (actor, item); ANALYZE`
	addSize     = `ON CONFLICT DO UPDATE SET n = n + excluded.n`

	// This gives the cosine's square, since SQLite is built without sqrt. CROSS JOIN fixes its order of joins.
	relatedSQL = `
		SELECT item, CAST(shared * shared AS DOUBLE) / n / (SELECT n FROM item_sizes WHERE item = ?1)
		FROM (
			SELECT b.item, count(*) AS shared FROM pairs AS a CROSS JOIN pairs AS b
			WHERE a.item = ?1 AND b.actor = a.actor AND b.item != ?1 GROUP BY b.item
		) JOIN item_sizes USING (item)
		ORDER BY 2` + topTen

	kindredSQL = `
		WITH seeds AS MATERIALIZED (SELECT item FROM pairs WHERE actor = ?1),
		weights AS MATERIALIZED (
			SELECT actor, CAST(shared * shared AS DOUBLE) / n / (SELECT n FROM actor_sizes WHERE actor = ?1) AS square
			FROM (
				SELECT actor, count(*) AS shared FROM seeds CROSS JOIN pairs WHERE pairs.item = seeds.item AND actor != ?1 GROUP BY actor
			) JOIN actor_sizes USING (actor)
		)
		SELECT item, score FROM (
			SELECT item, sum(square * square) AS score FROM weights CROSS JOIN pairs WHERE pairs.actor = weights.actor GROUP BY item
		) WHERE item NOT IN (SELECT item FROM seeds)
		ORDER BY 2` + topTen
)

// SQLPairs is an SQL peer that keeps only the distinct pairs of item and user, and how many each item and user has.
// Its writes are not measured, so the client finds the new pairs.
type SQLPairs struct {
	*SQLEvents
	known map[[2]int32]bool
}

// OpenSQLPairs creates a database in dir.
func OpenSQLPairs(engine Engine, dir string, w *workload.Workload) (*SQLPairs, error) {
	s, err := OpenSQLEvents(engine, ForScans, dir, w)
	if err != nil {
		return nil, err
	}
	return &SQLPairs{s, map[[2]int32]bool{}}, s.closeOn(s.Script(fmt.Sprintf(pairsSchema, s.nameType())))
}

// IndexForQueries indexes SQLite's pairs both ways. DuckDB's are sorted by item, so that it can skip most of them.
func (s *SQLPairs) IndexForQueries() error {
	if err := s.Script(s.Engine.choose(pairIndexes, "CREATE OR REPLACE TABLE pairs AS FROM pairs ORDER BY item, actor")); err != nil {
		return err
	}
	return s.Flush()
}

// Write implements System.
func (s *SQLPairs) Write(events []workload.Event) func() error {
	var pairs []driver.Value
	ofItem, ofUser := map[int32]int64{}, map[int32]int64{}
	for _, e := range events {
		if pair := [2]int32{e.Item, e.User}; e.Signal == s.workload.Together && !s.known[pair] {
			s.known[pair], pairs = true, append(pairs, s.name(e.Item), s.name(e.User))
			ofItem[e.Item]++
			ofUser[e.User]++
		}
	}
	sizes := func(table string, counts map[int32]int64) []Statement {
		var cells []driver.Value
		for number, count := range counts {
			cells = append(cells, s.name(number), count)
		}
		return s.Insert(table, 2, cells, addSize)
	}
	statements := slices.Concat(s.Insert("pairs", 2, pairs, ""), sizes("item_sizes", ofItem), sizes("actor_sizes", ofUser))
	return func() error { return s.Commit(statements...) }
}

// Top implements System.
func (s *SQLPairs) Top(q workload.Question) Query {
	switch q.Ranking {
	case workload.RelatedToMedian, workload.RelatedToTop:
		squares := s.ranked(SQL(relatedSQL, s.name(q.Seed)))
		return func() ([]workload.Ranked, error) {
			lines, err := squares()
			for i := range lines {
				lines[i].Score = math.Sqrt(lines[i].Score)
			}
			return lines, err
		}
	case workload.Kindred:
		return s.ranked(SQL(kindredSQL, s.name(q.Viewer)))
	default:
		return nil
	}
}
