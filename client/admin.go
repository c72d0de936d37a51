package client

import (
	"context"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// Ready returns nil while the daemon accepts writes, and otherwise the cause. It needs no token.
func (c *Client) Ready(ctx context.Context) error { return c.perform(ctx, get("/readyz", nil)) }

// Stats returns the state of the log, the checkpoint and the cache.
func (c *Client) Stats(ctx context.Context) (api.Stats, error) {
	return fetch[api.Stats](ctx, c, get("/v1/stats", nil))
}

// Checkpoint writes the state that is so far only in the log and in memory.
func (c *Client) Checkpoint(ctx context.Context) error {
	return c.perform(ctx, post("/v1/checkpoint", nil))
}

// Verify checks the stored data. What it finds is in the report, not in the error.
func (c *Client) Verify(ctx context.Context) (api.Report, error) {
	return fetch[api.Report](ctx, c, post("/v1/verify", nil))
}

// Purge takes erased and retracted data off the disk.
func (c *Client) Purge(ctx context.Context) error { return c.perform(ctx, post("/v1/purge", nil)) }

// CreateToken returns a new token with its secret. Once one exists, the daemon asks every client for one.
func (c *Client) CreateToken(ctx context.Context, scope api.Scope, name string) (api.Token, error) {
	return fetch[api.Token](ctx, c, post("/v1/tokens", wire.NewToken{Scope: scope, Name: name}))
}

// CreatePublicToken returns a token that is safe in a web page or an app, since it can do only what allow lists.
func (c *Client) CreatePublicToken(ctx context.Context, name string, allow api.Allow) (api.Token, error) {
	return fetch[api.Token](ctx, c, post("/v1/tokens", wire.NewToken{Scope: api.ScopePublic, Name: name, Allow: &allow}))
}

// CreateViewerToken returns a secret that can do what the public token with an ID can, but always as the viewer.
// It lasts for ttl, or an hour if that is 0.
func (c *Client) CreateViewerToken(ctx context.Context, tokenID, viewer string, ttl time.Duration) (api.ViewerToken, error) {
	request := wire.NewViewerToken{Token: tokenID, For: viewer}
	if ttl != 0 {
		request.TTL = ttl.String()
	}
	return fetch[api.ViewerToken](ctx, c, post("/v1/tokens/viewer", request))
}

// Tokens lists the tokens, oldest first, without their secrets.
func (c *Client) Tokens(ctx context.Context) ([]api.Token, error) {
	return fetchAll[api.Token](ctx, c, "/v1/tokens")
}

// RevokeToken ends the token that has an ID.
func (c *Client) RevokeToken(ctx context.Context, id string) error {
	return c.perform(ctx, remove("/v1/tokens/"+escape(id)))
}
