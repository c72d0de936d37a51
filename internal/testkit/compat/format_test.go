package compat

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

// Each sample was made from synthetic data by makeSample, with the first release of its format.
// It is never made again: a new format gets a directory of its own.
const newestSample = "testdata/format2"

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

func hoursAgo(hours int) time.Time { return noon.Add(-time.Duration(hours) * time.Hour) }

func atNoon() tidal.Options { return tidal.Options{Now: func() time.Time { return noon }} }

func TestDataOfFormat1Opens(t *testing.T) {
	checkSample(t, "testdata/format1", func(*testing.T, *tidal.DB) {})
}

func TestDataOfFormat2Opens(t *testing.T) {
	if _, err := os.Stat(newestSample); err != nil && os.Getenv("TIDAL_RECORD") == "1" {
		makeSample(t, newestSample)
	}
	checkSample(t, "testdata/format2", func(t *testing.T, db *tidal.DB) {
		checkFormat2(t, db, checkpointed)
		checkFormat2(t, db, logged)
	})
}

// checkSample checks what every sample holds, and then whatever this one has besides.
func checkSample(t *testing.T, sample string, checkMore func(*testing.T, *tidal.DB)) {
	for name, prepare := range map[string]func(dir string) error{
		"as a crash left it": func(dir string) error { return os.CopyFS(dir, os.DirFS(sample+"/data")) },
		"from the log alone": func(dir string) error { return os.CopyFS(filepath.Join(dir, "wal"), os.DirFS(sample+"/data/wal")) },
		"from the backup": func(dir string) error {
			backup, err := os.Open(sample + "/tidal.backup")
			require.NoError(t, err)
			defer func() { assert.NoError(t, backup.Close()) }()
			return tidal.Restore(t.Context(), dir, backup)
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			require.NoError(t, prepare(dir))
			for range 2 { // the second time, with what this release has written on top
				db, err := tidal.Open(dir, atNoon())
				require.NoError(t, err)
				checkEvents(t, db)
				checkEntities(t, db)
				checkGraph(t, db)
				checkMore(t, db)
				checkAdministration(t, db, sample)
				require.NoError(t, db.Close())
			}
		})
	}
}

var sampleFields = tidal.Fields{
	"title": api.Text("Één"), "price": api.Number(2.5), "live": api.Bool(true), "posted": api.Text("2026-01-01T09:00:00Z"),
	"extra": api.JSON(`{"a":[1]}`), "tags": api.List(api.Text("x"), api.Text("y")), "author": api.Text("user:renamed"),
	"stock": api.Int(9007199254740993), "day": api.Text("2026-01-01"), "key": api.Text("00000000-0000-4000-8000-000000000001"), "origin": api.Text("192.0.2.1"),
}

var sampleNames = map[api.NameType]string{
	api.NameU16: "443", api.NameU32: "70000", api.NameI64: "-5", api.NameU64: "18446744073709551615", api.NameIPv4: "192.0.2.7",
	api.NameIPv6: "2001:db8::1", api.NameUUID: "00000000-0000-4000-8000-000000000002", api.NameBytes: "00ff",
}

const (
	sampleProgram = `@map wrote(U, P) = [rel:"wrote", user:U, post:P].
@map featured(P) = [list:"front", post:P].
liked_author(U, P) :- follows(U, A), wrote(A, P).`
	everyFeature = "decay(view, 1h) + count(view, 3h) + sum(view) + uniq(view) + age(first(view)) + age(last(view))"
)

