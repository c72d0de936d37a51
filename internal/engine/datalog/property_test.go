package datalog_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/testkit/model"
)

// TIDAL_SEEDS sets the number of seeds.
func TestAnswersMatchANaiveEvaluator(t *testing.T) {
	seeds, err := strconv.Atoi(cmp.Or(os.Getenv("TIDAL_SEEDS"), "8"))
	require.NoError(t, err)
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			db, m, g := openDatabase(t, tidal.Options{}), model.New(), model.NewGenerator(seed, model.Config{Items: 6, Users: 6})
			standing := g.Goal()
			for range 80 {
				w := g.GraphWrite(m)
				got, err := model.Send(t.Context(), db, w)
				require.NoError(t, err)
				require.Equal(t, m.Apply(w, g.Now()), got, model.Describe(w))
				for _, goal := range []model.Goal{g.Goal(), g.Goal(), standing} {
					require.NoError(t, m.CheckGoal(t.Context(), db, goal))
				}
			}
		})
	}
}

// closures defines the transitive closure of next in three ways.
const closures = `
	left(A, B) :- next(A, B).    left(A, C) :- left(A, B), next(B, C).
	right(A, B) :- next(A, B).   right(A, C) :- next(A, B), right(B, C).
	both(A, B) :- next(A, B).    both(A, C) :- both(A, B), both(B, C).`

func node(i int) string { return fmt.Sprint("a:", i) }

func link(from, to int) api.Edge { return api.Edge{From: node(from), Rel: "next", To: node(to)} }

func openGraph(t testing.TB, options tidal.Options, program string, edges []api.Edge) *tidal.DB {
	db := openDatabase(t, options)
	require.NoError(t, db.SetEdges(t.Context(), edges...))
	require.NoError(t, db.SetRules(t.Context(), program))
	return db
}

func randomEdges(seed uint64, nodes, count int) (edges []api.Edge) {
	random := rand.New(rand.NewPCG(seed, 0))
	for range count {
		edges = append(edges, link(random.IntN(nodes), random.IntN(nodes)))
	}
	return edges
}

func ring(nodes int) (edges []api.Edge) {
	for i := range nodes {
		edges = append(edges, link(i, (i+1)%nodes))
	}
	return edges
}

func askAll(t testing.TB, db *tidal.DB, goal string) [][]string {
	answer, err := db.Ask(t.Context(), api.Question{Goal: goal, Limit: api.MaxRows})
	require.NoError(t, err, goal)
	return answer.Rows
}

// searchedPairs finds the closure by a search from every node.
func searchedPairs(edges []api.Edge) map[[2]string]bool {
	next, pairs := map[string][]string{}, map[[2]string]bool{}
	for _, e := range edges {
		next[e.From] = append(next[e.From], e.To)
	}
	var visit func(start, at string)
	visit = func(start, at string) {
		for _, to := range next[at] {
			if !pairs[[2]string{start, to}] {
				pairs[[2]string{start, to}] = true
				visit(start, to)
			}
		}
	}
	for start := range next {
		visit(start, start)
	}
	return pairs
}

// These graphs are large enough for rows to be bitmaps, which those of the model are not.
func TestClosuresMatchASearch(t *testing.T) {
	for seed := range uint64(4) {
		edges := randomEdges(seed, 150, 200+100*int(seed))
		if seed%2 == 1 { // a second kind, whose IDs lie far from the first's
			otherKind := strings.NewReplacer("a:1", "b:1")
			for i, e := range edges {
				edges[i].From, edges[i].To = otherKind.Replace(e.From), otherKind.Replace(e.To)
			}
		}
		db := openGraph(t, tidal.Options{}, closures+`
			apart(A, B) :- next(A, _), next(_, B), not left(A, B), A != B.
			mutual(A, B) :- left(A, B), right(B, A).`, edges)
		for range 2 {
			closure, apart, mutual := searchedPairs(edges), map[[2]string]bool{}, map[[2]string]bool{}
			for _, first := range edges {
				for _, second := range edges {
					if pair := [2]string{first.From, second.To}; !closure[pair] && pair[0] != pair[1] {
						apart[pair] = true
					} else if closure[pair] && closure[[2]string{pair[1], pair[0]}] {
						mutual[pair] = true
					}
				}
			}
			for name, want := range map[string]map[[2]string]bool{"left": closure, "right": closure, "both": closure, "apart": apart, "mutual": mutual} {
				rows := askAll(t, db, name+"(A, B)")
				require.Len(t, rows, len(want), "%s with seed %d", name, seed)
				for _, row := range rows {
					if !want[[2]string(row)] {
						require.Failf(t, "wrong row", "%s%q with seed %d", name, row, seed)
					}
				}
			}
			require.NoError(t, db.DeleteEdges(t.Context(), edges[:40]...))
			edges = edges[40:]
			require.NoError(t, db.SetEdges(t.Context(), edges...))
		}
	}
}

