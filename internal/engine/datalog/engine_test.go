package datalog

import (
	"context"
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

const chainRules = `
	path(A, B) :- next(A, B).
	path(A, C) :- path(A, B), next(B, C).
	after(B) :- path("n:0", B).`

// catalog is an entity store without a log.
type fixture struct {
	*catalog.Store
	t testing.TB
}

func newCatalog(t testing.TB, program string) fixture {
	engine := storage.NewMemory()
	t.Cleanup(func() { assert.NoError(t, engine.Close()) })
	snapshot, err := engine.Snapshot()
	require.NoError(t, err)
	store, err := catalog.Open(snapshot)
	require.NoError(t, err)
	c := fixture{store, t}
	c.setRules(program)
	return c
}

func (c fixture) write(prepare func(*catalog.Tx) error) *catalog.View {
	tx := c.Begin()
	require.NoError(c.t, prepare(tx))
	require.NoError(c.t, c.Apply(tx.Finish()))
	return c.View()
}

func (c fixture) setRules(program string) *catalog.View {
	return c.write(func(tx *catalog.Tx) error { return Compile(tx, program) })
}

// chain adds the edges n:from → … → n:to. Node i has the ordinal i+1, in kind 1.
func (c fixture) chain(rel string, from, to int) *catalog.View {
	var edges []api.Edge
	for i := from; i < to; i++ {
		edges = append(edges, api.Edge{From: fmt.Sprint("n:", i), Rel: rel, To: fmt.Sprint("n:", i+1)})
	}
	return c.write(func(tx *catalog.Tx) error { return tx.SetEdges(edges) })
}

// assertChain checks every way of asking, in a view that holds a chain of so many edges from n:0.
func assertChain(t *testing.T, e *Engine, view *catalog.View, edges int) {
	targets := 0
	assert.NoError(t, e.Targets(t.Context(), view, "path", keys.NewEntityID(1, 1), func(target keys.EntityID) {
		targets++
		assert.EqualValues(t, targets+1, target.Ordinal())
	}))
	assert.Equal(t, edges, targets)
	members, err := e.Members(t.Context(), view, "after", 1)
	assert.NoError(t, err)
	assert.EqualValues(t, edges, members.GetCardinality())
	rows, err := e.Ask(t.Context(), view, api.Question{Goal: "path(A, B)", Limit: api.MaxRows})
	assert.NoError(t, err)
	assert.Len(t, rows.Rows, edges*(edges+1)/2)
}

func TestEachViewGetsItsOwnAnswer(t *testing.T) {
	for _, budget := range []int64{1, derivedBudgetBytes} {
		c, e := newCatalog(t, chainRules), NewEngine(0)
		e.budgetBytes = budget
		views := []*catalog.View{c.View()}
		for i := range 50 {
			views = append(views, c.chain("next", i, i+1))
		}
		var readers sync.WaitGroup
		for _, stride := range []int{1, 7, 50} {
			readers.Go(func() {
				for i := range views {
					edges := i * stride % len(views)
					assertChain(t, e, views[edges], edges)
				}
			})
		}
		readers.Wait()

		assertChain(t, e, c.setRules(""), 0)
		assertChain(t, e, views[9], 9)
		assertChain(t, e, c.View(), 0)
	}
}

func TestAnswersSurviveMoreChangesThanTheFeedKeeps(t *testing.T) {
	c, e := newCatalog(t, chainRules), NewEngine(0)
	before := c.chain("next", 0, 3)
	assertChain(t, e, before, 3)
	c.chain("next", 3, 5)
	c.chain("other", 0, 70_000)
	after := c.chain("another", 0, 70_000)
	_, kept := after.Changes(before.Sequence())
	require.False(t, kept)
	assertChain(t, e, after, 5)
}

func TestAResultIsKeptUntilWhatItReadsChanges(t *testing.T) {
	c, e := newCatalog(t, chainRules), NewEngine(0)
	members := func(view *catalog.View) any {
		bitmap, err := e.Members(t.Context(), view, "after", 1)
		require.NoError(t, err)
		return bitmap
	}
	first := members(c.chain("next", 0, 3))
	assert.Same(t, first, members(c.chain("other", 0, 3)))
	assert.NotSame(t, first, members(c.chain("next", 3, 4)))
}

func TestTheCacheKeepsToItsBudget(t *testing.T) {
	c, e := newCatalog(t, chainRules), NewEngine(0)
	e.budgetBytes = 8 << 10
	view := c.chain("next", 0, 100)
	for ordinal := range uint32(100) {
		require.NoError(t, e.Targets(t.Context(), view, "path", keys.NewEntityID(1, ordinal+1), func(keys.EntityID) {}))
		assert.LessOrEqual(t, e.newest.cache.bytes, e.budgetBytes)
	}
	assert.Greater(t, e.newest.cache.derived.Len(), 1)
}

// expiring is a context that ends after it has been looked at so many times.
type expiring struct {
	context.Context
	looks int
}

func (c *expiring) Err() error {
	if c.looks--; c.looks < 0 {
		return context.DeadlineExceeded
	}
	return nil
}

func TestAQuestionStoppedAtAnyPointLeavesNothingBehind(t *testing.T) {
	view := newCatalog(t, chainRules).chain("next", 0, 60)
	for looks := 0; ; looks += 1 + looks/40 {
		e := NewEngine(0)
		_, err := e.Ask(&expiring{t.Context(), looks}, view, api.Question{Goal: `after(B), path(A, B), path(_, A)`})
		assertChain(t, e, view, 60)
		if err == nil {
			assert.Greater(t, looks, 20)
			return
		}
		require.ErrorIs(t, err, context.DeadlineExceeded)
	}
}

func TestAnOvertakenViewDoesNotLoadARelationAgain(t *testing.T) {
	c, e := newCatalog(t, ""), NewEngine(0)
	ask := func(ctx context.Context, view *catalog.View) [][]string {
		rows, err := e.Ask(ctx, view, api.Question{Goal: `next("n:1000", X), next(X, Y)`})
		require.NoError(t, err)
		return rows.Rows
	}
	assert.Empty(t, ask(t.Context(), c.chain("next", 0, 1000)))
	overtaken := c.chain("next", 1000, 1001)
	assert.Equal(t, [][]string{{"n:1001", "n:1002"}}, ask(t.Context(), c.chain("next", 1001, 1002)))
	assert.Empty(t, ask(&expiring{t.Context(), 2}, overtaken)) // loading would look at the context more often
}

func TestAProductStopsAtTheTupleLimitBeforeItIsBuilt(t *testing.T) {
	view := newCatalog(t, "every(A, B) :- next(A, _), next(B, _).").chain("next", 0, 20_000)
	e := NewEngine(100_000)
	_, err := e.Ask(t.Context(), view, api.Question{Goal: "next(A, _), next(_, B)"})
	require.NoError(t, err)
	ctx := &expiring{t.Context(), 20} // the edges are loaded, and this is far too little for 20,000 rows
	_, err = e.Ask(ctx, view, api.Question{Goal: "every(A, B)"})
	assert.ErrorIs(t, err, api.ErrQueryLimit)
}

func TestTheStoredProgramHoldsNoNames(t *testing.T) {
	view := newCatalog(t, `p(X) :- f("user:ann", X), X != 'user:bo'.`).View()
	stored, err := view.Document(catalog.Rules, "program")
	require.NoError(t, err)
	assert.JSONEq(t, `{"version":1,"text":"p(X) :- f(\"\", X), X != \"\".","entities":[4294967297,4294967298]}`, string(stored))
}

func TestARefusalPointsAtItsCause(t *testing.T) {
	err := Compile(newCatalog(t, "").Begin(), "% é\np(A, B) :- f(A, _).")
	assert.Equal(t, &api.Error{
		Class: api.ErrInvalid, Place: "program", Position: 10,
		Message: "line 2: no positive atom binds the variable B; add one that does, or under not write _\n  p(A, B) :- f(A, _).\n       ^",
	}, err)
}

func FuzzStoredProgram(f *testing.F) {
	f.Add([]byte(`{"version":1,"text":"p(X) :- f(\"\", X).","entities":[4294967297]}`))
	f.Add([]byte(`{"version":1,"text":"p(X) :- f(\"\", X).","entities":[]}`))
	f.Add([]byte(`{"version":2}`))
	f.Fuzz(func(t *testing.T, encoded []byte) {
		if loaded, err := decodeProgram(encoded); err != nil {
			assert.ErrorIs(t, err, api.ErrDamaged)
		} else {
			assert.LessOrEqual(t, len(newProgram(loaded.text).places), len(loaded.text.Statements))
		}
	})
}
