package integration_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

func TestServiceTokensForPages(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx, allow := t.Context(), api.Allow{Signals: []string{"view"}, Kinds: []string{"post"}}
		token := servedBy(db.CreatePublicToken(ctx, "site", allow)).get(t)
		assert.Equal(t, api.ScopePublic, token.Scope)
		viewer := servedBy(db.CreateViewerToken(ctx, token.ID, "user:ann", 2*time.Hour)).get(t)
		assert.True(t, viewer.Expires.Equal(serviceNow.Add(2*time.Hour)), viewer.Expires)
		assert.NotEmpty(t, viewer.Secret)
		servedBy(db.Entity(ctx, "user:ann")).get(t)
		assert.ErrorIs(t, servedBy(db.CreateViewerToken(ctx, token.ID, "user:ann", 31*24*time.Hour)).err, api.ErrInvalid)
	})
}

func TestServiceRemovesOnlyAnEmptyKind(t *testing.T) {
	onBothServices(t, func(t *testing.T, db service.Database) {
		ctx := t.Context()
		require.NoError(t, db.MergeFields(ctx, api.EntityFields{Entity: "psot:a"}))
		require.ErrorIs(t, db.RemoveKind(ctx, "psot"), api.ErrConflict)
		require.NoError(t, db.Erase(ctx, "psot:a"))
		require.NoError(t, db.RemoveKind(ctx, "psot"))
		assert.ErrorIs(t, servedBy(db.Kind(ctx, "psot")).err, api.ErrNotFound)
	})
}
