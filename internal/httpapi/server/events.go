package server

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

func (s *Server) eventRoutes() []*route {
	return []*route{{
		pattern: "POST /v1/events", scope: api.ScopeIngest, id: "sendEvents",
		summary: "Store events, all or none",
		example: `[{"signal":"view","entity":"post:1","actor":"user:ann"},{"signal":"rating","entity":"post:1","value":4.5,"time":"2024-03-14T09:30:00Z","id":"r-17"}]`,
		answer:  `{"accepted":2,"duplicates":0}`,
		handler: takesDecoded(wire.DecodeEvents, func(c *call, events []api.Event) (api.Receipt, error) {
			if c.token.Scope == api.ScopeIngest {
				if i := slices.IndexFunc(events, func(event api.Event) bool { return event.Replace }); i >= 0 {
					return api.Receipt{}, api.Errorf(api.ErrForbidden, fmt.Sprintf("events[%d].replace", i), "needs a token with the scope write, and this one has ingest")
				}
			}
			return s.db.Send(c.ctx, events...)
		}),
	}, {
		pattern: "POST /v1/retract", scope: api.ScopeWrite, id: "retractEvents",
		summary: "Remove events of a signal on an entity or by an actor, for one retraction or many at once",
		example: `{"signal":"view","entity":"post:1","actor":"user:ann"}`,
		answer:  `{"retracted":1}`,
		handler: takesDecoded(decodeRetractions, func(c *call, retractions []api.Retraction) (wire.Retracted, error) {
			count, err := s.db.RetractMany(c.ctx, retractions...)
			return wire.Retracted{Retracted: count}, err
		}),
	}, {
		pattern: "DELETE /v1/signals/{name}", scope: api.ScopeWrite, id: "dropSignal",
		summary: "Drop a signal's events: all, or those before a time",
		query:   []parameter{{name: "before", summary: "RFC 3339 or a Unix number."}},
		handler: gives(s.dropSignal),
	}, {
		pattern: "GET /v1/entities/{ref}/events", scope: api.ScopeRead, id: "listEvents",
		summary: "List the events on an entity, or by it, newest first",
		query: paged(
			parameter{name: "signal", summary: "Only this signal."},
			parameter{name: "role", summary: "The entity's part in the events.", choices: []string{"entity", "actor"}}),
		answer: `{"items":[{"signal":"view","entity":"post:1","actor":"user:ann","value":1,"time":"2024-03-14T09:30:00Z"}],"next":null}`,
		handler: lists(func(c *call, paging api.Paging) (api.Page[api.Event], error) {
			return s.db.Events(c.ctx, api.EventFilter{
				Entity: c.name, Signal: c.query.Get("signal"), AsActor: c.query.Get("role") == "actor", Paging: paging,
			})
		}),
	}, {
		pattern: "POST /v1/timeseries", scope: api.ScopeRead, id: "timeSeries",
		summary: "Count and sum a signal's events in equal buckets of time",
		example: `{"signal":"rating","entities":["post:1"],"from":"2024-03-14T00:00:00Z","to":"2024-03-15T00:00:00Z","buckets":2}`,
		answer:  `{"from":"2024-03-14T00:00:00Z","to":"2024-03-15T00:00:00Z","lines":[{"entity":"post:1","counts":[1,0],"sums":[4.5,0]}]}`,
		handler: takes(func(c *call, query api.TimeSeriesQuery) (api.TimeSeries, error) {
			defer s.metrics.timeQuery("timeseries")()
			return s.db.TimeSeries(c.ctx, query)
		}),
	}, {
		pattern: "POST /v1/imports", scope: api.ScopeWrite, id: "importEvents",
		summary: "Store events together with an importer's progress",
		example: `{"source":"orders","progress":"row 1","events":[{"signal":"purchase","entity":"post:2"}]}`,
		answer:  `{"accepted":1,"duplicates":0}`,
		handler: takesDecoded(wire.DecodeImport, func(c *call, batch api.ImportBatch) (api.Receipt, error) {
			return s.db.Import(c.ctx, batch)
		}),
	}, {
		pattern: "GET /v1/imports/{source}", scope: api.ScopeWrite, id: "getImportProgress",
		summary: "Read the progress that an importer last stored",
		answer:  `{"progress":"row 1"}`,
		handler: gives(func(c *call) (wire.Progress, error) {
			progress, err := s.db.ImportProgress(c.ctx, c.name)
			return wire.Progress{Progress: progress}, err
		}),
	}}
}

// decodeRetractions gives a fault of a body that is one object no index.
func decodeRetractions(body []byte) ([]api.Retraction, error) {
	retractions, err := wire.DecodeMany[api.Retraction](body, "retractions")
	if !bytes.HasPrefix(bytes.TrimSpace(body), []byte("[")) {
		err = movePlace(err, func(place string) string {
			return strings.TrimPrefix(strings.TrimPrefix(place, "retractions[0]"), ".")
		})
	}
	return retractions, err
}

func (s *Server) dropSignal(c *call) (wire.Done, error) {
	var before time.Time
	// An empty value is refused too: an unset variable in a script must not drop everything.
	if c.query.Has("before") {
		var err error
		if before, err = wire.ParseTime(c.timeText("before")); err != nil {
			return done(movePlace(err, func(string) string { return "before" }))
		}
	}
	return done(s.db.DropSignal(c.ctx, c.name, before))
}

// movePlace restates an error's place in the terms of the request.
func movePlace(err error, move func(place string) string) error {
	placed, ok := errors.AsType[*api.Error](err)
	if !ok {
		return err
	}
	moved := *placed
	moved.Place = move(placed.Place)
	return &moved
}
