package server

import (
	"net/http"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

func (s *Server) adminRoutes() []*route {
	return []*route{{
		pattern: "GET /healthz", scope: open, id: "health",
		summary: "Succeed while the process answers",
		handler: gives(func(*call) (wire.Done, error) { return done(nil) }),
	}, {
		pattern: "GET /readyz", scope: open, id: "ready",
		summary: "Succeed while writes are accepted, and otherwise give the cause",
		handler: gives(func(c *call) (wire.Done, error) {
			err := s.db.Ready(c.ctx)
			// Load balancers know one status for "not ready".
			if err != nil && wire.ProblemOf(err).Status != http.StatusServiceUnavailable {
				err = api.Errorf(api.ErrUnavailable, "", "%v", err)
			}
			return done(err)
		}),
	}, {
		pattern: "GET /metrics", scope: api.ScopeRead, id: "metrics", watches: true,
		summary: "Read metrics in Prometheus's text format",
		handler: handler{mediaType: "text/plain", serve: s.serveMetrics},
	}, {
		pattern: "GET /openapi.json", scope: api.ScopeRead, id: "openAPI",
		summary: "Read this document",
		handler: handler{serve: func(c *call) error {
			document, err := s.openAPI()
			if err == nil {
				c.send(http.StatusOK, jsonType, document)
			}
			return err
		}},
	}, {
		pattern: "GET /v1/stats", scope: api.ScopeRead, id: "getStats", watches: true,
		summary: "Read the state of the log, the checkpoint and the cache",
		handler: gives(func(c *call) (api.Stats, error) { return s.db.Stats(c.ctx) }),
	}, {
		pattern: "POST /v1/checkpoint", scope: api.ScopeAdmin, id: "checkpoint",
		summary: "Write the state that is so far only in the log and in memory",
		handler: gives(func(c *call) (wire.Done, error) { return done(s.db.Checkpoint(c.ctx)) }),
	}, {
		pattern: "POST /v1/verify", scope: api.ScopeAdmin, id: "verify",
		summary: "Check the stored data; it is sound if problems is empty",
		answer:  `{"log_entries":12,"keys":40,"problems":[]}`,
		handler: gives(func(c *call) (api.Report, error) { return s.db.Verify(c.ctx) }),
	}, {
		pattern: "POST /v1/purge", scope: api.ScopeAdmin, id: "purge",
		summary: "Take erased and retracted data off the disk",
		handler: gives(func(c *call) (wire.Done, error) { return done(s.db.Purge(c.ctx)) }),
	}}
}
