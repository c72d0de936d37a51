package importer_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/service"
)

func TestAValueMayBeAProduct(t *testing.T) {
	mapping := importer.Events{Signal: sales.Signal, Entity: item, Value: "n * price"}
	for content, want := range map[string]float64{
		"item;n;price\na;3;2,5\n":              7.5,
		"item,n,price,n * price\na,3,2.5,8\n":  8,
		`{"item":"a","n":-2,"price":4}`:        -8,
		`{"item":"a","n":2,"n * price":"1.5"}`: 1.5,
	} {
		events, _ := preview(t, mapping, importer.Options{}, content)
		assert.Equal(t, want, *events[0].Value, content) //nolint:testifylint // exact
	}
	for content, want := range map[string]string{
		"item,n,price\na,3,\n":        `column "price": the cell is empty`,
		"item,n,price\na,1e60,1e60\n": "is beyond the limit",
		"item,n\na,1\n":               `there is no column "price"`,
	} {
		_, err := load(t, nil, mapping, importer.Options{DryRun: true}, content)
		assert.ErrorContains(t, err, want)
	}
}

func TestLabels(t *testing.T) {
	db, mapping := newDatabase(t), views
	mapping.Labels = []importer.EventLabel{{Name: "country", Column: "land"}, {Name: "build", Column: "build"}}
	content := "item,land,build\na,NA,2.0\nb,DE,\nc,\\N,\n"
	mustLoad(t, db, mapping, content)
	stored := map[string]string{}
	for event, err := range db.AllEvents(t.Context()) {
		require.NoError(t, err)
		stored[event.Entity] = event.Labels.String()
	}
	assert.Equal(t, map[string]string{"sku:a": `{"build":"2.0","country":"NA"}`, "sku:b": `{"country":"DE"}`, "sku:c": "{}"}, stored)

	mapping.Labels[0], mapping.Labels[1] = mapping.Labels[1], mapping.Labels[0]
	assert.Equal(t, importer.Result{Repeated: 3}, mustLoad(t, db, mapping, content), "the order of labels is no part of a mapping")
	assert.Equal(t, importer.Result{Imported: 3}, mustLoad(t, db, views, content), "but having them is")

	for content, want := range map[string]string{
		"item,land,build\na," + strings.Repeat("x", 257) + ",1\n": `column "land": the label "country" has 257 bytes`,
		`{"item":"a","land":["DE"],"build":1}`:                    `column "land": ["DE"] is not a single value`,
	} {
		_, err := load(t, db, mapping, importer.Options{}, content)
		assert.ErrorContains(t, err, want)
	}
}

var lineItems = importer.Events{Signal: sales.Signal, Entity: importer.Ref{Kind: "sku", Column: "items[].sku"}, Value: "items[].n*items[].price", Time: "at"}

func TestEachElementIsAnEventOnce(t *testing.T) {
	const orders = 7000 // of three elements, so that a batch ends within one
	line := `{"at":1700000000,"items":[{"sku":"a","n":2,"price":3},{"sku":"b","n":1,"price":5},{"sku":"a","n":1,"price":1}]}` + "\n"
	db, content := newDatabase(t), strings.Repeat(line, orders)
	_, err := load(t, &dying{db, 1}, lineItems, importer.Options{}, content)
	require.ErrorIs(t, err, errKilled)
	assert.Equal(t, importer.Result{Imported: 3*orders + 3 - 20_000, Repeated: 20_000}, mustLoad(t, db, lineItems, content+line))
	answer, err := db.Top(t.Context(), api.Query{Kind: "sku", By: "sum(sale)"})
	require.NoError(t, err)
	assert.Equal(t, []float64{7 * (orders + 1), 5 * (orders + 1)}, []float64{answer.Items[0].Score, answer.Items[1].Score})
}

func TestARejectHoldsOnlyItsBadElement(t *testing.T) {
	var rejects bytes.Buffer
	options := importer.Options{SkipBad: true, Rejects: func(write func(io.Writer) error) error { return write(&rejects) }}
	result, err := load(t, newDatabase(t), lineItems, options, `{"items":[{"sku":"a","n":1,"price":1},{"sku":"b","n":"x","price":1}],"at":1700000000}`)
	require.NoError(t, err)
	assert.Equal(t, importer.Result{Imported: 1, Bad: 1}, result)
	assert.JSONEq(t, `{"items":[{"sku":"b","n":"x","price":1}],"at":1700000000}`, rejects.String())
}

func loadPath(t testing.TB, db service.Database, mapping importer.Mapping, options importer.Options, path string) importer.Result {
	t.Helper()
	sources, err := table.OpenSources(path, nil)
	require.NoError(t, err)
	options.Now = now
	result, err := importer.Run(t.Context(), db, sources, mapping, options)
	for _, source := range sources {
		err = errors.Join(err, source.Close())
	}
	require.NoError(t, err)
	return result
}

func TestADirectoryAddsEachOfItsRowsOnce(t *testing.T) {
	db, root := newDatabase(t), t.TempDir()
	write := func(day int, content string) string {
		path := filepath.Join(root, fmt.Sprint("day=", day), "part-0.csv")
		require.NoError(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)))
		return path
	}
	step := func(path string, want importer.Result, why string) {
		assert.Equal(t, want, loadPath(t, db, views, importer.Options{}, path), why)
	}
	step(write(1, "item\nx\n"), importer.Result{Imported: 1}, "a file by its name")
	write(2, "item\na\nb")
	write(3, "item\na\nb")
	step(root, importer.Result{Imported: 4, Repeated: 1}, "equal rows in two partitions are different rows")
	step(filepath.Dir(write(3, "item\na\nbc\nd\n")), importer.Result{Imported: 2, Repeated: 1}, "one partition, grown")
	step(root, importer.Result{Repeated: 6}, "all again")
}

func BenchmarkImportADirectory(b *testing.B) {
	const files, rows = 500, 100
	root := filepath.Join(b.TempDir(), "day=1")
	require.NoError(b, os.Mkdir(root, 0o700))
	for file := range files {
		content := []byte("item,n,at\n")
		for i := range rows {
			content = fmt.Appendf(content, "%d,%d.5,%d\n", (file*rows+i)*7919%50_000, i%5, 1_700_000_000+i)
		}
		require.NoError(b, os.WriteFile(filepath.Join(root, fmt.Sprint(file)), content, 0o600))
	}
	for b.Loop() {
		require.EqualValues(b, files*rows, loadPath(b, newDatabase(b), sales, importer.Options{}, root).Imported)
	}
}
