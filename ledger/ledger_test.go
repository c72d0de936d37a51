package ledger_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/ledger"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/wal"
)

// entriesOf returns the log of a database that got three ratings of one movie, an entry each, at seconds 1, 2 and 3.
func entriesOf(t *testing.T) (entries [][]byte) {
	dir := t.TempDir()
	db, err := tidal.Open(dir, tidal.Options{})
	require.NoError(t, err)
	for second := range int64(3) {
		_, err = db.Send(t.Context(), tidal.Event{Signal: "rating", Entity: "movie:a", Time: time.Unix(second+1, 0)})
		require.NoError(t, err)
	}
	require.NoError(t, db.Close())
	require.NoError(t, wal.Scan(filepath.Join(dir, "wal"), func(_ uint64, entry []byte) error {
		entries = append(entries, slices.Clone(entry))
		return nil
	}))
	require.Len(t, entries, 3)
	return entries
}

func TestALedgerTakesEachEntryOnceAndInOrder(t *testing.T) {
	entries, engine := entriesOf(t), storage.NewMemory()
	defer func() { require.NoError(t, engine.Close()) }()
	state, err := ledger.Open(engine, ledger.Options{})
	require.NoError(t, err)

	require.NoError(t, state.Apply(1, entries[0]))
	assert.ErrorIs(t, state.Apply(3, entries[2]), api.ErrDamaged, "a gap")
	assert.ErrorIs(t, state.Apply(2, entries[1][:len(entries[1])-1]), api.ErrDamaged, "an entry cut short")
	require.NoError(t, state.Apply(1, entries[0]))
	require.NoError(t, state.Apply(2, entries[1]))
	require.NoError(t, state.Checkpoint())
	require.NoError(t, state.Apply(3, entries[2]))

	id, err := state.Resolve("movie:a")
	require.NoError(t, err)
	events, err := state.Events(t.Context(), id, "rating", signal.Window(2e6, 3e6))
	require.NoError(t, err)
	require.Len(t, events, 2, "one from the checkpoint and one from memory")
	assert.Equal(t, []int64{3e6, 2e6}, []int64{events[0].Time, events[1].Time})
	_, err = state.Resolve("movie:b")
	assert.ErrorIs(t, err, api.ErrNotFound)

	state.Close()
	assert.ErrorIs(t, state.Apply(3, entries[2]), api.ErrClosed)
	assert.ErrorIs(t, state.Checkpoint(), api.ErrClosed)
	stored, err := ledger.ReadPosition(engine)
	require.NoError(t, err)
	assert.EqualValues(t, 2, stored.Index, "Close does not checkpoint")
	assert.True(t, stored.Matches(entries[1]))
	assert.False(t, stored.Matches(entries[2]))
}

func TestAStoreWithOtherKeysIsRefused(t *testing.T) {
	engine := storage.NewMemory()
	defer func() { require.NoError(t, engine.Close()) }()
	require.NoError(t, engine.Put([]byte("mine"), nil))
	_, err := ledger.Open(engine, ledger.Options{})
	assert.ErrorIs(t, err, api.ErrDamaged)
}

func TestACheckpointLeavesNoOutdatedSavedFeature(t *testing.T) {
	ctx, dir := t.Context(), t.TempDir()
	query := tidal.Query{Kind: "movie", By: "count(rating)"}
	session := func() float64 {
		db, err := tidal.Open(dir, tidal.Options{})
		require.NoError(t, err)
		defer func() { require.NoError(t, db.Close()) }()
		_, err = db.Send(ctx, tidal.Event{Signal: "rating", Entity: "movie:a"})
		require.NoError(t, err)
		require.NoError(t, db.SaveRanking(ctx, "hot", query))
		answer, err := db.Top(ctx, query)
		require.NoError(t, err)
		return answer.Items[0].Score
	}
	require.Equal(t, 1.0, session())
	state, old := filepath.Join(dir, "state"), filepath.Join(t.TempDir(), "state")
	require.NoError(t, os.CopyFS(old, os.DirFS(state)))
	require.Equal(t, 2.0, session())
	require.NoError(t, os.RemoveAll(state))
	require.NoError(t, os.CopyFS(state, os.DirFS(old)))

	engine, err := storage.Open(state)
	require.NoError(t, err)
	behind, err := ledger.Open(engine, ledger.Options{})
	require.NoError(t, err)
	require.NoError(t, wal.Scan(filepath.Join(dir, "wal"), behind.Apply))
	require.NoError(t, behind.Checkpoint())
	behind.Close()
	require.NoError(t, engine.Close())
	assert.Equal(t, 3.0, session())
}
