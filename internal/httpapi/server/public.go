package server

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// publicAccess opens a route to public tokens and viewers' tokens. A route without it is closed to them.
type publicAccess struct {
	// serve must reach the database only through call.public.
	serve func(*call) error
	// keys are the query parameters that it takes. One that ends in a dot is a prefix.
	keys []string
}

// publicAccessTo is the whole list of what such tokens may call.
func (s *Server) publicAccessTo(r *route) *publicAccess {
	switch {
	case r.pattern == "POST /v1/events":
		return &publicAccess{serve: takesDecoded(wire.DecodeEvents, s.sendPublicEvents).serve}
	case r.pattern == "POST /v1/retract":
		return &publicAccess{serve: takesDecoded(decodeRetractions, s.retractPublicEvents).serve}
	case r.pattern == "GET /v1/rankings/{name}/top":
		return &publicAccess{serve: r.handler.serve, keys: []string{"limit", "offset", "after", "total", "with", "param.", "for", "around"}}
	case r.pattern == "POST /v1/rankings/{name}/top", r.dialect == segmentDialect:
		return &publicAccess{serve: r.handler.serve}
	}
	return nil
}

// admitPublic counts the request against the token's rate, and refuses a route or a parameter that is not open to it.
func (s *Server) admitPublic(c *call, secret string) error {
	if err := s.spend(c, 1); err != nil {
		return err
	}
	if c.route.public == nil {
		return api.Errorf(api.ErrForbidden, "", "%s needs a token with the scope %s, and this one has public", c.route.pattern, c.route.scope)
	}
	c.public = new(s.db.Public(secret))
	if c.route.dialect == segmentDialect { // its query string is never read
		return nil
	}
	for given := range c.request.URL.Query() {
		isGiven := func(key string) bool {
			return key == given || strings.HasSuffix(key, ".") && strings.HasPrefix(given, key)
		}
		if !slices.ContainsFunc(c.route.public.keys, isGiven) {
			return api.Errorf(api.ErrForbidden, fmt.Sprintf("%.80s", given), "a public token may not give this parameter")
		}
	}
	return nil
}

// publicReceipt has skipped also when it is 0.
type publicReceipt struct {
	api.Receipt
	Skipped int `json:"skipped"`
}

func (s *Server) sendPublicEvents(c *call, events []api.Event) (publicReceipt, error) {
	if err := s.spendOnEvents(c, len(events)); err != nil {
		return publicReceipt{}, err
	}
	receipt, err := c.public.Send(c.ctx, events...)
	return publicReceipt{receipt, receipt.Skipped}, err
}

func (s *Server) retractPublicEvents(c *call, retractions []api.Retraction) (wire.Retracted, error) {
	if err := s.spendOnEvents(c, len(retractions)); err != nil {
		return wire.Retracted{}, err
	}
	count, err := c.public.RetractMany(c.ctx, retractions...)
	return wire.Retracted{Retracted: count}, err
}
