package node

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

func send(t *testing.T, l *Local, events ...api.Event) api.Receipt {
	receipt, err := l.Send(t.Context(), api.ImportBatch{Events: events})
	require.NoError(t, err)
	return receipt
}

func statsOf(t *testing.T, l *Local) api.Stats {
	stats, err := l.Stats(t.Context())
	require.NoError(t, err)
	return stats
}

func inMemory(t *testing.T, now time.Time) *Local {
	l, err := OpenMemory(Config{Clock: func() time.Time { return now }})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, l.Close()) })
	return l
}

func TestARefusedBatchLeavesNoTrace(t *testing.T) {
	now := time.Unix(1e9, 0)
	l := inMemory(t, now)
	good := api.Event{Signal: "view", Entity: "post:a", Actor: "user:ann", ID: "1"}
	for place, bad := range map[string]api.Event{
		"signal": {Entity: "post:a"},
		"entity": {Signal: "view", Entity: "a"},
		"actor":  {Signal: "view", Entity: "post:a", Actor: "User:ann"},
		"value":  {Signal: "view", Entity: "post:a", Value: new(math.NaN())},
		"time":   {Signal: "view", Entity: "post:a", Time: now.Add(10*time.Minute + time.Microsecond)},
		"id":     {Signal: "view", Entity: "post:a", ID: strings.Repeat("x", 129)},
	} {
		// The bad event lies past the first block of names that are looked up together.
		_, err := l.Send(t.Context(), api.ImportBatch{Events: append(slices.Repeat([]api.Event{good}, lookupEvents+1), bad)})
		refusal, ok := errors.AsType[*api.Error](err)
		require.True(t, ok, place)
		assert.Equal(t, fmt.Sprintf("events[%d].%s", lookupEvents+1, place), refusal.Place)
	}
	assert.Zero(t, statsOf(t, l).Entities)
	assert.Equal(t, api.Receipt{Accepted: 1}, send(t, l, good))
}

func TestARetryCreatesNobody(t *testing.T) {
	l := inMemory(t, time.Unix(1e9, 0))
	first, retry := api.Event{Signal: "view", Entity: "post:a", ID: "1"}, api.Event{Signal: "view", Entity: "post:a", ID: "1", Actor: "user:bob"}
	assert.Equal(t, api.Receipt{Accepted: 1, Duplicates: 1}, send(t, l, first, retry))
	assert.Equal(t, api.Receipt{Duplicates: 1}, send(t, l, retry))
	assert.EqualValues(t, 1, statsOf(t, l).Entities)
}

func TestAnImportGoesOnOnlyFromWhereItStands(t *testing.T) {
	l := inMemory(t, time.Unix(1e9, 0))
	batch := api.ImportBatch{Source: "file", Progress: "row 1", Events: []api.Event{{Signal: "view", Entity: "post:a"}}}
	_, err := l.Send(t.Context(), batch)
	require.NoError(t, err)
	_, err = l.Send(t.Context(), batch)
	assert.ErrorIs(t, err, api.ErrConflict)
	assert.EqualValues(t, 1, statsOf(t, l).Events)
}

// filled returns a closed directory with some events.
func filled(t *testing.T, events int) string {
	dir := filepath.Join(t.TempDir(), "data")
	l, err := Open(t.Context(), dir, Config{})
	require.NoError(t, err)
	send(t, l, slices.Repeat([]api.Event{{Signal: "view", Entity: "post:a"}}, events)...)
	_, err = Open(t.Context(), dir, Config{})
	assert.ErrorIs(t, err, api.ErrLocked)
	require.NoError(t, l.Close())
	return dir
}

func TestAnotherDatabasesStateIsRefusedAndARebuildMendsIt(t *testing.T) {
	mine, other := filled(t, 2), filled(t, 5)
	require.NoError(t, os.RemoveAll(filepath.Join(mine, stateName)))
	require.NoError(t, os.Rename(filepath.Join(other, stateName), filepath.Join(mine, stateName)))
	_, err := Open(t.Context(), mine, Config{})
	require.ErrorIs(t, err, api.ErrDamaged)

	require.NoError(t, Rebuild(t.Context(), mine, Config{}))
	l, err := Open(t.Context(), mine, Config{})
	require.NoError(t, err)
	assert.EqualValues(t, 2, statsOf(t, l).Events)
	require.NoError(t, l.Close())
}

func TestAMistypedPathDoesNotBecomeADatabase(t *testing.T) {
	missing, foreign := filepath.Join(t.TempDir(), "typo"), t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(foreign, "notes.txt"), nil, 0o600))
	for _, dir := range []string{missing, foreign} {
		_, err := Open(t.Context(), dir, Config{MustExist: true})
		assert.ErrorIs(t, err, api.ErrNotFound)
		assert.NoFileExists(t, filepath.Join(dir, lockName))
	}
	assert.NoDirExists(t, missing)
}
