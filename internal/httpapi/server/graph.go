package server

import (
	"context"
	"fmt"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

const (
	factsExample = `{"facts":[["rel:cites","post:2","post:1"]]}`
	rulesExample = `{"program":"circle(A, C) :- follows(A, B), follows(B, C), A != C."}`
)

func (s *Server) graphRoutes() []*route {
	return []*route{{
		pattern: "POST /v1/edges", scope: api.ScopeWrite, id: "setEdges",
		summary: "Add edges, or replace their weights",
		example: `[{"from":"user:ann","rel":"follows","to":"user:bo","weight":0.5},{"from":"user:bo","rel":"follows","to":"user:cy"}]`,
		handler: takesMany("edges", func(c *call, edges []api.Edge) error { return s.db.SetEdges(c.ctx, edges...) }),
	}, {
		pattern: "GET /v1/entities/{ref}/edges", scope: api.ScopeRead, id: "listEdges",
		summary: "List the edges that leave an entity, or those that reach it",
		query: paged(
			parameter{name: "rel", summary: "Only this relation."},
			parameter{name: "direction", summary: "Which end the entity is.", choices: []string{"out", "in"}}),
		answer: `{"items":[{"from":"user:ann","rel":"follows","to":"user:bo","weight":0.5}],"next":null}`,
		handler: lists(func(c *call, paging api.Paging) (api.Page[api.Edge], error) {
			return s.db.Edges(c.ctx, api.EdgeFilter{
				Entity: c.name, Rel: c.query.Get("rel"), Incoming: c.query.Get("direction") == "in", Paging: paging,
			})
		}),
	}, {
		pattern: "POST /v1/edges/delete", scope: api.ScopeWrite, id: "deleteEdges",
		summary: "Delete edges",
		example: `{"from":"user:ann","rel":"follows","to":"user:bo"}`,
		handler: takesMany("edges", func(c *call, edges []api.Edge) error { return s.db.DeleteEdges(c.ctx, edges...) }),
	}, {
		pattern: "POST /v1/grants", scope: api.ScopeAdmin, id: "setGrants",
		summary: "Add grants, or replace their masks",
		example: `[{"seeker":"user:ann","scope":"post:1","role":"editor","cap_mask":"0x3"},{"seeker":"user:bo","scope":"post:1","role":"reader"}]`,
		handler: s.takesGrants(Database.SetGrants),
	}, {
		pattern: "GET /v1/grants", scope: api.ScopeRead, id: "listGrants",
		summary: "List the grants of a seeker, on a scope, or both",
		query: paged(
			parameter{name: "seeker", summary: "Who holds the grants."},
			parameter{name: "scope", summary: "What the grants are on."}),
		answer:  `{"items":[{"seeker":"user:ann","scope":"post:1","role":"editor","cap_mask":3,"hex":"0x0000000000000003"}],"next":null}`,
		handler: lists(s.listGrants),
	}, {
		pattern: "PUT /v1/roles", scope: api.ScopeAdmin, id: "setRoles",
		summary: "Set what a grant without its own mask gives",
		example: `{"scope":"post:1","role":"reader","cap_mask":1}`,
		handler: takesMany("roles", s.setRoles),
	}, {
		pattern: "POST /v1/check", scope: api.ScopeRead, id: "check",
		summary: "Combine a seeker's grants on a scope",
		example: `{"seeker":"user:ann","scope":"post:1","need":2}`,
		answer:  `{"cap_mask":3,"hex":"0x0000000000000003","allowed":true}`,
		handler: takes(s.check),
	}, {
		pattern: "POST /v1/grants/delete", scope: api.ScopeAdmin, id: "deleteGrants",
		summary: "Delete grants",
		example: `{"seeker":"user:ann","scope":"post:1","role":"editor"}`,
		handler: s.takesGrants(Database.DeleteGrants),
	}, {
		pattern: "POST /v1/facts", scope: api.ScopeWrite, id: "addFacts",
		summary: "Add facts",
		example: factsExample,
		handler: s.takesFacts(Database.AddFacts),
	}, {
		pattern: "POST /v1/facts/delete", scope: api.ScopeWrite, id: "deleteFacts",
		summary: "Delete facts",
		example: factsExample,
		handler: s.takesFacts(Database.DeleteFacts),
	}, {
		pattern: "PUT /v1/rules", scope: api.ScopeAdmin, id: "setRules",
		summary: "Replace the program; a refused one leaves the old one in force",
		example: rulesExample,
		handler: takes(func(c *call, rules wire.Rules) (wire.Done, error) {
			if rules.Program == nil {
				return done(missing("program"))
			}
			return done(s.db.SetRules(c.ctx, *rules.Program))
		}),
	}, {
		pattern: "GET /v1/rules", scope: api.ScopeRead, id: "getRules",
		summary: "Read the program",
		answer:  rulesExample,
		handler: gives(func(c *call) (wire.Rules, error) {
			program, err := s.db.Rules(c.ctx)
			return wire.Rules{Program: &program}, err
		}),
	}, {
		pattern: "POST /v1/ask", scope: api.ScopeRead, id: "ask",
		summary: "Find the rows that satisfy a goal",
		example: `{"goal":"circle(\"user:ann\", X)","limit":100}`,
		answer:  `{"columns":["X"],"rows":[["user:cy"]],"more":false}`,
		handler: takes(s.ask),
	}}
}

func (s *Server) listGrants(c *call, paging api.Paging) (api.Page[wire.ListedGrant], error) {
	page, err := s.db.Grants(c.ctx, api.GrantFilter{Seeker: c.query.Get("seeker"), Scope: c.query.Get("scope"), Paging: paging})
	return convertPage(page, func(grant api.Grant) wire.ListedGrant {
		listed := wire.ListedGrant{Grant: grant}
		if grant.Mask != nil {
			listed.Hex = new(grant.Mask.Hex())
		}
		return listed
	}), err
}

// takesGrants also takes grants as they are listed, so that a list can be sent back.
func (s *Server) takesGrants(write func(Database, context.Context, ...api.Grant) error) handler {
	return takesMany("grants", func(c *call, given []wire.SentGrant) error {
		grants := make([]api.Grant, len(given))
		for i, grant := range given {
			if grant.Hex != nil && (grant.Mask == nil || *grant.Mask != *grant.Hex) {
				return api.Errorf(api.ErrInvalid, fmt.Sprintf("grants[%d].hex", i),
					"differs from cap_mask, which may have been rounded; leave hex out, and send the mask as a string in cap_mask")
			}
			grants[i] = grant.Grant
		}
		return write(s.db, c.ctx, grants...)
	})
}

func (s *Server) setRoles(c *call, given []wire.Role) error {
	roles := make([]api.Role, len(given))
	for i, role := range given {
		if role.Mask == nil {
			return missing(fmt.Sprintf("roles[%d].cap_mask", i))
		}
		roles[i] = role.Role
		roles[i].Mask = *role.Mask
	}
	return s.db.SetRoles(c.ctx, roles...)
}

func (s *Server) check(c *call, check wire.Check) (wire.Verdict, error) {
	mask, err := s.db.Check(c.ctx, check.Seeker, check.Scope)
	verdict := wire.Verdict{Mask: mask, Hex: mask.Hex()}
	if check.Need != nil {
		verdict.Allowed = new(mask.Allows(*check.Need))
	}
	return verdict, err
}

func (s *Server) takesFacts(write func(Database, context.Context, ...api.Fact) error) handler {
	return takesDecoded(wire.DecodeFacts, func(c *call, body wire.Facts) (wire.Done, error) {
		if body.Facts == nil {
			return done(missing("facts"))
		}
		return done(write(s.db, c.ctx, body.Facts...))
	})
}

func (s *Server) ask(c *call, body wire.Question) (rows api.Rows, err error) {
	question := body.Question
	if question.Limit, err = limitOf(body.Limit); err != nil {
		return rows, err
	}
	defer s.metrics.timeQuery("goal")()
	return s.db.Ask(c.ctx, question)
}
