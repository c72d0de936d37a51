package exporter_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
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

func importEvents(t *testing.T, db service.Database, content string, options importer.Options) (importer.Result, error) {
	return importer.Run(t.Context(), db, []*table.Source{table.NewSource("f", []byte(content))}, importer.Events{}, options)
}

func TestEventsWithOneIDDaysApartStayTwo(t *testing.T) {
	start := time.Date(2024, 3, 14, 9, 0, 0, 0, time.UTC)
	var days atomic.Int64
	source, err := tidal.OpenMemory(tidal.Options{Now: func() time.Time { return start.AddDate(0, 0, int(days.Load())) }})
	require.NoError(t, err)
	defer func() { assert.NoError(t, source.Close()) }()
	orders := []api.Event{{Signal: "buy", Entity: "sku:a", ID: "1"}, {Signal: "buy", Entity: "sku:a", ID: "same time", Time: start}}
	for _, day := range []int64{0, 3} {
		days.Store(day)
		receipt, err := source.Send(t.Context(), orders...)
		require.NoError(t, err)
		require.Equal(t, api.Receipt{Accepted: 2}, receipt, "day %d", day)
	}
	for _, format := range formats {
		var file bytes.Buffer
		_, err := exporter.Events(t.Context(), source, format, &file)
		require.NoError(t, err)
		db := newDatabase(t)
		_, err = db.Send(t.Context(), api.Event{Signal: "view", Entity: "sku:a", ID: "1"})
		require.NoError(t, err)
		result, err := importEvents(t, db, file.String(), importer.Options{})
		require.NoError(t, err)
		assert.Equal(t, importer.Result{Imported: 4}, result, format)
		assert.Subset(t, collect(t, db.AllEvents(t.Context())), collect(t, source.AllEvents(t.Context())), format)

		receipt, err := db.Send(t.Context(), orders...)
		require.NoError(t, err)
		assert.Equal(t, api.Receipt{Duplicates: 2}, receipt, "the ids are remembered")
		for _, having := range []service.Database{db, source} {
			result, err = importEvents(t, having, file.String(), importer.Options{Again: true})
			require.NoError(t, err)
			assert.Equal(t, importer.Result{Duplicates: 4}, result, "a database that has the events gains none")
		}
	}
}

func TestRetriesInAFileThatIsNoExportAreDropped(t *testing.T) {
	result, err := importEvents(t, newDatabase(t), strings.Repeat(`{"signal":"buy","entity":"sku:a","id":"1"}`+"\n", 2), importer.Options{})
	require.NoError(t, err)
	assert.Equal(t, importer.Result{Imported: 1, Duplicates: 1}, result)
}

var errKilled = errors.New("killed")

// dying stores one batch, and fails before the importer learns of it.
type dying struct{ service.Database }

func (d dying) Import(ctx context.Context, batch api.ImportBatch) (api.Receipt, error) {
	_, err := d.Database.Import(ctx, batch)
	return api.Receipt{}, errors.Join(err, errKilled)
}

func TestAnInterruptedRestoreGoesOnAsOne(t *testing.T) {
	const rows = 20_002 // two more than a batch
	file := []byte("signal,entity,actor,value,time,id\n")
	for i := range rows {
		file = fmt.Appendf(file, "buy,sku:a,,1,2024-03-14T09:00:00Z,%d\n", i%20_000)
	}
	db := newDatabase(t)
	_, err := importEvents(t, dying{db}, string(file), importer.Options{})
	require.ErrorIs(t, err, errKilled)
	result, err := importEvents(t, db, string(file), importer.Options{})
	require.NoError(t, err)
	assert.Equal(t, importer.Result{Imported: 2, Repeated: 20_000}, result)
}

func TestATableHasLabelsOnlyIfAnEventHas(t *testing.T) {
	db := newDatabase(t)
	for _, c := range []struct{ country, want string }{
		{"", "signal,entity,actor,value,time,id\nview,sku:a,,1,1970-01-01T00:00:01Z,\n"},
		{"DE", "signal,entity,actor,value,time,id,labels\n"},
	} {
		labels, err := api.NewLabels(map[string]string{"country": c.country})
		require.NoError(t, err)
		_, err = db.Send(t.Context(), api.Event{Signal: "view", Entity: "sku:a", Time: time.Unix(1, 0), Labels: labels})
		require.NoError(t, err)
		var file strings.Builder
		_, err = exporter.Events(t.Context(), db, exporter.CSV, &file)
		require.NoError(t, err)
		assert.True(t, strings.HasPrefix(file.String(), c.want), file.String())
	}
}