func makeSample(t *testing.T, sample string) {
	require.NoError(t, os.MkdirAll(sample, 0o755))
	ctx, dir := t.Context(), t.TempDir()
	db, err := tidal.Open(dir, atNoon())
	require.NoError(t, err)
	do := func(err error) { require.NoError(t, err) }
	send := func(events ...tidal.Event) {
		_, err := db.Send(ctx, events...)
		do(err)
	}
	do(db.Declare(ctx, tidal.KindChange{Kind: "post", Fields: map[string]api.FieldType{
		"author": api.TypeRef, "stock": api.TypeInt, "day": api.TypeDate, "key": api.TypeUUID, "origin": api.TypeIP,
	}}))
	do(db.ReplaceFields(ctx, "post:a", sampleFields))
	do(db.MergeFields(ctx, tidal.EntityFields{Entity: "post:b", Fields: tidal.Fields{"author": api.Text("user:old"), "rank": api.Text("7"), "spare": api.Int(1)}}))
	do(db.Declare(ctx, tidal.KindChange{Kind: "post", Fields: map[string]api.FieldType{"rank": api.TypeNumber}, Drop: []string{"spare"}}))
	for nameType, name := range sampleNames {
		do(db.Declare(ctx, tidal.KindChange{Kind: "by_" + string(nameType), NameType: nameType}))
		do(db.MergeFields(ctx, tidal.EntityFields{Entity: "by_" + string(nameType) + ":" + name}))
	}
	send(
		tidal.Event{Signal: "view", Entity: "post:a", Actor: "user:fan", Value: new(8.0), Time: hoursAgo(3), ID: "first"},
		tidal.Event{Signal: "view", Entity: "post:a", Actor: "bot:crawler", Value: new(0.25), Time: hoursAgo(1)},
		tidal.Event{Signal: "view", Entity: "post:b", Actor: "user:erased", Time: hoursAgo(1)},
		tidal.Event{Signal: "like", Entity: "post:b", Actor: "user:fan", ID: "undone"},
		tidal.Event{Signal: "noise", Entity: "post:b", Time: hoursAgo(9)},
	)
	for i := range 1500 { // more than one chunk
		send(tidal.Event{Signal: "tick", Entity: "post:b", Value: new(1.0 / 3), Time: noon.Add(-time.Duration(i) * time.Microsecond)})
	}
	do(db.SetEdges(ctx, tidal.Edge{From: "user:fan", Rel: "follows", To: "user:old", Weight: new(0.5)}, tidal.Edge{From: "user:fan", Rel: "follows", To: "user:renamed"}))
	do(db.SetGrants(ctx, tidal.Grant{Seeker: "user:fan", Scope: "post:a", Role: "owner", Mask: new(tidal.Mask(1 << 63))},
		tidal.Grant{Seeker: "user:fan", Scope: "post:a", Role: "reader"}, tidal.Grant{Seeker: "user:fan", Scope: "post:b", Role: "reader", Mask: new(tidal.Mask(1))}))
	do(db.SetRoles(ctx, tidal.Role{Scope: "post:a", Role: "reader", Mask: 5}))
	do(db.AddFacts(ctx, tidal.Fact{"rel:wrote", "user:old", "post:b"}, tidal.Fact{"list:front", "post:a"}, tidal.Fact{"list:front", "post:b"}))
	do(db.SetRules(ctx, sampleProgram))
	do(db.SaveRanking(ctx, "everything", tidal.Query{Kind: "post", By: everyFeature, Where: `author != "user:old"`,
		Among: []string{"post:a", "post:b"}, Per: &tidal.Per{Field: "author", Max: 1}, Show: []string{"title"}}))
	_, err = db.RankingTop(ctx, tidal.RankingQuery{Name: "everything"})
	do(err)
	token, err := db.CreateToken(ctx, api.ScopeRead, "sample")
	do(err)
	writeFormat2(t, db, checkpointed)
	do(db.Close()) // which leaves the checkpoint in one of Pebble's tables
	db, err = tidal.Open(dir, atNoon())
	do(err)

	// The rest is in the log alone.
	_, err = db.Import(ctx, api.ImportBatch{Source: "file", Progress: "row 1", Events: []tidal.Event{{Signal: "view", Entity: "post:a", Actor: "user:fan", ID: "second"}}})
	do(err)
	_, err = db.Retract(ctx, tidal.Retraction{Signal: "like", Entity: "post:b", ID: "undone"})
	do(err)
	do(db.DropSignal(ctx, "noise", hoursAgo(5)))
	do(db.Erase(ctx, "user:erased"))
	do(db.Rename(ctx, "user:old", "new"))
	do(db.DeleteEdges(ctx, tidal.Edge{From: "user:fan", Rel: "follows", To: "user:renamed"}))
	do(db.DeleteGrants(ctx, tidal.Grant{Seeker: "user:fan", Scope: "post:b", Role: "reader"}))
	do(db.DeleteFacts(ctx, tidal.Fact{"list:front", "post:b"}))
	writeFormat2(t, db, logged)

	for _, part := range []string{"wal", "state"} {
		do(os.CopyFS(filepath.Join(sample, "data", part), os.DirFS(filepath.Join(dir, part))))
	}
	backup, err := os.Create(sample + "/tidal.backup")
	do(err)
	do(db.Backup(ctx, backup))
	do(backup.Close())
	do(os.WriteFile(sample+"/token.txt", []byte(token.Secret), 0o644))
	do(db.Close())
}

func scores(t *testing.T, db *tidal.DB, by, where string) map[string]float64 {
	answer, err := db.Top(t.Context(), tidal.Query{Kind: "post", By: by, Where: where, For: "user:fan"})
	require.NoError(t, err)
	found := map[string]float64{}
	for _, item := range answer.Items {
		found[item.Entity] = item.Score
	}
	return found
}

