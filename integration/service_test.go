package integration_test

import (
	"bytes"
	"iter"
	"math"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/client"
	"github.com/tidaldb/tidal/internal/httpapi/server"
	"github.com/tidaldb/tidal/internal/service"
)

var serviceNow = time.Date(2024, 3, 14, 12, 0, 0, 0, time.UTC)

func openEmbeddedService(t *testing.T) *tidal.DB {
	db, err := tidal.Open(t.TempDir(), tidal.Options{Now: func() time.Time { return serviceNow }})
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() }) // one case has closed it already
	return db
}

func openClientService(t *testing.T) *client.Client {
	daemon := httptest.NewServer(server.New(openEmbeddedService(t), server.Config{LocalSecret: "local"}))
	t.Cleanup(daemon.Close)
	db, err := client.New(daemon.URL, client.Options{Token: "local"})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

// onBothServices runs one test on the embedded database and on the client.
func onBothServices(t *testing.T, test func(*testing.T, service.Database)) {
	t.Run("embedded", func(t *testing.T) { test(t, openEmbeddedService(t)) })
	t.Run("client", func(t *testing.T) { test(t, openClientService(t)) })
}

// served holds the results of a call, so that one line can make it and check it.
type served[T any] struct {
	value T
	err   error
}

func servedBy[T any](value T, err error) served[T] { return served[T]{value, err} }

func (s served[T]) get(t *testing.T) T {
	t.Helper()
	require.NoError(t, s.err)
	return s.value
}

func (s served[T]) is(t *testing.T, want T) {
	t.Helper()
	assert.Equal(t, want, s.get(t))
}

func serviceRows[T any](t *testing.T, all iter.Seq2[T, error]) (rows []T) {
	for row, err := range all {
		require.NoError(t, err)
		rows = append(rows, row)
	}
	return rows
}

func TestServiceEvents(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx, post := t.Context(), "post:a/b 100%"
		old := api.Event{Signal: "a/view", Entity: post, Actor: "user:ann", Value: new(0.0), Time: serviceNow.Add(-90*time.Minute + time.Microsecond), ID: "1"}
		fresh := api.Event{Signal: "a/view", Entity: post, Value: new(0.1), Time: serviceNow}
		servedBy(db.Send(ctx, old, old, api.Event{Signal: "a/view", Entity: post, Value: new(0.1)})).is(t, api.Receipt{Accepted: 2, Duplicates: 1})
		servedBy(db.Send(ctx)).is(t, api.Receipt{})

		first := servedBy(db.Events(ctx, api.EventFilter{Entity: post, Paging: api.Paging{Limit: 1}})).get(t)
		assert.Equal(t, []api.Event{fresh}, first.Items)
		servedBy(db.Events(ctx, api.EventFilter{Entity: post, Paging: api.Paging{After: first.Next}})).is(t, api.Page[api.Event]{Items: []api.Event{old}})
		servedBy(db.Events(ctx, api.EventFilter{Entity: "user:ann", Signal: "a/view", AsActor: true})).is(t, api.Page[api.Event]{Items: []api.Event{old}})
		assert.ElementsMatch(t, []api.Event{old, fresh}, serviceRows(t, db.AllEvents(ctx)))

		from := serviceNow.Add(-3 * time.Hour)
		servedBy(db.TimeSeries(ctx, api.TimeSeriesQuery{Signal: "a/view", Entities: []string{post}, From: from, Buckets: 3})).is(t, api.TimeSeries{
			From: from, To: serviceNow, Lines: []api.Line{{Entity: post, Counts: []int64{0, 1, 1}, Sums: []float64{0, 0, 0.1}}},
		})

		servedBy(db.ImportProgress(ctx, "../file")).is(t, "")
		batch := api.ImportBatch{Source: "../file", Progress: "row 2", Events: []api.Event{fresh, fresh}}
		servedBy(db.Import(ctx, batch)).is(t, api.Receipt{Accepted: 2})
		require.ErrorIs(t, servedBy(db.Import(ctx, batch)).err, api.ErrConflict)
		servedBy(db.ImportProgress(ctx, "../file")).is(t, "row 2")

		require.NoError(t, db.DropSignal(ctx, "a/view", old.Time))
		assert.Len(t, serviceRows(t, db.AllEvents(ctx)), 4)
		servedBy(db.Retract(ctx, api.Retraction{Signal: "a/view", Entity: post, Actor: "user:ann"})).is(t, 1)
		vote := api.Event{Signal: "a/view", Entity: post, Actor: "user:ann", Replace: true}
		servedBy(db.Send(ctx, vote, vote, api.Event{Signal: "a/view", Entity: post, Actor: "user:ann", Replace: true, Time: old.Time})).is(t, api.Receipt{Accepted: 2, Duplicates: 1})
		byAnn, byID := api.Retraction{Signal: "a/view", Actor: "user:ann", All: true}, api.Retraction{Signal: "a/view", Entity: post, ID: "none"}
		require.ErrorContains(t, servedBy(db.RetractMany(ctx, byAnn, api.Retraction{Signal: "a/view", Actor: "user:ann"})).err, "retractions[1]")
		servedBy(db.RetractMany(ctx, byAnn, byID, byAnn)).is(t, 1)
		restored := api.ImportBatch{Source: "export", Progress: "all", Restore: true, Events: []api.Event{old, old}}
		servedBy(db.Import(ctx, restored)).is(t, api.Receipt{Accepted: 2})
		require.NoError(t, db.DropSignal(ctx, "a/view", time.Time{}))
		assert.Empty(t, serviceRows(t, db.AllEvents(ctx)))
	})
}

