package crash

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

func TestTheLogKeepsToItsBudget(t *testing.T) {
	const budget = 64 << 10
	h := startHistory(t, 1, tidal.Options{LogBytes: budget}, 0)
	logBytes := func() (total int) {
		now := h.disk.snapshot()
		for _, content := range now.visible().under("wal/") {
			total += len(content)
		}
		return total
	}
	const batches = 1500
	for done := range batches {
		_, err := h.db.Import(t.Context(), numberedBatch(0, done))
		require.NoError(t, err)
		// Beyond the budget lie the checkpoint under way and the backlog, each up to half of it, and a little.
		require.Less(t, logBytes(), 2*budget+4<<10)
	}
	require.NoError(t, h.restart())
	stats, err := h.db.Stats(t.Context())
	require.NoError(t, err)
	require.LessOrEqual(t, stats.Log.Bytes, int64(budget))
	require.Greater(t, stats.Log.Bytes, int64(budget/2), "more was cut than the budget calls for")
	require.Greater(t, stats.Log.FirstIndex, uint64(batches/2))
	require.Equal(t, batches, requireWholeBatches(t, h.db, 0))
}

// sendAged sends each signal an event every hour of the last day.
func sendAged(t *testing.T, db *tidal.DB, now time.Time) {
	var events []api.Event
	for hours := range 24 {
		at := now.Add(-time.Duration(hours)*time.Hour - 30*time.Minute)
		events = append(events, api.Event{Signal: "view", Entity: "post:a", Time: at}, api.Event{Signal: "buy", Entity: "post:a", Time: at})
	}
	_, err := db.Send(t.Context(), events...)
	require.NoError(t, err)
}

func requireViews(t *testing.T, db *tidal.DB, views int) {
	t.Helper()
	stored, err := db.Entity(t.Context(), "post:a")
	require.NoError(t, err)
	require.EqualValues(t, views, stored.Signals["view"].Count)
	require.EqualValues(t, 24, stored.Signals["buy"].Count)
}

var retainViews = map[string]time.Duration{"view": 10 * time.Hour}

func TestRetentionRunsHourly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db, err := tidal.OpenMemory(tidal.Options{Retain: retainViews})
		require.NoError(t, err)
		defer func() { assert.NoError(t, db.Close()) }()
		sendAged(t, db, time.Now())
		time.Sleep(time.Minute) // the bubble's clock
		for _, views := range []int{24, 9, 8} {
			requireViews(t, db, views)
			time.Sleep(time.Hour)
		}
	})
}

func TestRetentionRunsOnOpeningAndGoesThroughTheLog(t *testing.T) {
	h := startHistory(t, 1, tidal.Options{}, 0)
	sendAged(t, h.db, h.generator.Now())
	require.NoError(t, h.restart())
	requireViews(t, h.db, 24)

	h.options.Retain = retainViews
	require.NoError(t, h.restart())
	requireViews(t, h.db, 10)

	h.options.Retain = nil
	require.NoError(t, h.close())
	h.disk = newDisk(t, h.disk.dir, imageOf(readFiles(t, h.disk.dir).under("wal/")))
	require.NoError(t, h.open())
	requireViews(t, h.db, 10)
}
