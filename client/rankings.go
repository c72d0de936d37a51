package client

import (
	"context"
	"strconv"

	"github.com/tidaldb/tidal/api"
)

func rankingPath(name string) string { return "/v1/rankings/" + escape(name) }

// Top ranks the entities of a kind.
func (c *Client) Top(ctx context.Context, query api.Query) (api.Answer, error) {
	return fetch[api.Answer](ctx, c, post("/v1/top", query))
}

// SaveRanking stores a query that has no At and no For, and keeps its features ready.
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
	parameters := map[string]string{"for": query.For, "at": query.At.String(), "limit": unlessZero(query.Limit)}
	if query.Offset != nil {
		parameters["offset"] = strconv.Itoa(*query.Offset)
	}
	return fetch[api.Answer](ctx, c, get(rankingPath(query.Name)+"/top", parameters))
}