func TestServiceRankings(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx, hourAgo := t.Context(), serviceNow.Add(-time.Hour)
		servedBy(db.Send(ctx,
			api.Event{Signal: "like", Entity: "post:a", Actor: "user:ann", Value: new(3.0), Time: hourAgo},
			api.Event{Signal: "like", Entity: "post:b", Value: new(2.0), Time: hourAgo},
			api.Event{Signal: "like", Entity: "post:c", Time: hourAgo})).get(t)
		require.NoError(t, db.ReplaceFields(ctx, "post:a", api.Fields{"title": api.Text("<A>")}))

		servedBy(db.Top(ctx, api.Query{Kind: "post", By: "sum(like)", At: api.Latest(), Where: "sum(like) > 2", Show: []string{"title"}, Explain: true})).is(t, api.Answer{
			At:    hourAgo,
			Items: []api.Item{{Entity: "post:a", Score: 3, Rank: 1, Fields: api.Fields{"title": api.Text("<A>")}, Features: map[string]*float64{"sum(like)": new(3.0)}}},
		})
		assert.Empty(t, servedBy(db.Top(ctx, api.Query{Kind: "post", By: "1", Among: []string{}})).get(t).Items)
		assert.NotEmpty(t, servedBy(db.Top(ctx, api.Query{Kind: "post", By: "count(likes)"})).get(t).Warnings)

		saved := api.Query{Kind: "post", By: "sum(like)", Where: "not seen(like)", Per: &api.Per{Field: "title", Max: 1}}
		require.NoError(t, db.SaveRanking(ctx, "..", saved))
		servedBy(db.Ranking(ctx, "..")).is(t, saved)
		servedBy(db.Rankings(ctx)).is(t, []api.Ranking{{Name: "..", Query: saved}})
		servedBy(db.RankingTop(ctx, api.RankingQuery{Name: "..", For: "user:ann", At: api.At(hourAgo), Limit: 1, Offset: new(1)})).is(t, api.Answer{
			At: hourAgo, Items: []api.Item{{Entity: "post:c", Score: 1, Rank: 2}},
		})
		require.NoError(t, db.SaveRanking(ctx, "..", api.Query{Kind: "post", By: "1", Offset: 1000}))
		assert.Empty(t, servedBy(db.RankingTop(ctx, api.RankingQuery{Name: ".."})).get(t).Items)
		assert.NotEmpty(t, servedBy(db.RankingTop(ctx, api.RankingQuery{Name: "..", Offset: new(0)})).get(t).Items)
		require.NoError(t, db.DeleteRanking(ctx, ".."))
		assert.Empty(t, servedBy(db.Rankings(ctx)).get(t))
	})
}