func checkEvents(t *testing.T, db *tidal.DB) {
	saved, err := db.RankingTop(t.Context(), tidal.RankingQuery{Name: "everything"})
	require.NoError(t, err)
	const decay, count, sum, uniq, firstAge, lastAge = 8.0/8 + 0.25/2 + 1, 2, 9.25, 2, 3, 0
	assert.Equal(t, []tidal.Item{{Entity: "post:a", Score: decay + count + sum + uniq + firstAge + lastAge, Rank: 1, Fields: tidal.Fields{"title": api.Text("Één")}}}, saved.Items)
	query, err := db.Ranking(t.Context(), "everything")
	require.NoError(t, err)
	assert.Equal(t, `author != "user:new"`, query.Where)

	assert.Equal(t, map[string]float64{"post:a": 3, "post:b": 0}, scores(t, db, "count(view) + count(like) + count(noise)", ""))
	assert.InDeltaMapValues(t, map[string]float64{"post:b": 500}, scores(t, db, "sum(tick)", "not seen(view)"), 1e-9)
	events, err := db.Events(t.Context(), tidal.EventFilter{Entity: "user:fan", AsActor: true})
	require.NoError(t, err)
	assert.Equal(t, []tidal.Event{
		{Signal: "view", Entity: "post:a", Actor: "user:fan", Value: new(1.0), Time: noon, ID: "second"},
		{Signal: "view", Entity: "post:a", Actor: "user:fan", Value: new(8.0), Time: hoursAgo(3), ID: "first"},
	}, events.Items)
	receipt, err := db.Send(t.Context(), append(events.Items, tidal.Event{Signal: "like", Entity: "post:b", ID: "undone"}, tidal.Event{Signal: "later", Entity: "post:a"})...)
	require.NoError(t, err)
	assert.Equal(t, tidal.Receipt{Accepted: 1, Duplicates: 3}, receipt)
}

func checkEntities(t *testing.T, db *tidal.DB) {
	post, err := db.Entity(t.Context(), "post:a")
	require.NoError(t, err)
	assert.Equal(t, api.ID{TypeID: 1, EntityID: 1}, post.ID)
	assert.Equal(t, sampleFields, post.Fields)
	assert.Equal(t, api.Totals{Count: 3, Sum: 9.25, First: hoursAgo(3), Last: noon}, post.Signals["view"])
	assert.Equal(t, map[string]float64{"post:a": 2.5}, scores(t, db, "price", `title starts "É" and live and tags has "y" and stock = 9007199254740993 and
		posted < "2026-01-01T10:00:00Z" and day = "2026-01-01" and origin = "192.0.2.1" and key is not null and extra is not null`))
	assert.Equal(t, map[string]float64{"post:b": 7}, scores(t, db, "rank", `author = "user:new" and spare is null`))
	for nameType, name := range sampleNames {
		page, err := db.Entities(t.Context(), tidal.EntityFilter{Kind: "by_" + string(nameType)})
		require.NoError(t, err)
		assert.Equal(t, []string{"by_" + string(nameType) + ":" + name}, page.Items)
	}
	users, err := db.Entities(t.Context(), tidal.EntityFilter{Kind: "user"})
	require.NoError(t, err)
	assert.Equal(t, []string{"user:fan", "user:new", "user:renamed"}, users.Items)
}

func checkGraph(t *testing.T, db *tidal.DB) {
	assert.Equal(t, map[string]float64{"post:a": 0, "post:b": 0.5}, scores(t, db, "weight(follows, author)", ""))
	assert.Equal(t, map[string]float64{"post:a": 1}, scores(t, db, "can(1)", "member(featured) or can(1)"))
	mask, err := db.Check(t.Context(), "user:fan", "post:a")
	require.NoError(t, err)
	assert.Equal(t, tidal.Mask(1<<63|5), mask)
	rows, err := db.Ask(t.Context(), tidal.Question{Goal: "liked_author(U, P)"})
	require.NoError(t, err)
	assert.Equal(t, [][]string{{"user:fan", "post:b"}}, rows.Rows)
	program, err := db.Rules(t.Context())
	require.NoError(t, err)
	assert.Equal(t, sampleProgram, program)
}

func checkAdministration(t *testing.T, db *tidal.DB, sample string) {
	secret, err := os.ReadFile(sample + "/token.txt")
	require.NoError(t, err)
	token, err := db.Authenticate(t.Context(), string(secret))
	require.NoError(t, err)
	assert.Equal(t, api.ScopeRead, token.Scope)
	progress, err := db.ImportProgress(t.Context(), "file")
	require.NoError(t, err)
	assert.Equal(t, "row 1", progress)
	report, err := db.Verify(t.Context())
	require.NoError(t, err)
	assert.Empty(t, report.Problems)
}
