package server

import (
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

func (s *Server) tokenRoutes() []*route {
	return []*route{{
		pattern: "POST /v1/tokens", scope: api.ScopeAdmin, id: "createToken",
		summary: "Create a token; its secret is returned this once",
		example: `{"scope":"public","name":"web shop","allow":{"signals":["view"],"kinds":["post"],"rankings":["hot"]}}`,
		handler: takes(s.createToken),
	}, {
		pattern: "POST /v1/tokens/viewer", scope: api.ScopeWrite, id: "createViewerToken",
		summary: "Create a secret that can do what a public token can, as one viewer",
		example: `{"token":"3247rjmeaw","for":"user:ann","ttl":"12h"}`,
		handler: takes(s.createViewerToken),
	}, {
		pattern: "GET /v1/tokens", scope: api.ScopeAdmin, id: "listTokens",
		summary: "List the tokens, oldest first, without their secrets",
		query:   paged(),
		handler: lists(s.listTokens),
	}, {
		pattern: "DELETE /v1/tokens/{id}", scope: api.ScopeAdmin, id: "revokeToken",
		summary: "Revoke a token",
		handler: gives(func(c *call) (wire.Done, error) { return done(s.db.RevokeToken(c.ctx, c.name)) }),
	}}
}

func (s *Server) createToken(c *call, request wire.NewToken) (api.Token, error) {
	c.response.Header().Set("Cache-Control", "no-store")
	switch {
	case request.Allow == nil:
		return s.db.CreateToken(c.ctx, request.Scope, request.Name)
	case request.Scope != api.ScopePublic:
		return api.Token{}, api.Errorf(api.ErrInvalid, "allow", "limits only a token with the scope public; use that scope, or leave this out")
	}
	return s.db.CreatePublicToken(c.ctx, request.Name, *request.Allow)
}

func (s *Server) createViewerToken(c *call, request wire.NewViewerToken) (_ api.ViewerToken, err error) {
	c.response.Header().Set("Cache-Control", "no-store")
	var ttl time.Duration
	if request.TTL != "" {
		if ttl, err = wire.ParseDuration(request.TTL); err != nil {
			return api.ViewerToken{}, errclass.At("ttl", err)
		}
	}
	return s.db.CreateViewerToken(c.ctx, request.Token, request.For, ttl)
}

func (s *Server) listTokens(c *call, paging api.Paging) (api.Page[api.Token], error) {
	tokens, err := s.db.Tokens(c.ctx)
	if err != nil {
		return api.Page[api.Token]{}, err
	}
	const sortable = "20060102150405.000000"
	return pageOf(tokens, paging, func(token api.Token) string { return token.Created.UTC().Format(sortable) + token.ID })
}