func TestServiceEntities(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx := t.Context()
		require.NoError(t, db.Declare(ctx, api.KindChange{Kind: "port", NameType: api.NameU16, Fields: map[string]api.FieldType{"big": api.TypeInt, "old": api.TypeIP}}))
		require.NoError(t, db.Declare(ctx, api.KindChange{Kind: "port", Drop: []string{"old"}}))
		fields := api.Fields{"big": api.Int(math.MaxInt64), "tags": api.List(api.Text("a"), api.Text("é"))}
		require.NoError(t, db.MergeFields(ctx,
			api.EntityFields{Entity: "port:80", Fields: fields}, api.EntityFields{Entity: "port:9", Fields: fields}, api.EntityFields{Entity: "port:443"}))
		require.NoError(t, db.MergeFields(ctx, api.EntityFields{Entity: "port:9", Fields: api.Fields{"tags": {}}}))
		assert.Equal(t, api.Fields{"big": api.Int(math.MaxInt64)}, servedBy(db.Entity(ctx, "port:9")).get(t).Fields)
		require.NoError(t, db.ReplaceFields(ctx, "port:9", nil))
		assert.Empty(t, servedBy(db.Entity(ctx, "port:9")).get(t).Fields)

		kind := api.Kind{Kind: "port", TypeID: 1, NameType: api.NameU16, Fields: map[string]api.FieldType{"big": api.TypeInt, "tags": api.TypeText}, Entities: 3}
		servedBy(db.Kind(ctx, "port")).is(t, kind)
		servedBy(db.Entities(ctx, api.EntityFilter{Kind: "port", From: "9", To: "443"})).is(t, api.Page[string]{Items: []string{"port:9", "port:80"}})

		servedBy(db.Send(ctx, api.Event{Signal: "scan", Entity: "port:80"})).get(t)
		require.NoError(t, db.Rename(ctx, "port:80", "8080"))
		id := api.ID{TypeID: 1, EntityID: 1}
		servedBy(db.Resolve(ctx, id)).is(t, "port:8080")
		servedBy(db.Entity(ctx, "port:8080")).is(t, api.Entity{
			Entity: "port:8080", ID: id, Fields: fields, Signals: map[string]api.Totals{"scan": {Count: 1, Sum: 1, First: serviceNow, Last: serviceNow}},
		})
		catalog := servedBy(db.Catalog(ctx)).get(t)
		assert.Equal(t, []api.Kind{kind}, catalog.Kinds)
		assert.Equal(t, []api.Signal{{Signal: "scan", Kind: "port", Count: 1, First: serviceNow, Last: serviceNow}}, catalog.Signals)
		require.NoError(t, db.Checkpoint(ctx))
		keys := servedBy(db.Keys(ctx, "port:8080", api.Paging{Limit: 1})).get(t)
		assert.Regexp(t, "^0000000100000001", keys.Items[0].Key)
		assert.NotEmpty(t, keys.Next)

		require.NoError(t, db.Erase(ctx, "port:9"))
		require.NoError(t, db.Erase(ctx, "port:443"))
		assert.Equal(t, []api.EntityFields{{Entity: "port:8080", Fields: fields}}, serviceRows(t, db.AllEntities(ctx)))
	})
}

