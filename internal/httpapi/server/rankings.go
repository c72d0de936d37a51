package server

import (
	"maps"
	"reflect"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/query"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

const (
	queryExample  = `{"kind":"post","by":"decay(view, 6h) + count(rating)","limit":3}`
	answerExample = `{"at":"2024-03-14T09:30:00Z","items":[{"entity":"post:1","score":2,"rank":1}],"next":null}`
)

const paramPrefix = "param."

var paramParameter = parameter{
	name: paramPrefix + "NAME", prefix: paramPrefix,
	summary: "The value of $NAME. It is read as its default's type, else as JSON, else as text.",
}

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
			{name: "tz", summary: "Replaces the saved time zone."},
			{name: "total", summary: "Adds the length of the whole ranking.", choices: []string{"false", "true"}},
			{name: "around", summary: "An entity to put in the middle of the page."},
			{name: "after", summary: "The next of the page before."},
			{name: "with", summary: "An entity that together, related and kindred start from. It is not ranked.", repeatable: true},
			paramParameter,
		},
		answer:  answerExample,
		handler: gives(s.rankingTop),
	}, {
		pattern: "POST /v1/rankings/{name}/top", scope: api.ScopeRead, id: "askRanking",
		summary: "Answer a saved query, with parameters or candidates",
		query:   []parameter{paramParameter},
		example: `{"for":"user:ann","params":{"country":"DE"},"limit":3}`, answer: answerExample,
		handler: takes(func(c *call, body wire.RankingQuery) (api.Answer, error) { return s.askRanking(c, body) }),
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
	if query.Per, err = perOf(body.Per); err != nil {
		return query, err
	}
	query.Limit, err = limitOf(body.Limit)
	return query, err
}

func perOf(given *wire.Per) (*api.Per, error) {
	switch {
	case given == nil:
		return nil, nil
	case given.Fade == nil:
		return &given.Per, nil
	case *given.Fade == 0:
		return nil, api.Errorf(api.ErrInvalid, "per.fade", "must be above 0 and below 1; leave it out for no fading")
	}
	return &api.Per{Field: given.Field, Max: given.Max, Fade: *given.Fade}, nil
}

func (s *Server) top(c *call, query api.Query) (api.Answer, error) {
	defer s.metrics.timeQuery("ranking")()
	return s.db.Top(c.ctx, query)
}

func (s *Server) rankingTop(c *call) (_ api.Answer, err error) {
	asked := wire.RankingQuery{
		For: c.query.Get("for"), TZ: c.query.Get("tz"), Total: c.query.Get("total") == "true",
		Around: c.query.Get("around"), After: api.Cursor(c.query.Get("after")), With: c.all("with"),
	}
	if asked.At, err = api.ParseMoment(c.timeText("at")); err != nil {
		return api.Answer{}, err
	}
	if asked.Limit, err = c.integer("limit"); err != nil {
		return api.Answer{}, err
	}
	if asked.Offset, err = c.integer("offset"); err != nil {
		return api.Answer{}, err
	}
	return s.askRanking(c, asked)
}

// askRanking serves both methods of a saved ranking's top.
func (s *Server) askRanking(c *call, asked wire.RankingQuery) (_ api.Answer, err error) {
	query := api.RankingQuery{
		Name: c.name, For: asked.For, At: asked.At, Offset: asked.Offset, TZ: asked.TZ, Total: asked.Total, Around: asked.Around, After: asked.After,
	}
	if query.Limit, err = limitOf(asked.Limit); err != nil {
		return api.Answer{}, err
	}
	if asked.Among != nil {
		query.Among = &asked.Among
	}
	if asked.With != nil {
		query.With = &asked.With
	}
	if params := s.paramsOf(c, asked.Params); params != nil {
		query.Params = &params
	}
	defer s.metrics.timeQuery("ranking")()
	if c.public != nil {
		return c.public.RankingTop(c.ctx, query)
	}
	return s.db.RankingTop(c.ctx, query)
}

// paramsOf joins the parameters in the URL with those in the body, which prevail.
func (s *Server) paramsOf(c *call, inBody api.Params) api.Params {
	texts := c.withPrefix(paramPrefix)
	if len(texts) == 0 {
		return inBody
	}
	saved, _ := s.db.Ranking(c.ctx, c.name) // asking it gives the error, to those who may know it
	params := api.Params{}
	for name, text := range texts {
		params[name] = query.ReadParam(text, saved.Params[name])
	}
	maps.Copy(params, inBody)
	return params
}
