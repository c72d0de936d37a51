package server

import (
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

type capbitAnswer[Data any] struct {
	OK   bool `json:"ok"`
	Data Data `json:"data"`
}

type capbitFailure struct {
	OK    bool   `json:"ok"`
	Error string `json:"error"`
}

type capbitNewEntity struct {
	Type string `json:"type"`
	Name string `json:"name"`
}

type capbitEntity struct {
	api.ID
	Name string `json:"name"`
}

type capbitCheck struct {
	Seeker string `json:"seeker"`
	Scope  string `json:"scope"`
}

type capbitMask struct {
	Mask api.Mask `json:"cap_mask"`
}

type capbitRename struct {
	api.ID
	NewName string `json:"new_name"`
}

type capbitName struct {
	Name string `json:"name"`
}

// capbitRoutes serve the clients of the capbit access-control server from the same data.
func (s *Server) capbitRoutes() []*route {
	return []*route{{
		pattern: "POST /entity", scope: api.ScopeWrite, id: "capbitEntity", dialect: capbitDialect,
		summary: "Create an entity, or find it if it exists",
		example: `{"type":"user","name":"alice"}`,
		answer:  `{"ok":true,"data":{"type_id":1,"entity_id":1,"name":"alice"}}`,
		handler: takes(s.capbitCreate),
	}, {
		pattern: "POST /grant", scope: api.ScopeAdmin, id: "capbitGrant", dialect: capbitDialect,
		summary: "Add a grant, or replace its mask",
		example: `{"seeker":"user:alice","scope":"doc:secret","role":"editor","cap_mask":3}`,
		handler: takes(func(c *call, grant api.Grant) (wire.Done, error) { return done(ofOne(s.db.SetGrants(c.ctx, grant))) }),
	}, {
		pattern: "POST /check", scope: api.ScopeRead, id: "capbitCheck", dialect: capbitDialect,
		summary: "Combine a seeker's grants on a scope",
		example: `{"seeker":"user:alice","scope":"doc:secret"}`,
		answer:  `{"ok":true,"data":{"cap_mask":3}}`,
		handler: takes(func(c *call, check capbitCheck) (capbitAnswer[capbitMask], error) {
			mask, err := s.db.Check(c.ctx, check.Seeker, check.Scope)
			return capbitAnswer[capbitMask]{OK: true, Data: capbitMask{mask}}, err
		}),
	}, {
		pattern: "POST /rename/entity", scope: api.ScopeAdmin, id: "capbitRename", dialect: capbitDialect,
		summary: "Rename the entity that has an ID",
		example: `{"type_id":1,"entity_id":1,"new_name":"alicia"}`,
		handler: takes(func(c *call, rename capbitRename) (wire.Done, error) {
			entity, err := s.db.Resolve(c.ctx, rename.ID)
			if err != nil {
				return done(err)
			}
			return done(s.db.Rename(c.ctx, entity, rename.NewName))
		}),
	}, {
		pattern: "POST /resolve", scope: api.ScopeRead, id: "capbitResolve", dialect: capbitDialect,
		summary: "Find the name of the entity that has an ID",
		example: `{"type_id":1,"entity_id":1}`,
		answer:  `{"ok":true,"data":{"name":"alicia"}}`,
		handler: takes(func(c *call, id api.ID) (capbitAnswer[capbitName], error) {
			entity, err := s.db.Resolve(c.ctx, id)
			return capbitAnswer[capbitName]{OK: true, Data: capbitName{nameOf(entity)}}, err
		}),
	}}
}

func (s *Server) capbitCreate(c *call, request capbitNewEntity) (answer capbitAnswer[capbitEntity], err error) {
	// Joined to the name, a colon in the type would move the split.
	if strings.Contains(request.Type, ":") {
		return answer, api.Errorf(api.ErrInvalid, "type", "%.80q is not a kind; leave out the colon", request.Type)
	}
	ref := request.Type + ":" + request.Name
	if err := s.db.MergeFields(c.ctx, api.EntityFields{Entity: ref}); err != nil {
		return answer, ofOne(err)
	}
	entity, err := s.db.Entity(c.ctx, ref)
	return capbitAnswer[capbitEntity]{OK: true, Data: capbitEntity{ID: entity.ID, Name: nameOf(entity.Entity)}}, err
}

func nameOf(entity string) string {
	_, name, _ := strings.Cut(entity, ":")
	return name
}