func TestAGoalWithAConstantDerivesOnlyItsPart(t *testing.T) {
	const nodes = 1000 // the closure has a million tuples
	db := openGraph(t, tidal.Options{MaxTuples: 10 * nodes}, closures+`
		ahead(X) :- next("a:0", Y), right(Y, X).
		cut(X) :- next(X, _), not both(X, "a:0").`, ring(nodes))
	for _, name := range []string{"left", "right", "both"} {
		assert.Len(t, askAll(t, db, name+`("a:0", X)`), nodes, name)
		assert.Len(t, askAll(t, db, name+`(X, "a:0")`), nodes, name)
		assert.Len(t, askAll(t, db, `next("a:2", Y), `+name+`(X, Y)`), nodes, name)

		_, err := db.Ask(t.Context(), api.Question{Goal: name + "(A, B)"})
		assert.ErrorIs(t, err, api.ErrQueryLimit)
		assert.ErrorContains(t, err, "10000 tuples")
		assert.ErrorContains(t, err, "--max-tuples")
	}
	assert.Len(t, askAll(t, db, "ahead(X)"), nodes)
	assert.Empty(t, askAll(t, db, "cut(X)"))
}

func TestAChainOfAtomsDoesNotWalkEveryPath(t *testing.T) {
	const nodes, hops = 20, 16 // 20^16 paths
	var edges []api.Edge
	for i := range nodes * nodes {
		edges = append(edges, link(i/nodes, i%nodes))
	}
	var atoms []string
	for i := range hops {
		atoms = append(atoms, fmt.Sprintf("next(X%d, X%d)", i, i+1))
	}
	db := openGraph(t, tidal.Options{}, fmt.Sprintf("far(X0, X%d) :- %s.", hops, strings.Join(atoms, ", ")), edges)
	assert.Len(t, askAll(t, db, "far(A, B)"), nodes*nodes)
}

func TestTheLimitKeepsAPrefixWhateverIsCached(t *testing.T) {
	db := openGraph(t, tidal.Options{}, closures, append(randomEdges(1, 60, 60), ring(60)...))
	const goal = `right(A, B), next(B, C), left(C, "a:0")`
	first, err := db.Ask(t.Context(), api.Question{Goal: goal, Limit: 50})
	require.NoError(t, err)
	askAll(t, db, "left(A, B), right(B, A)")
	require.True(t, first.More)
	assert.Equal(t, askAll(t, db, goal)[:50], first.Rows)

	product, err := db.Ask(t.Context(), api.Question{Goal: "left(A, B), left(C, D), left(E, F), left(G, H)"})
	require.NoError(t, err)
	assert.Len(t, product.Rows, 1000)
}

func TestSizeLimitsAreNamed(t *testing.T) {
	db := openDatabase(t, tidal.Options{})
	var wide strings.Builder
	for i := range 17 {
		fmt.Fprintf(&wide, "e(A%d, B%d), ", i, i)
	}
	for program, limit := range map[string]string{
		"p(A) :- " + strings.Repeat("e(A, A), ", 32) + "e(A, A).": "at most 32 conditions",
		"p(A0) :- " + wide.String() + "e(_, _).":                  "at most 32 variables",
		strings.Repeat("@map p(A) = [a:A, b:_].", 257):            "at most 256 mappings",
		strings.Repeat(" ", api.MaxProgramBytes) + "%":            "256 KiB",
	} {
		assert.ErrorContains(t, db.SetRules(t.Context(), program), limit)
	}
	_, err := db.Ask(t.Context(), api.Question{Goal: "e(A, B)", Limit: api.MaxRows + 1})
	assert.ErrorContains(t, err, "1000000")
}

func FuzzRules(f *testing.F) {
	f.Add(closures, `left("a:0", X), not right(X, _), X != Y, Y = "b:1"`)
	f.Add("@map `a b`(A) = [rel:'x\\n', a:A].  p(erased, A) :- `a b`(A). % note", "?- p(_, A).")
	f.Add(`p("a:1"). q(A, A) :- p(A), not A = "a:2".`, "q(A, A)")
	db := openGraph(f, tidal.Options{MaxTuples: 1000}, "", ring(4))
	f.Fuzz(func(t *testing.T, program, goal string) {
		if err := db.SetRules(t.Context(), program); err != nil {
			require.ErrorAs(t, err, new(*api.Error))
			require.NotErrorIs(t, err, api.ErrDamaged)
			return
		}
		shown, err := db.Rules(t.Context())
		require.NoError(t, err)
		require.NoError(t, db.SetRules(t.Context(), shown))
		if _, err := db.Ask(t.Context(), api.Question{Goal: goal}); err != nil {
			require.ErrorAs(t, err, new(*api.Error))
			require.NotErrorIs(t, err, api.ErrDamaged)
		}
	})
}

// BenchmarkClosure derives about 4 million tuples from 2,000 nodes and 10,000 edges.
func BenchmarkClosure(b *testing.B) {
	db := openGraph(b, tidal.Options{}, closures, randomEdges(1, 2000, 10_000))
	for _, goal := range []string{"left(A, B)", "right(A, B)", "both(A, B)", `left(A, "a:0")`, `right("a:0", B)`} {
		b.Run(goal, func(b *testing.B) {
			for b.Loop() {
				require.NoError(b, db.SetRules(b.Context(), closures)) // forgets the last result
				answer, err := db.Ask(b.Context(), api.Question{Goal: goal})
				require.NoError(b, err)
				require.True(b, answer.More)
			}
		})
	}
}
