package importer_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer"
	"github.com/tidaldb/tidal/internal/service"
)

var errKilled = errors.New("killed")

// dying stores so many batches, and fails before the importer learns of the last.
type dying struct {
	service.Database
	batches int
}

func (d *dying) Import(ctx context.Context, batch api.ImportBatch) (api.Receipt, error) {
	receipt, err := d.Database.Import(ctx, batch)
	if d.batches--; err == nil && d.batches == 0 {
		return api.Receipt{}, errKilled
	}
	return receipt, err
}

func countOf(t *testing.T, db service.Database, ref string) int64 {
	entity, err := db.Entity(t.Context(), ref)
	require.NoError(t, err)
	return entity.Signals["view"].Count
}

func TestWhatASecondFileAdds(t *testing.T) {
	for _, c := range []struct {
		name, first, second string
		added               int64
	}{
		{"the same", "item\na\nb\n", "item\na\nb\n", 0},
		{"saved again", "item,x\na,1\nb,2\n", "\ufeffITEM;x\r\na;1\r\nb;2", 0},
		{"grown", "item\na\nb\n", "item\na\nb\nb\nc\n", 2},
		{"grown after a last line without its end", "item\na\nb", "item\na\nb\nc", 1},
		{"grown within its last line", "item\na\nb", "item\na\nbc\nd\n", 2},
		{"grown from a line that was too short", "item,x\na,1\nb", "item,x\na,1\nb,2\n", 1},
		{"a grown array", `[{"item":"a"}]`, `[{"item":"a"},{"item":"b","x":1}]`, 1},
		{"alike at first", "item\na\nb\n", "item\na\nbc\n", 2},
		{"different in an unmapped column", "item,day\na,1\n", "item,day\na,2\n", 1},
		{"with its headings swapped", "item,x\na,b\n", "x,item\na,b\n", 1},
	} {
		db, options := newDatabase(t), importer.Options{SkipBad: true}
		_, err := load(t, db, views, options, c.first)
		require.NoError(t, err, c.name)
		before := len(storedEvents(t, db))
		for _, again := range []string{c.second, c.first, c.second} {
			_, err = load(t, db, views, options, again)
			require.NoError(t, err, c.name)
			assert.Len(t, storedEvents(t, db), before+int(c.added), c.name)
		}
	}
}

func TestAnotherMappingOrAgainAddsTheRows(t *testing.T) {
	db, content := newDatabase(t), "item\na\n"
	assert.Equal(t, importer.Result{Imported: 1, Repeated: 1}, mustLoad(t, db, views, content, content))
	assert.EqualValues(t, 1, mustLoad(t, db, importer.Events{Signal: importer.Label{Name: "click"}, Entity: item}, content).Imported)
	for range 2 {
		_, err := load(t, db, views, importer.Options{Again: true}, content)
		require.NoError(t, err)
	}
	assert.EqualValues(t, 3, countOf(t, db, "sku:a"))
}

func TestKilledImportsAddEachRowOnce(t *testing.T) {
	const shared = 45_000 // more than two batches
	start := "item\n" + strings.Repeat("shared\n", shared)
	a, b := start+"a\n", start+"b\n"
	for batches := 1; batches <= 3; batches++ {
		db := newDatabase(t)
		_, err := load(t, &dying{db, batches}, views, importer.Options{}, a)
		require.ErrorIs(t, err, errKilled)
		_, err = load(t, &dying{db, 1}, views, importer.Options{}, b)
		require.ErrorIs(t, err, errKilled)
		mustLoad(t, db, views, a, b, a, b)
		assert.Equal(t, []int64{2 * shared, 1, 1}, []int64{countOf(t, db, "sku:shared"), countOf(t, db, "sku:a"), countOf(t, db, "sku:b")}, "killed after %d", batches)
	}
}

func TestAKilledForcedImportResumes(t *testing.T) {
	db, content := newDatabase(t), "item\n"+strings.Repeat("a\n", 25_000)
	mustLoad(t, db, views, content)
	_, err := load(t, &dying{db, 1}, views, importer.Options{Again: true}, content)
	require.ErrorIs(t, err, errKilled)
	_, err = load(t, db, views, importer.Options{Again: true}, content)
	require.NoError(t, err)
	assert.EqualValues(t, 50_000, countOf(t, db, "sku:a"))
}

// watched records the progress that is stored.
type watched struct {
	service.Database
	stored strings.Builder
}

func (w *watched) Import(ctx context.Context, batch api.ImportBatch) (api.Receipt, error) {
	w.stored.WriteString(batch.Source + batch.Progress)
	return w.Database.Import(ctx, batch)
}

func TestManyFilesThatBeginAlikeAreAllRemembered(t *testing.T) {
	db := &watched{Database: newDatabase(t)}
	var files []string
	for i := range 250 {
		files = append(files, fmt.Sprintf("item\nprivate\n%d\n", i))
	}
	assert.EqualValues(t, 500, mustLoad(t, db, views, files...).Imported)
	assert.Equal(t, importer.Result{Repeated: 500}, mustLoad(t, db, views, files...))
	assert.NotContains(t, db.stored.String(), "private")
}
