package crash

import (
	"context"
	"fmt"
	"io"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

// chores are the calls that run longest, and hold the most while they do.
var chores = map[string]func(context.Context, *tidal.DB) error{
	"checkpoint": func(ctx context.Context, db *tidal.DB) error { return db.Checkpoint(ctx) },
	"purge":      func(ctx context.Context, db *tidal.DB) error { return db.Purge(ctx) },
	"backup":     func(ctx context.Context, db *tidal.DB) error { return db.Backup(ctx, io.Discard) },
	"verify": func(ctx context.Context, db *tidal.DB) error {
		report, err := db.Verify(ctx)
		if err == nil && len(report.Problems) > 0 {
			return fmt.Errorf("a false alarm: %q", report.Problems)
		}
		return err
	},
	"rank": func(ctx context.Context, db *tidal.DB) error {
		_, err := db.Top(ctx, api.Query{Kind: "importer", By: "sum(row, 1h)"})
		return err
	},
}

func TestChoresRunBesideEachOtherUntilCloseEndsThem(t *testing.T) {
	for round := range effort(t, 10, 200) {
		h := startHistory(t, 1, tidal.Options{LogBytes: smallLog}, 0)
		db := h.db
		var running sync.WaitGroup
		repeat := func(name string, call func() error) {
			running.Go(func() {
				err := call()
				for err == nil {
					err = call()
				}
				assert.ErrorIs(t, err, api.ErrClosed, name)
			})
		}
		for name, chore := range chores {
			repeat(name, func() error { return chore(t.Context(), db) })
		}
		acknowledged := 0
		repeat("import", func() error {
			_, err := db.Import(t.Context(), numberedBatch(0, acknowledged))
			if err == nil {
				acknowledged++
			}
			return err
		})
		for done := range 1 + round%10*3 {
			_, err := db.Import(t.Context(), numberedBatch(1, done))
			assert.NoError(t, err)
		}
		assert.NoError(t, h.close())
		running.Wait()

		require.NoError(t, h.open())
		require.Equal(t, acknowledged, requireWholeBatches(t, h.db, 0))
		requireSound(t, h.db)
		require.NoError(t, h.close())
	}
}
