package main

import (
	"database/sql/driver"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"strconv"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
)

const (
	closureRules = `
		reaches(A, B) :- link(A, B).
		reaches(A, C) :- reaches(A, B), link(B, C).
		linked_node(A) :- link(A, _).
		linked_node(B) :- link(_, B).`

	closureSchema = `CREATE TABLE links (a INTEGER, b INTEGER, PRIMARY KEY (a, b)) WITHOUT ROWID;`
	// A recursion for each start keeps the set of pairs seen small, which is quicker than one recursion over all pairs.
	closureSQL = `
		SELECT sum((
			WITH RECURSIVE reached(node) AS (
				SELECT b FROM links WHERE a = starts.a UNION SELECT b FROM reached JOIN links ON a = node
			) SELECT count(*) FROM reached
		)) FROM (SELECT DISTINCT a FROM links) AS starts`
)

// network is a directed graph, with its transitive closure found by plain search.
type network struct {
	links [][2]int
	// reaches has a row for each node that has a link, in or out.
	reaches map[int][]bool
	pairs   int
}

func randomNetwork(nodes, edges int) network {
	random := rand.New(rand.NewPCG(9, 10))
	n, next, known := network{reaches: map[int][]bool{}}, make([][]int, nodes), map[[2]int]bool{}
	for len(n.links) < edges {
		if link := [2]int{random.IntN(nodes), random.IntN(nodes)}; !known[link] {
			known[link], n.links, next[link[0]] = true, append(n.links, link), append(next[link[0]], link[1])
			n.reaches[link[0]], n.reaches[link[1]] = nil, nil
		}
	}
	for start := range n.reaches {
		reached := make([]bool, nodes)
		for queue := []int{start}; len(queue) > 0; queue = queue[1:] {
			for _, node := range next[queue[0]] {
				if !reached[node] {
					reached[node], queue = true, append(queue, node)
					n.pairs++
				}
			}
		}
		n.reaches[start] = reached
	}
	return n
}

func (b *bench) closure() error {
	n := randomNetwork(b.size.nodes, b.size.edges)
	times, err := b.race(
		contender{"Tidal", func(dir string) (float64, error) { return b.tidalClosure(dir, n) }},
		contender{"SQLite", func(dir string) (float64, error) { return sqliteClosure(dir, n) }},
	)
	if err != nil {
		return err
	}
	b.compare(report.Row{
		Measure: fmt.Sprintf("Transitive closure of %s nodes and %s edges (%s pairs)",
			report.Count(b.size.nodes), report.Count(b.size.edges), report.Count(n.pairs)),
		Unit: report.Seconds, Target: 20, Chart: "Transitive closure",
	}, times...)
	return nil
}

func (b *bench) tidalClosure(dir string, n network) (elapsed float64, err error) {
	db, err := tidal.Open(dir, tidal.Options{})
	if err != nil {
		return 0, err
	}
	defer system.CloseInto(&err, db)
	var edges []tidal.Edge
	for _, link := range n.links {
		edges = append(edges, tidal.Edge{From: nodeRef(link[0]), Rel: "link", To: nodeRef(link[1])})
	}
	if err := db.SetEdges(b.ctx, edges...); err != nil {
		return 0, err
	}
	// The rules are saved inside the timing, in case that should derive anything. A goal
	// without constants derives its whole predicate, however few rows it returns.
	elapsed, err = cleanSeconds(
		func() error { return db.SetRules(b.ctx, closureRules) },
		func() error { _, err := db.Ask(b.ctx, api.Question{Goal: "reaches(A, B)"}); return err },
	)
	if err != nil {
		return 0, err
	}
	// The closure has more pairs than an answer may, so it is checked by the pairs that it lacks.
	lacking, err := db.Ask(b.ctx, api.Question{Goal: "linked_node(A), linked_node(B), not reaches(A, B)", Limit: api.MaxRows})
	if err != nil {
		return 0, err
	}
	want := map[[2]string]bool{}
	for from, reached := range n.reaches {
		for to := range n.reaches {
			if !reached[to] {
				want[[2]string{nodeRef(from), nodeRef(to)}] = true
			}
		}
	}
	for _, row := range lacking.Rows {
		if !want[[2]string(row)] {
			return 0, fmt.Errorf("the closure lacks %v", row)
		}
		delete(want, [2]string(row))
	}
	if len(want) > 0 {
		return 0, fmt.Errorf("the closure has %d pairs too many", len(want))
	}
	return elapsed, nil
}

func nodeRef(node int) string { return "node:" + strconv.Itoa(node) }

func sqliteClosure(dir string, n network) (elapsed float64, err error) {
	file, err := system.OpenSQLFile(filepath.Join(dir, "links.db"), closureSchema)
	if err != nil {
		return 0, err
	}
	defer system.CloseInto(&err, file)
	var cells []driver.Value
	for _, link := range n.links {
		cells = append(cells, int64(link[0]), int64(link[1]))
	}
	if err := file.Commit(system.Inserts("links", 2, cells, "")...); err != nil {
		return 0, err
	}
	return cleanSeconds(func() error {
		pairs, err := file.Number(closureSQL)
		if err == nil && pairs != n.pairs {
			return fmt.Errorf("the closure has %d pairs, want %d", pairs, n.pairs)
		}
		return err
	})
}
