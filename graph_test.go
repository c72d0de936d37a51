package tidal

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

func TestANameOfTheWrongTypeIsUnknownToAReader(t *testing.T) {
	db, err := OpenMemory(Options{})
	require.NoError(t, err)
	defer func() { assert.NoError(t, db.Close()) }()
	require.NoError(t, db.Declare(t.Context(), KindChange{Kind: "user", NameType: api.NameU32}))

	mask, err := db.Check(t.Context(), "user:guest", "doc:plan")
	assert.NoError(t, err)
	assert.Zero(t, mask)
	_, err = db.Entity(t.Context(), "user:guest")
	assert.ErrorIs(t, err, ErrNotFound)
	_, err = db.Check(t.Context(), "guest", "doc:plan")
	assert.ErrorIs(t, err, ErrInvalid)
}
