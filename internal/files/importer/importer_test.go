package importer_test

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/service"
)

func now() time.Time { return time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC) }

func newDatabase(t testing.TB) service.Database {
	db, err := tidal.OpenMemory(tidal.Options{Now: now})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	return db
}

func load(t testing.TB, db service.Database, mapping importer.Mapping, options importer.Options, files ...string) (importer.Result, error) {
	var sources []*table.Source
	for i, content := range files {
		sources = append(sources, table.NewSource(fmt.Sprintf("%c.csv", 'a'+i), []byte(content)))
	}
	options.Now = now
	return importer.Run(t.Context(), db, sources, mapping, options)
}

func mustLoad(t testing.TB, db service.Database, mapping importer.Mapping, files ...string) importer.Result {
	t.Helper()
	result, err := load(t, db, mapping, importer.Options{}, files...)
	require.NoError(t, err)
	return result
}

func storedEvents(t testing.TB, db service.Database) (events []string) {
	for e, err := range db.AllEvents(t.Context()) {
		require.NoError(t, err)
		value := 1.0
		if e.Value != nil {
			value = *e.Value
		}
		events = append(events, fmt.Sprint(e.Entity, " ", value, " ", e.Time.Unix()))
	}
	return events
}

var (
	item  = importer.Ref{Kind: "sku", Column: "item"}
	views = importer.Events{Signal: importer.Label{Name: "view"}, Entity: item}
	sales = importer.Events{Signal: importer.Label{Name: "sale"}, Entity: item, Value: "n", Time: "at"}
)

func TestEachFileHasItsOwnConventions(t *testing.T) {
	db := newDatabase(t)
	mustLoad(t, db, sales,
		"item,n,at\ns,1.200,1712102400\n",
		`{"item":"ms","n":1.2,"at":1712102400000}`,
		"item;n;at\nde;1.200;03/04/2024\nde;0,5;13/04/2024\n",
		"item,n,at\nus,\"1,200\",04/03/2024\nus,0.5,04/13/2024\n")
	assert.ElementsMatch(t, []string{"sku:s 1.2 1712102400", "sku:ms 1.2 1712102400",
		"sku:de 1200 1712102400", "sku:de 0.5 1712966400", "sku:us 1200 1712102400", "sku:us 0.5 1712966400"}, storedEvents(t, db))
}

func TestADateAndATimeOfDayMayBeApart(t *testing.T) {
	const halfPastNine = 1712102400 + 9*3600 + 30*60 // on 3 April 2024
	db, split := newDatabase(t), importer.Events{Signal: sales.Signal, Entity: item, Time: "day", Clock: "hour"}
	mustLoad(t, db, split,
		"item;day;hour\nde;03.04.2024;09:30\n",
		"item,hour,day\nus,9:30 PM,4/3/2024\nus,9:30 AM,4/13/2024\n",
		"item,day,hour\ncompact,20240403,093000\n",
		"item,day,hour\nworkbook,2024-04-03T00:00:00,09:30:00\n")
	assert.ElementsMatch(t, []string{fmt.Sprint("sku:de 1 ", halfPastNine), fmt.Sprint("sku:us 1 ", halfPastNine+12*3600),
		fmt.Sprint("sku:us 1 ", halfPastNine+10*86400), fmt.Sprint("sku:compact 1 ", halfPastNine), fmt.Sprint("sku:workbook 1 ", halfPastNine)}, storedEvents(t, db))

	for row, want := range map[string]string{
		"a,2024-04-03,":            `column "hour": the cell is empty`,
		"a,2024-04-03,25:00":       `"2024-04-03 25:00" is not a time`,
		"a,2024-04-03 08:00,09:30": `"2024-04-03 08:00 09:30" is not a time`,
	} {
		_, err := load(t, db, split, importer.Options{}, "item,day,hour\n"+row)
		assert.ErrorContains(t, err, want)
	}
}

func TestTheLastRowCanSettleAColumn(t *testing.T) {
	db := newDatabase(t)
	mustLoad(t, db, sales, "item;n;at\n"+strings.Repeat("a;1.200;04/03/2024\n", 30_000)+"b;0,5;04/13/2024\n")
	assert.Equal(t, "sku:a 1200 1712102400", storedEvents(t, db)[0])
}

