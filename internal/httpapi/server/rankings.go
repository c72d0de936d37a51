package server

import (
	"reflect"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

const (
	queryExample  = `{"kind":"post","by":"decay(view, 6h) + count(rating)","limit":3}`
	answerExample = `{"at":"2024-03-14T09:30:00Z","items":[{"entity":"post:1","score":2,"rank":1}],"next":null}`
)

func (s *Server) rankingRoutes() []*route {
	return []*route{{
		pattern: "POST /v1/top", scope: api.ScopeRead, id: "top",
		summary: "Rank the entities of a kind by an expression",
		example: queryExample, answer: answerExample,
		handler: takes(func(c *call, body wire.Query) (api.Answer, error) {
			query, err := queryOf(body)
			if err != nil {
				return api.Answer{}, err
			}
			return s.top(c, query)
		}),
	}, {
		pattern: "POST /v1/top/stream", scope: api.ScopeRead, id: "streamTop",
		summary: "Answer a query again and again, as server-sent events named answer and error",
		query:   []parameter{{name: "interval", summary: "The pause between answers, from 100ms to 1m; 1s when absent."}},
		example: queryExample,
		handler: handler{serve: s.streamTop, body: reflect.TypeFor[wire.Query](), mediaType: eventStreamType},
	}, {
		pattern: "PUT /v1/rankings/{name}", scope: api.ScopeAdmin, id: "saveRanking",
		summary: "Save a query that has no at and no for",
		example: queryExample,
		handler: takes(func(c *call, body wire.Query) (wire.Done, error) {
			query, err := queryOf(body)
			if err != nil {
				return done(err)
			}
			return done(s.db.SaveRanking(c.ctx, c.name, query))
		}),
	}, {
		pattern: "GET /v1/rankings/{name}", scope: api.ScopeRead, id: "getRanking",
		summary: "Read a saved query",
		answer:  queryExample,
		handler: gives(func(c *call) (api.Query, error) { return s.db.Ranking(c.ctx, c.name) }),
	}, {
		pattern: "GET /v1/rankings/{name}/top", scope: api.ScopeRead, id: "rankingTop",
		summary: "Answer a saved query",
		query: []parameter{
			{name: "for", summary: "The viewer."},
			{name: "at", summary: "RFC 3339, a Unix number or latest; now when absent."},
			{name: "limit", summary: "Replaces the saved limit.", integer: true},
			{name: "offset", summary: "Replaces the saved offset.", integer: true},
		},
		answer:  answerExample,
		handler: gives(s.rankingTop),
	}, {
		pattern: "GET /v1/rankings", scope: api.ScopeRead, id: "listRankings",
		summary: "List the saved queries by name",
		query:   paged(),
		handler: lists(func(c *call, paging api.Paging) (api.Page[api.Ranking], error) {
			rankings, err := s.db.Rankings(c.ctx)
			if err != nil {
				return api.Page[api.Ranking]{}, err
			}
			return pageOf(rankings, paging, func(ranking api.Ranking) string { return ranking.Name })
		}),
	}, {
		pattern: "DELETE /v1/rankings/{name}", scope: api.ScopeAdmin, id: "deleteRanking",
		summary: "Delete a saved query",
		handler: gives(func(c *call) (wire.Done, error) { return done(s.db.DeleteRanking(c.ctx, c.name)) }),
	}}
}

func queryOf(body wire.Query) (query api.Query, err error) {
	query = body.Query
	query.Limit, err = limitOf(body.Limit)
	return query, err
}

func (s *Server) top(c *call, query api.Query) (api.Answer, error) {
	defer s.metrics.timeQuery("ranking")()
	return s.db.Top(c.ctx, query)
}

func (s *Server) rankingTop(c *call) (api.Answer, error) {
	at, err := api.ParseMoment(c.timeText("at"))
	if err != nil {
		return api.Answer{}, err
	}
	limit, err := c.limit()
	if err != nil {
		return api.Answer{}, err
	}
	offset, err := c.integer("offset")
	if err != nil {
		return api.Answer{}, err
	}
	query := api.RankingQuery{Name: c.name, For: c.query.Get("for"), At: at, Limit: limit, Offset: offset}
	defer s.metrics.timeQuery("ranking")()
	return s.db.RankingTop(c.ctx, query)
}
