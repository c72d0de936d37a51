package parquet

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/exporter"
)

func TestDuckDBReadsOurExports(t *testing.T) {
	db, err := tidal.OpenMemory(tidal.Options{})
	require.NoError(t, err)
	defer func() { assert.NoError(t, db.Close()) }()
	labels, err := api.NewLabels(map[string]string{"country": "DE"})
	require.NoError(t, err)
	ctx := t.Context()
	_, err = db.Send(ctx,
		api.Event{Signal: "buy", Entity: "post:né", Actor: "user:ann", Value: new(-1e100), Time: time.UnixMicro(-1), ID: "007", Labels: labels},
		api.Event{Signal: "view", Entity: "post:né", Time: time.Date(2024, 3, 14, 9, 30, 0, 1000, time.UTC)})
	require.NoError(t, errors.Join(err,
		db.MergeFields(ctx, api.EntityFields{Entity: "post:né", Fields: api.Fields{"price": api.Number(2.5)}}),
		db.SetEdges(ctx, api.Edge{From: "user:ann", Rel: "likes", To: "post:né", Weight: new(5e-324)}),
		db.SetGrants(ctx, api.Grant{Seeker: "user:ann", Scope: "post:né", Role: "owner", Mask: new(api.Mask(math.MaxUint64))}),
		db.AddFacts(ctx, api.Fact{"user:ann", "post:né"})))

	d := openDuck(t)
	for _, c := range []struct {
		export  exporter.Export
		columns string
		want    []string
	}{
		{exporter.Events, "signal, entity, actor, value, time, id, labels ->> 'country'", []string{
			"buy|post:né|user:ann|-1e+100|1969-12-31 23:59:59.999999+00|007|DE", "view|post:né|1.0|2024-03-14 09:30:00.000001+00"}},
		{exporter.Entities, "entity, fields ->> 'price'", []string{"post:né|2.5", "user:ann"}},
		{exporter.Edges, `"from", rel, "to", weight`, []string{"user:ann|likes|post:né|5e-324"}},
		{exporter.Grants, "seeker, scope, role, cap_mask", []string{"user:ann|post:né|owner|18446744073709551615"}},
		{exporter.Facts, "part1, part2", []string{"user:ann|post:né"}},
		{exporter.Definitions, "kind, fields ->> 'price'", []string{"post|number", "user"}},
	} {
		file, err := os.Create(filepath.Join(t.TempDir(), "export.parquet"))
		require.NoError(t, err)
		_, err = c.export(ctx, db, exporter.Parquet, file)
		require.NoError(t, errors.Join(err, file.Close()))
		assert.ElementsMatch(t, c.want, d.texts("SELECT concat_ws('|', %s) FROM read_parquet('%s')", c.columns, file.Name()))
		assert.Empty(t, d.compare(file.Name()))
	}
}