func TestOneBadRowInAnyFileImportsNothing(t *testing.T) {
	db := newDatabase(t)
	require.NoError(t, db.Declare(t.Context(), api.KindChange{Kind: "sku", NameType: api.NameU16}))
	for row, want := range map[string]string{
		",1,1700000000":                            `column "item": the cell is empty`,
		"70000,1,1700000000":                       `column "item": "70000" does not fit the kind's name type`,
		strings.Repeat("1", 513) + ",1,1700000000": `column "item": the name`,
		"1,,1700000000":                            `column "n": the cell is empty`,
		"1,n/a,1700000000":                         `column "n": "n/a" is not a number`,
		"1,-1e101,1700000000":                      `column "n": "-1e101" is beyond the limit`,
		"1,1,2026-01-01":                           `column "at": "2026-01-01" is 2026-01-01T00:00:00Z, more than 10 minutes in the future`,
		"1,1,0001-01-01":                           `column "at": "0001-01-01" is not after the start of the year 1`,
	} {
		good := "item,n,at\n1,1,2025-01-01 00:10\n"
		_, err := load(t, db, sales, importer.Options{}, good, good+row)
		require.ErrorIs(t, err, api.ErrInvalid)
		assert.ErrorContains(t, err, "b.csv line 3, "+want)
	}
	assert.Empty(t, storedEvents(t, db))
}

func TestAnImportWithoutAGoodRowFails(t *testing.T) {
	for content, want := range map[string]string{"item,n,at\na,x,1\n": "no row can be used", "item,n,at\n": "holds no rows", "": "holds no rows"} {
		_, err := load(t, newDatabase(t), sales, importer.Options{SkipBad: true}, content)
		assert.ErrorContains(t, err, want)
	}
}

func TestRejectsImportOnceFixed(t *testing.T) {
	db := newDatabase(t)
	var rejects bytes.Buffer
	options := importer.Options{SkipBad: true, Rejects: func(write func(io.Writer) error) error { return write(&rejects) }}
	result, err := load(t, db, sales, options, "Title\nitem;n;at\na;1;1700000000\n\"b;c\";two;1700000000\n")
	require.NoError(t, err)
	assert.Equal(t, importer.Result{Imported: 1, Bad: 1}, result)
	assert.Equal(t, "item;n;at\n\"b;c\";two;1700000000\n", rejects.String())
	mustLoad(t, db, sales, strings.Replace(rejects.String(), "two", "2", 1))
	assert.ElementsMatch(t, []string{"sku:a 1 1700000000", "sku:b;c 2 1700000000"}, storedEvents(t, db))
}

func TestEqualRowsCountTwiceUnlessTheyShareAnID(t *testing.T) {
	withID := views
	withID.ID = "id"
	assert.Equal(t, importer.Result{Imported: 3, Duplicates: 1}, mustLoad(t, newDatabase(t), withID, "item,id\na,\na,\nb,1\nb,1\n"))
}

func TestLongIDsStayApart(t *testing.T) {
	for _, content := range []string{"item\n9007199254740992\n9007199254740993\n", `[{"item":9007199254740992},{"item":9007199254740993}]`} {
		db := newDatabase(t)
		mustLoad(t, db, views, content)
		page, err := db.Entities(t.Context(), api.EntityFilter{Kind: "sku"})
		require.NoError(t, err)
		assert.Equal(t, []string{"sku:9007199254740992", "sku:9007199254740993"}, page.Items)
	}
}

func TestAFileWithoutAMappingLosesNoColumn(t *testing.T) {
	_, err := load(t, newDatabase(t), importer.Events{}, importer.Options{}, "signal,entity,timestamp\nview,sku:a,1700000000\n")
	assert.ErrorContains(t, err, `the column "timestamp" is none of`)
}

func fieldsOf(t *testing.T, db service.Database, ref string) string {
	entity, err := db.Entity(t.Context(), ref)
	require.NoError(t, err)
	return fmt.Sprint(entity.Fields)
}

func TestAColumnHasTheTypeOfAllItsCells(t *testing.T) {
	for cells, want := range map[string]string{
		"1 2.5":                           "number 1",
		"1 007":                           `text "1"`,
		"1 9007199254740993":              `text "1"`,
		"1 n/a":                           `text "1"`,
		"1.200 2,5":                       "number 1200",
		"2.5 2,5":                         `text "2.5"`,
		"TRUE false":                      "bool true",
		"2024-03-14-0001 2024-03-14-0002": `text "2024-03-14-0001"`,
		"yes no":                          `text "yes"`,
		"03/04/2024 13/04/2024":           `time "2024-04-03T00:00:00Z"`,
		"03/04/2024 soon":                 `text "03/04/2024"`,
		"2024-04-03T00:00:00Z soon":       `text "2024-04-03T00:00:00Z"`,
		"1.2.10 1.3.11":                   `text "1.2.10"`,
		"20240403 20240404":               "number 20240403",
	} {
		db := newDatabase(t)
		first, second, _ := strings.Cut(cells, " ")
		mustLoad(t, db, importer.Entities{Entity: item}, "item;f\na;"+first+"\nempty;\nb;"+second+"\n")
		kind, err := db.Kind(t.Context(), "sku")
		require.NoError(t, err)
		fieldType, value, _ := strings.Cut(want, " ")
		assert.EqualValues(t, fieldType, kind.Fields["f"], cells)
		assert.Equal(t, "map[f:"+value+"]", fieldsOf(t, db, "sku:a"), cells)
		assert.Equal(t, "map[]", fieldsOf(t, db, "sku:empty"))
	}
}