func TestServiceGraph(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx := t.Context()
		kept, gone := api.Edge{From: "user:a", Rel: "follows", To: "user:b", Weight: new(0.0)}, api.Edge{From: "user:b", Rel: "follows", To: "user:c"}
		require.NoError(t, db.SetEdges(ctx, kept, gone))
		require.NoError(t, db.DeleteEdges(ctx, gone))
		servedBy(db.Edges(ctx, api.EdgeFilter{Entity: "user:b", Rel: "follows", Incoming: true})).is(t, api.Page[api.Edge]{Items: []api.Edge{kept}})
		assert.Equal(t, []api.Edge{kept}, serviceRows(t, db.AllEdges(ctx)))

		owner := api.Grant{Seeker: "user:a", Scope: "doc:d", Role: "owner", Mask: new(api.Mask(1<<63 | 1))}
		guest, role := api.Grant{Seeker: "user:a", Scope: "doc:d", Role: "guest"}, api.Role{Scope: "doc:d", Role: "guest", Mask: 4}
		require.NoError(t, db.SetGrants(ctx, owner, guest))
		require.NoError(t, db.SetRoles(ctx, role))
		servedBy(db.Check(ctx, "user:a", "doc:d")).is(t, 1<<63|5)
		assert.ElementsMatch(t, []api.Grant{owner, guest}, serviceRows(t, db.AllGrants(ctx)))
		require.NoError(t, db.DeleteGrants(ctx, guest))
		servedBy(db.Grants(ctx, api.GrantFilter{Seeker: "user:a", Scope: "doc:d"})).is(t, api.Page[api.Grant]{Items: []api.Grant{owner}})

		const program = `@map wrote(U, D) = [user:U, doc:D].`
		require.NoError(t, db.AddFacts(ctx, api.Fact{"user:a", "doc:d"}, api.Fact{"user:b", "doc:d"}))
		require.NoError(t, db.DeleteFacts(ctx, api.Fact{"user:b", "doc:d"}))
		require.NoError(t, db.SetRules(ctx, program))
		servedBy(db.Rules(ctx)).is(t, program)
		servedBy(db.Ask(ctx, api.Question{Goal: "wrote(U, D)"})).is(t, api.Rows{Columns: []string{"U", "D"}, Rows: [][]string{{"user:a", "doc:d"}}})
		assert.Equal(t, []api.Fact{{"user:a", "doc:d"}}, serviceRows(t, db.AllFacts(ctx)))
		definitions := servedBy(db.Definitions(ctx)).get(t)
		assert.Equal(t, program, definitions.Program)
		assert.Equal(t, []api.Role{role}, definitions.Roles)
	})
}

func TestServiceAdmin(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx := t.Context()
		require.NoError(t, db.Ready(ctx))
		servedBy(db.Send(ctx, api.Event{Signal: "view", Entity: "post:a", Actor: "user:ann"})).get(t)
		var dump bytes.Buffer
		require.NoError(t, db.DumpLog(ctx, &dump))
		assert.Regexp(t, `^1\t.*events: 1\n$`, dump.String())
		require.NoError(t, db.Purge(ctx))
		stats := servedBy(db.Stats(ctx)).get(t)
		assert.Equal(t, []int64{2, 1, 1}, []int64{stats.Entities, stats.Events, stats.EventsAccepted})
		report := servedBy(db.Verify(ctx)).get(t)
		assert.Empty(t, report.Problems)
		assert.Positive(t, report.Keys)

		var backup bytes.Buffer
		require.NoError(t, db.Backup(ctx, &backup))
		dir := filepath.Join(t.TempDir(), "restored")
		require.NoError(t, tidal.Restore(ctx, dir, &backup))
		restored := servedBy(tidal.Open(dir, tidal.Options{})).get(t)
		assert.Len(t, serviceRows(t, restored.AllEvents(ctx)), 1)
		require.NoError(t, restored.Close())

		token := servedBy(db.CreateToken(ctx, api.ScopeRead, "reports")).get(t)
		assert.NotEmpty(t, token.Secret)
		servedBy(db.Tokens(ctx)).is(t, []api.Token{{ID: token.ID, Scope: api.ScopeRead, Name: "reports", Created: serviceNow}})
		require.NoError(t, db.RevokeToken(ctx, token.ID))
		assert.Empty(t, servedBy(db.Tokens(ctx)).get(t))

		require.NoError(t, db.Close())
		require.ErrorIs(t, db.Ready(ctx), api.ErrClosed)
	})
}

