package exporter_test

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/exporter"
	"github.com/tidaldb/tidal/internal/files/importer"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/service"
)

var formats = []exporter.Format{exporter.NDJSON, exporter.CSV, exporter.Parquet}

var awkward = []string{"007", "=1+1", "-2", "+x", "@a", " padded ", "'quoted", `"q"`, "a,b;=c\td", "two\r\nlines", "17850.0",
	"true", "null", "[1]", "2024-03-14T09:30:00Z", "<é\u2028日本>", "Total", "entity", "fields", "Entity", "aliases", "entity:aliases", "\x00", "\ufeff", "#", "```"}

func newDatabase(t *testing.T) service.Database {
	db, err := tidal.OpenMemory(tidal.Options{})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

func filled(t *testing.T) service.Database {
	db, ctx := newDatabase(t), t.Context()
	require.NoError(t, errors.Join(
		db.Declare(ctx, api.KindChange{Kind: "host", NameType: api.NameIPv4}),
		db.Declare(ctx, api.KindChange{Kind: "post", Fields: map[string]api.FieldType{
			"author": api.TypeRef, "serial": api.TypeInt, "day": api.TypeDate, "any": api.TypeJSON, "text": api.TypeText, "unused": api.TypeUUID}}),
		db.MergeFields(ctx, api.EntityFields{Entity: "host:10.0.0.1"}, api.EntityFields{Entity: "post:a"}, api.EntityFields{Entity: "post:b"},
			api.EntityFields{Entity: "post:c", Fields: api.Fields{"any": api.Text("1")}},
			api.EntityFields{Entity: "post:a", Fields: api.Fields{
				"author": api.Text("post:c"), "serial": api.Int(math.MinInt64), "day": api.Text("2024-03-14"), "text": api.Text(""),
				"any": api.JSON(`{"a":[1,null,12345678901234567890]}`), "tags": api.JSON(`["","=x"]`), "sizes": api.JSON(`[-1.5,1e300]`),
				"ok": api.Bool(false), "at": api.Time(time.UnixMicro(1)), "n": api.Number(-4.125)}},
			api.EntityFields{Entity: "post:b", Fields: api.Fields{"tags": api.List(), "untyped": api.List()}})))
	values := []float64{0, 1, -4.125, 1e100, 5e-324, 1 << 60, 0.1}
	for i, text := range awkward {
		post, user, value, mask := "post:"+text, "user:"+text, values[i%len(values)], api.Mask(math.MaxUint64)>>(3*i)
		labels, err := api.NewLabels(map[string]string{"text": text, "=" + text: "1"})
		require.NoError(t, err)
		_, err = db.Send(ctx,
			api.Event{Signal: text, Entity: post, Actor: user, Value: &value, Time: time.UnixMicro(int64(i-3) * 45_000_000_001), ID: text, Labels: labels},
			api.Event{Signal: "view", Entity: post, Time: time.Date(1, 1, 2, 0, 0, 0, 0, time.UTC)})
		require.NoError(t, errors.Join(err,
			db.MergeFields(ctx, api.EntityFields{Entity: post, Fields: api.Fields{"text": api.Text(text), text: api.Int(int64(i))}}),
			db.SetEdges(ctx, api.Edge{From: user, Rel: text, To: post, Weight: &value}, api.Edge{From: user, Rel: "follows", To: post}),
			db.SetGrants(ctx, api.Grant{Seeker: user, Scope: post, Role: text, Mask: &mask}, api.Grant{Seeker: user, Scope: post, Role: "reader"}),
			db.SetRoles(ctx, api.Role{Scope: post, Role: text, Mask: mask}),
			db.AddFacts(ctx, api.Fact{user, post}, api.Fact{"rel:wrote", user, post})))
	}
	require.NoError(t, errors.Join(
		db.Merge(ctx, "user:007", "user:true"), db.Merge(ctx, "post:=1+1", "post:a"), db.Merge(ctx, "post:-2", "post:a"),
		db.SetRules(ctx, "@map wrote(U, P) = [rel:\"wrote\", user:U, post:P].\r\n% both\nfan(U) :- follows(U, P), wrote(U, P).\n"),
		db.SaveRanking(ctx, "=hot", api.Query{Kind: "post", By: "-count(view, 1h)", Where: `linked(wrote) and text != "a"`, Limit: 3})))
	return db
}

func collect[T any](t *testing.T, items iter.Seq2[T, error]) (lines []string) {
	for item, err := range items {
		require.NoError(t, err)
		line, err := json.Marshal(item)
		require.NoError(t, err)
		lines = append(lines, string(line))
	}
	return lines
}

// contents reads a database without the exporter.
func contents(t *testing.T, db service.Database) (lines []string) {
	ctx := t.Context()
	definitions, err := db.Definitions(ctx)
	require.NoError(t, err)
	for _, kind := range definitions.Kinds {
		lines = append(lines, fmt.Sprint(kind.Kind, kind.NameType, kind.Fields, kind.Entities))
	}
	for _, role := range definitions.Roles {
		lines = append(lines, fmt.Sprint(role))
	}
	lines = append(lines, definitions.Program, fmt.Sprint(definitions.Rankings))
	for _, more := range [][]string{collect(t, db.AllEntities(ctx)), collect(t, db.AllEvents(ctx)),
		collect(t, db.AllEdges(ctx)), collect(t, db.AllGrants(ctx)), collect(t, db.AllFacts(ctx))} {
		lines = append(lines, more...)
	}
	return lines
}

type step struct {
	export  exporter.Export
	mapping importer.Mapping
}

func allSteps(t *testing.T) []step {
	return []step{{exporter.Definitions, importer.Definitions{Scratch: newDatabase(t)}}, {exporter.Entities, importer.Entities{}},
		{exporter.Events, importer.Events{}}, {exporter.Edges, importer.Edges{}}, {exporter.Grants, importer.Grants{}}, {exporter.Facts, importer.Facts{}}}
}

func copyOf(t *testing.T, source service.Database, format exporter.Format, steps []step) service.Database {
	db := newDatabase(t)
	for _, step := range steps {
		var file bytes.Buffer
		rows, err := step.export(t.Context(), source, format, &file)
		require.NoError(t, err)
		result, err := importer.Run(t.Context(), db, []*table.Source{table.NewSource(string(format), file.Bytes())}, step.mapping, importer.Options{})
		require.NoError(t, err, "%T", step.mapping)
		require.Equal(t, importer.Result{Imported: rows}, result)
	}
	return db
}

func TestEverythingReadsBack(t *testing.T) {
	for _, source := range []service.Database{filled(t), newDatabase(t)} {
		for _, format := range formats {
			assert.ElementsMatch(t, contents(t, source), contents(t, copyOf(t, source, format, allSteps(t))), format)
		}
	}
}

func TestALongListOfAliasesReadsBack(t *testing.T) {
	source, ann := newDatabase(t), api.EntityFields{Entity: "user:ann", Fields: api.Fields{"age": api.Int(30)}}
	for i := range 2001 {
		ann.Aliases = append(ann.Aliases, fmt.Sprintf("user:anon:%04d", i))
	}
	require.NoError(t, source.MergeFields(t.Context(), ann))
	for _, format := range formats {
		entity, err := copyOf(t, source, format, []step{{exporter.Entities, importer.Entities{}}}).Entity(t.Context(), "user:anon:2000")
		require.NoError(t, err)
		assert.Equal(t, ann, api.EntityFields{Entity: entity.Entity, Fields: entity.Fields, Aliases: entity.Aliases}, format)
	}
}

func TestEntitiesReadBackInOrderWithoutDefinitions(t *testing.T) {
	source := filled(t)
	byKind := func(db service.Database) map[string][]string {
		kinds := map[string][]string{}
		for _, line := range collect(t, db.AllEntities(t.Context())) {
			kind := strings.Split(line, ":")[1]
			kinds[kind] = append(kinds[kind], line)
		}
		return kinds
	}
	for _, format := range formats {
		db := copyOf(t, source, format, []step{{exporter.Entities, importer.Entities{}}})
		assert.Equal(t, byKind(source), byKind(db), format)
	}
}

func TestNoCSVCellIsAFormula(t *testing.T) {
	source := filled(t)
	for _, step := range allSteps(t) {
		var file bytes.Buffer
		_, err := step.export(t.Context(), source, exporter.CSV, &file)
		require.NoError(t, err)
		records, err := csv.NewReader(&file).ReadAll()
		require.NoError(t, err)
		require.Greater(t, len(records), len(awkward))
		for _, record := range records {
			for _, cell := range record {
				assert.Regexp(t, `^([^-=+@\s]|-[\d.e+]+$|$)`, cell)
			}
		}
	}
}

// failing ends its stream of edges with an error.
type failing struct{ service.Exports }

func (failing) AllEdges(context.Context) iter.Seq2[api.Edge, error] {
	return func(yield func(api.Edge, error) bool) {
		_ = yield(api.Edge{From: "user:a", Rel: "follows", To: "user:b"}, nil) && yield(api.Edge{}, api.ErrDamaged)
	}
}

func TestAFailedExportDoesNotImport(t *testing.T) {
	for _, format := range formats {
		var file bytes.Buffer
		_, err := exporter.Edges(t.Context(), failing{}, format, &file)
		require.ErrorIs(t, err, api.ErrDamaged)
		_, err = importer.Run(t.Context(), newDatabase(t), []*table.Source{table.NewSource("f", file.Bytes())}, importer.Edges{}, importer.Options{})
		assert.ErrorIs(t, err, api.ErrInvalid, format)
	}
}

func TestASavedRankingReadsBackWithAllItsKeys(t *testing.T) {
	source, ctx := newDatabase(t), t.Context()
	saved := api.Query{
		Kind: "post", By: "$weight * count(view, day())", Where: "author in $authors and $on", Then: []string{"-price", "count(view)"},
		Values: map[string]string{"=code": "$code", "big": "$big"}, TZ: "Asia/Tokyo", Per: &api.Per{Field: "author", Fade: 0.5}, Total: true, Limit: 5,
		Params: api.Params{"weight": api.Number(2.5), "authors": api.JSON(`["user:anna"]`), "on": api.Bool(true), "code": api.Text("007"), "big": api.Int(1 << 52)},
	}
	at := time.Date(2024, 3, 14, 16, 0, 0, 0, time.UTC) // an hour into the day in Tokyo
	require.NoError(t, source.Declare(ctx, api.KindChange{Kind: "post", Fields: map[string]api.FieldType{"author": api.TypeRef}}))
	for post, price := range map[string]int64{"post:dear": 9, "post:cheap": 1} {
		_, err := source.Send(ctx, api.Event{Signal: "view", Entity: post, Time: at}, api.Event{Signal: "view", Entity: post, Time: at.Add(-2 * time.Hour)})
		require.NoError(t, errors.Join(err, source.ReplaceFields(ctx, post, api.Fields{"author": api.Text("user:anna"), "price": api.Int(price)})))
	}
	require.NoError(t, source.SaveRanking(ctx, "today", saved))
	for _, format := range formats {
		db := copyOf(t, source, format, allSteps(t))
		read, err := db.Ranking(ctx, "today")
		require.NoError(t, err)
		want, err := json.Marshal(saved)
		require.NoError(t, err)
		got, err := json.Marshal(read)
		require.NoError(t, err)
		assert.JSONEq(t, string(want), string(got), format)

		require.NoError(t, db.Rename(ctx, "user:anna", "ann")) // the parameter holds the entity, and not only its name
		answer, err := db.RankingTop(ctx, api.RankingQuery{Name: "today", At: api.At(at)})
		require.NoError(t, err)
		var rows []string
		for _, item := range answer.Items {
			rows = append(rows, fmt.Sprint(item.Entity, " ", item.Score, " ", item.Values["=code"]))
		}
		assert.Equal(t, []string{`post:cheap 2.5 "007"`, `post:dear 1.25 "007"`}, rows, format)
	}
}
