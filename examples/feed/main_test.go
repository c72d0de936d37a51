package main

import (
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/internal/httpapi/server"
)

func TestTheFeedFavoursFollowedAuthorsAndHidesTheSeenAndTheBlocked(t *testing.T) {
	db, err := tidal.OpenMemory(tidal.Options{})
	require.NoError(t, err)
	defer func() { assert.NoError(t, db.Close()) }()
	daemon := httptest.NewServer(server.New(db, server.Config{}))
	defer daemon.Close()

	var out strings.Builder
	require.NoError(t, run(t.Context(), daemon.URL, &out))
	assert.Equal(t, "30 Knots for beginners\n25 Ten harbours ranked\n", out.String())
}
