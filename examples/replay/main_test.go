package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

func TestReplayPrintsWhatWasSent(t *testing.T) {
	dir := t.TempDir()
	db, err := tidal.Open(dir, tidal.Options{})
	require.NoError(t, err)
	defer func() { require.NoError(t, db.Close()) }()
	_, err = db.Send(t.Context(), tidal.Event{Signal: "rating", Entity: "movie:1", Value: new(4.5)}, tidal.Event{Signal: "rating", Entity: "movie:1", Value: new(3.0)})
	require.NoError(t, err)
	require.NoError(t, db.ReplaceFields(t.Context(), "movie:1", api.Fields{"year": api.Number(1995)}))

	var out strings.Builder
	require.NoError(t, run(&out, dir, []string{"movie:1"}))
	assert.Equal(t, "\"movie:1\"\n  \"year\" is 1995\n  \"rating\": count 2, sum 7.5\n", out.String())
	assert.ErrorIs(t, run(&out, dir, []string{"movie:2"}), api.ErrNotFound)
}