func TestALaterFileWinsWhateverTheSizes(t *testing.T) {
	db := newDatabase(t)
	large := "item,n\n" + strings.Repeat("a,2\n", 20_000) + "b,2\n"
	assert.EqualValues(t, 20_005, mustLoad(t, db, importer.Entities{Entity: item}, "item,n\na,1\nc,1\n", large, "item,N\nb,3\n", "item,n\nc,4\n").Imported)
	assert.Equal(t, "map[n:2] map[n:3] map[n:4]", fieldsOf(t, db, "sku:a")+" "+fieldsOf(t, db, "sku:b")+" "+fieldsOf(t, db, "sku:c"))
}

func TestEntityFlags(t *testing.T) {
	db := newDatabase(t)
	mustLoad(t, db, importer.Entities{
		Entity: item, Only: []string{"title"},
		Lists: map[string]string{"sizes": "|", "makers": "|"}, Refs: map[string]string{"makers": "firm"},
		Types: map[string]api.FieldType{"serial": api.TypeInt, "made": api.TypeDate},
	}, "item,TITLE,sizes,makers,serial,made,other\na,Old,1| 2||3,7.0|acme,9007199254740993,14.03.2024,x\na,New,,,,,\n")
	assert.Equal(t, `map[made:"2024-03-14" makers:["firm:7","firm:acme"] serial:9007199254740993 sizes:[1,2,3] title:"New"]`, fieldsOf(t, db, "sku:a"))
}

func TestJSONKeepsItsTypes(t *testing.T) {
	db := newDatabase(t)
	mustLoad(t, db, importer.Entities{Entity: item}, `{"item":1,"zip":"12345","n":2,"tags":["x"],"box":{"w":1},"none":null}`)
	assert.Equal(t, `map[box:{"w":1} n:2 tags:["x"] zip:"12345"]`, fieldsOf(t, db, "sku:1"))
}

func TestAnExistingFieldKeepsItsTypeAndName(t *testing.T) {
	db, entities := newDatabase(t), importer.Entities{Entity: item}
	mustLoad(t, db, entities, "item,code,price\na,A1,5\n")
	mustLoad(t, db, entities, "item,CODE,price\nb,12,007\n")
	assert.Equal(t, `map[code:"12" price:7]`, fieldsOf(t, db, "sku:b"))

	for content, want := range map[string]string{
		"item,price\nc,1\nd,free\n":                       `a.csv line 3, column "price": "free" is not a number; the field has the type number`,
		"item,x,x\nc,1,2\n":                               "columns 2 and 3 have the same name",
		"item,at\nc,03/04/2024\n":                         "--time-format",
		"item,code\nc,x\nd," + strings.Repeat("x", 1<<20): "line 3: the fields take",
	} {
		_, err := load(t, db, entities, importer.Options{}, content)
		require.ErrorContains(t, err, want)
	}
	_, err := db.Entity(t.Context(), "sku:c")
	assert.ErrorIs(t, err, api.ErrNotFound)
}

func TestARowMayHoldManyFacts(t *testing.T) {
	db := newDatabase(t)
	assert.EqualValues(t, 2, mustLoad(t, db, importer.Facts{}, `{"facts":[["a:1","b:2"],["a:1","b:3","c:4"]]}`).Imported)
	var facts []api.Fact
	for fact, err := range db.AllFacts(t.Context()) {
		require.NoError(t, err)
		facts = append(facts, fact)
	}
	assert.ElementsMatch(t, []api.Fact{{"a:1", "b:2"}, {"a:1", "b:3", "c:4"}}, facts)
}

func TestFaultyDefinitionsChangeNothing(t *testing.T) {
	db := newDatabase(t)
	_, err := load(t, db, importer.Definitions{Scratch: newDatabase(t)}, importer.Options{},
		`{"kind":"post","fields":{"author":"ref"}}`+"\n"+`{"ranking":"hot","query":{"kind":"post","by":"cuont(view)"}}`)
	require.ErrorContains(t, err, "a.csv line 2: ")
	_, err = db.Kind(t.Context(), "post")
	assert.ErrorIs(t, err, api.ErrNotFound)
}

func BenchmarkCheckEvents(b *testing.B) {
	const rows = 200_000
	content := []byte("item,n,at\n")
	for i := range rows {
		content = fmt.Appendf(content, "%d,%d.5,%d\n", i*7919%50_000, i%5, 1_700_000_000+i)
	}
	b.SetBytes(int64(len(content)))
	for b.Loop() {
		result, err := importer.Run(b.Context(), nil, []*table.Source{table.NewSource("f", content)}, sales, importer.Options{DryRun: true})
		require.NoError(b, err)
		require.EqualValues(b, rows, result.Imported)
	}
}