func TestServiceErrorsAreTheSameOverHTTP(t *testing.T) {
	ctx, good := t.Context(), api.Event{Signal: "view", Entity: "post:a"}
	type database = service.Database
	send := func(change func(*api.Event)) func(database) error {
		bad := good
		change(&bad)
		return func(db database) error { return servedBy(db.Send(ctx, good, bad)).err }
	}
	top := func(query api.Query) func(database) error {
		return func(db database) error { return servedBy(db.Top(ctx, query)).err }
	}
	price := func(value api.Value) func(database) error {
		return func(db database) error {
			return db.MergeFields(ctx, api.EntityFields{Entity: "post:a", Fields: api.Fields{"price": value}})
		}
	}
	embedded, remote := openEmbeddedService(t), openClientService(t)
	for _, db := range []database{embedded, remote} {
		require.NoError(t, db.MergeFields(ctx, api.EntityFields{Entity: "post:a", Fields: api.Fields{"price": api.Number(1.5)}}, api.EntityFields{Entity: "post:b"}))
	}
	for name, failing := range map[string]struct {
		class error
		call  func(database) error
	}{
		"no colon":        {api.ErrInvalid, send(func(e *api.Event) { e.Entity = "post" })},
		"not UTF-8":       {api.ErrInvalid, send(func(e *api.Event) { e.Actor = "user:\xff" })},
		"not a number":    {api.ErrInvalid, send(func(e *api.Event) { e.Value = new(math.NaN()) })},
		"next year":       {api.ErrInvalid, send(func(e *api.Event) { e.Time = serviceNow.AddDate(1, 0, 0) })},
		"year 12024":      {api.ErrInvalid, send(func(e *api.Event) { e.Time = serviceNow.AddDate(10000, 0, 0) })},
		"syntax":          {api.ErrInvalid, top(api.Query{Kind: "post", By: "1", Where: "price > (é"})},
		"negative limit":  {api.ErrInvalid, top(api.Query{Kind: "post", By: "1", Limit: -1})},
		"wrong type":      {api.ErrInvalid, price(api.Text("free"))},
		"infinite field":  {api.ErrInvalid, price(api.Number(math.Inf(1)))},
		"bad program":     {api.ErrInvalid, func(db database) error { return db.SetRules(ctx, "p(A) :- q(A).\np(A, B) :- q(A).") }},
		"bad cursor":      {api.ErrInvalid, func(db database) error { return servedBy(db.Keys(ctx, "post:a", api.Paging{After: "?"})).err }},
		"empty entity":    {api.ErrInvalid, func(db database) error { return servedBy(db.Entity(ctx, "")).err }},
		"empty signal":    {api.ErrInvalid, func(db database) error { return db.DropSignal(ctx, "", time.Time{}) }},
		"short fact":      {api.ErrInvalid, func(db database) error { return db.AddFacts(ctx, api.Fact{"post:a"}) }},
		"bad edge":        {api.ErrInvalid, func(db database) error { return db.SetEdges(ctx, api.Edge{From: "post:a", To: "post:b"}) }},
		"bad scope":       {api.ErrInvalid, func(db database) error { return servedBy(db.CreateToken(ctx, "root", "")).err }},
		"too many":        {api.ErrTooLarge, func(db database) error { return servedBy(db.Send(ctx, make([]api.Event, api.MaxItems+1)...)).err }},
		"taken name":      {api.ErrConflict, func(db database) error { return db.Rename(ctx, "post:a", "b") }},
		"unknown entity":  {api.ErrNotFound, func(db database) error { return servedBy(db.Entity(ctx, "post:z")).err }},
		"unknown ID":      {api.ErrNotFound, func(db database) error { return servedBy(db.Resolve(ctx, api.ID{TypeID: 9, EntityID: 9})).err }},
		"unknown ranking": {api.ErrNotFound, func(db database) error { return servedBy(db.Ranking(ctx, "none")).err }},
		"unknown token":   {api.ErrNotFound, func(db database) error { return db.RevokeToken(ctx, "none") }},
	} {
		t.Run(name, func(t *testing.T) {
			var want, got *api.Error
			require.ErrorAs(t, failing.call(embedded), &want)
			require.ErrorAs(t, failing.call(remote), &got)
			require.ErrorIs(t, want, failing.class)
			assert.Equal(t, []any{want.Class, want.Place, want.Position}, []any{got.Class, got.Place, got.Position}, "%v\n%v", want, got)
		})
	}
}

func TestServiceSuiteCallsEveryMethod(t *testing.T) {
	names, err := filepath.Glob("*_test.go")
	require.NoError(t, err)
	var source []byte
	for _, name := range names {
		text, err := os.ReadFile(name)
		require.NoError(t, err)
		if bytes.Contains(text, []byte("onBothServices(")) {
			source = append(source, text...)
		}
	}
	for method := range reflect.TypeFor[service.Database]().Methods() {
		assert.True(t, bytes.Contains(source, []byte("db."+method.Name+"(")), "no case calls %s", method.Name)
	}
}
