package client

import (
	"context"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// SetEdges adds edges, or replaces their weights.
func (c *Client) SetEdges(ctx context.Context, edges ...api.Edge) error {
	return c.perform(ctx, post("/v1/edges", edges).listing("edges"))
}

// DeleteEdges removes edges.
func (c *Client) DeleteEdges(ctx context.Context, edges ...api.Edge) error {
	return c.perform(ctx, post("/v1/edges/delete", edges).listing("edges"))
}

// Edges lists the edges that leave an entity, or those that reach it.
func (c *Client) Edges(ctx context.Context, filter api.EdgeFilter) (api.Page[api.Edge], error) {
	filters := map[string]string{"rel": filter.Rel}
	if filter.Incoming {
		filters["direction"] = "in"
	}
	return fetchPage[api.Edge](ctx, c, entityPath(filter.Entity)+"/edges", filters, filter.Paging)
}

// SetGrants adds grants, or replaces their masks.
func (c *Client) SetGrants(ctx context.Context, grants ...api.Grant) error {
	return c.perform(ctx, post("/v1/grants", grants).listing("grants"))
}

// DeleteGrants removes grants.
func (c *Client) DeleteGrants(ctx context.Context, grants ...api.Grant) error {
	return c.perform(ctx, post("/v1/grants/delete", grants).listing("grants"))
}

// Grants lists the grants of a seeker, on a scope, or both.
func (c *Client) Grants(ctx context.Context, filter api.GrantFilter) (api.Page[api.Grant], error) {
	return fetchPage[api.Grant](ctx, c, "/v1/grants", map[string]string{"seeker": filter.Seeker, "scope": filter.Scope}, filter.Paging)
}

// SetRoles sets what grants without their own mask give.
func (c *Client) SetRoles(ctx context.Context, roles ...api.Role) error {
	return c.perform(ctx, put("/v1/roles", roles).listing("roles"))
}

// Check returns the union of a seeker's grants on a scope, which is 0 for unknown entities.
func (c *Client) Check(ctx context.Context, seeker, scope string) (api.Mask, error) {
	verdict, err := fetch[wire.Verdict](ctx, c, post("/v1/check", wire.Check{Seeker: seeker, Scope: scope}))
	return verdict.Mask, err
}

// AddFacts adds facts to the set.
func (c *Client) AddFacts(ctx context.Context, facts ...api.Fact) error {
	return c.perform(ctx, post("/v1/facts", wire.Facts{Facts: facts}))
}

// DeleteFacts removes facts from the set.
func (c *Client) DeleteFacts(ctx context.Context, facts ...api.Fact) error {
	return c.perform(ctx, post("/v1/facts/delete", wire.Facts{Facts: facts}))
}

// SetRules replaces the program. A refused one leaves the old one in force.
func (c *Client) SetRules(ctx context.Context, program string) error {
	return c.perform(ctx, put("/v1/rules", wire.Rules{Program: &program}))
}

// Rules returns the program.
func (c *Client) Rules(ctx context.Context) (string, error) {
	rules, err := fetch[wire.Rules](ctx, c, get("/v1/rules", nil))
	if rules.Program == nil {
		return "", err
	}
	return *rules.Program, nil
}

// Ask returns the rows that satisfy a goal.
func (c *Client) Ask(ctx context.Context, question api.Question) (api.Rows, error) {
	return fetch[api.Rows](ctx, c, post("/v1/ask", question))
}
