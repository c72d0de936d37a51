package client

import (
	"context"
	"strconv"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

func rankingPath(name string) string { return "/v1/rankings/" + escape(name) }

// Top ranks the entities of a kind.
func (c *Client) Top(ctx context.Context, query api.Query) (api.Answer, error) {
	return fetch[api.Answer](ctx, c, post("/v1/top", query))
}

// SaveRanking stores a query that has no At, For, With, Around or After, and keeps its features ready.
func (c *Client) SaveRanking(ctx context.Context, name string, query api.Query) error {
	return c.perform(ctx, put(rankingPath(name), query))
}

// Ranking returns a saved query.
func (c *Client) Ranking(ctx context.Context, name string) (api.Query, error) {
	return fetch[api.Query](ctx, c, get(rankingPath(name), nil))
}

// Rankings returns all saved queries, by name.
func (c *Client) Rankings(ctx context.Context) ([]api.Ranking, error) {
	return fetchAll[api.Ranking](ctx, c, "/v1/rankings")
}

// DeleteRanking removes a saved query.
func (c *Client) DeleteRanking(ctx context.Context, name string) error {
	return c.perform(ctx, remove(rankingPath(name)))
}

// RankingTop answers a saved query.
func (c *Client) RankingTop(ctx context.Context, query api.RankingQuery) (api.Answer, error) {
	path := rankingPath(query.Name) + "/top"
	asking := get(path, map[string]string{
		"for": query.For, "limit": unlessZero(query.Limit), "tz": query.TZ, "around": query.Around, "after": string(query.After),
	})
	if !query.At.IsZero() { // a public token may not give at, even as "now"
		asking.query["at"] = query.At.String()
	}
	if query.Offset != nil {
		asking.query["offset"] = strconv.Itoa(*query.Offset)
	}
	if query.Total {
		asking.query["total"] = "true"
	}
	if query.Params != nil || query.Among != nil || query.With != nil {
		asking = post(path, rankingBody(query))
	}
	return fetch[api.Answer](ctx, c, asking)
}

func rankingBody(query api.RankingQuery) wire.RankingQuery {
	body := wire.RankingQuery{For: query.For, At: query.At, Offset: query.Offset, TZ: query.TZ, Total: query.Total, Around: query.Around, After: query.After}
	if query.Limit != 0 {
		body.Limit = &query.Limit
	}
	if query.Among != nil {
		body.Among = append([]string{}, *query.Among...)
	}
	if query.With != nil {
		body.With = append([]string{}, *query.With...)
	}
	if query.Params != nil {
		body.Params = *query.Params
	}
	return body
}
