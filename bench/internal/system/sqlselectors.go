package system

import (
	"database/sql/driver"

	"github.com/tidaldb/tidal/bench/internal/workload"
)

// Each of SQLite's queries reads one of these indexes and never the table.
const selectorIndexes = `
	CREATE INDEX by_item ON events (signal, item, time);
	CREATE INDEX by_time ON events (signal, time, item, value);
	CREATE INDEX by_country ON events (signal, country, time, item);
	CREATE INDEX by_actor ON events (signal, actor, time, item);
	CREATE INDEX follower ON follows (viewer, actor);
	ANALYZE;`

// PrepareSelectors adds the items, whom the viewers follow, and SQLite's indexes.
func (s *SQLEvents) PrepareSelectors() error {
	if err := s.CreateItems(); err != nil {
		return err
	}
	if err := s.Script("CREATE TABLE follows (viewer " + s.nameType() + ", actor " + s.nameType() + ")"); err != nil {
		return err
	}
	var follows []driver.Value
	for viewer := range int32(workload.Viewers) {
		for _, user := range s.workload.Follows(viewer) {
			follows = append(follows, s.name(viewer), s.name(user))
		}
	}
	if err := s.Commit(s.Insert("follows", 2, follows, "")...); err != nil {
		return err
	}
	if err := s.Script(s.Engine.choose(selectorIndexes, "ANALYZE")); err != nil {
		return err
	}
	return s.Flush()
}

func (s *SQLEvents) selectorTop(q workload.Question) Query {
	events := func(index string) string { return "events" + s.Engine.choose(" INDEXED BY "+index, "") }
	views := func(index string) string { return " FROM " + events(index) + " WHERE signal = 'view' AND time > ?" }
	since := q.At - s.workload.Window.Microseconds()
	top := func(selection string, values ...driver.Value) Query {
		return s.ranked(SQL(selection+" GROUP BY 1 ORDER BY 2"+topTen, values...))
	}
	switch q.Ranking {
	case workload.InOneCountry, workload.InEachCountry:
		return top("SELECT item, count(*)"+views("by_country")+" AND country = ?", since, int64(q.Country))
	case workload.Authors:
		return top("SELECT author, CAST(sum(n) AS BIGINT) FROM (SELECT item, count(*) AS n"+views("by_time")+" GROUP BY item) JOIN items USING (item)", since)
	case workload.Actors:
		return top("SELECT actor, count(*)"+views("by_actor"), since)
	case workload.ThisWeek:
		return top("SELECT item, count(*)"+views("by_item"), q.WeekStart()-1)
	case workload.Highest:
		return top("SELECT item, max(value)"+views("by_time"), since)
	case workload.Followed:
		return top("SELECT item, count(*) FROM follows CROSS JOIN "+events("by_actor")+
			" WHERE viewer = ? AND events.actor = follows.actor AND signal = 'like' AND time > ?", s.name(q.Viewer), q.At-q.Span.Microseconds())
	default:
		return nil
	}
}
