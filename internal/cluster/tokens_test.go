package cluster

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

func TestPublicAndViewersTokensWorkOnAnyNode(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 2})
	f.start("a", "b")
	ctx, a, b := t.Context(), f.members["a"], f.members["b"]
	f.send(views(3, "user:bo")...)
	require.NoError(t, a.SaveRanking(ctx, "feed", api.Query{Kind: "post", By: "count(view)", Where: "not seen(view)", Limit: 1}))
	public, err := a.CreatePublicToken(ctx, "", api.Allow{Signals: []string{"view"}, Kinds: []string{"post"}, Rankings: []string{"feed"}})
	require.NoError(t, err)
	ann, err := b.CreateViewerToken(ctx, public.ID, "user:ann", 0)
	require.NoError(t, err)

	events := []api.Event{{Signal: "view", Entity: "post:0", ID: "once"}, {Signal: "view", Entity: "post:unknown"}}
	receipt, err := a.Public(ann.Secret).Send(ctx, events...)
	require.NoError(t, err)
	assert.Equal(t, api.Receipt{Accepted: 1, Skipped: 1}, receipt)
	receipt, err = b.Public(ann.Secret).Send(ctx, events...)
	require.NoError(t, err)
	assert.Equal(t, api.Receipt{Duplicates: 1, Skipped: 1}, receipt)

	first, err := a.Public(ann.Secret).RankingTop(ctx, api.RankingQuery{Name: "feed"})
	require.NoError(t, err)
	second, err := b.Public(ann.Secret).RankingTop(ctx, api.RankingQuery{Name: "feed", After: first.Next})
	require.NoError(t, err)
	assert.Equal(t, []api.Item{{Entity: "post:1", Score: 1, Rank: 1}, {Entity: "post:2", Score: 1, Rank: 2}}, append(first.Items, second.Items...))

	require.NoError(t, a.RevokeToken(ctx, public.ID))
	for _, secret := range []string{public.Secret, ann.Secret} {
		_, err = b.Authenticate(ctx, secret)
		require.ErrorIs(t, err, api.ErrUnauthorized)
	}
}
