package server

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

func (s *Server) entityRoutes() []*route {
	return []*route{{
		pattern: "PUT /v1/kinds/{kind}", scope: api.ScopeAdmin, id: "declareKind",
		summary: "Declare, convert or drop fields, and set the type of names",
		example: `{"fields":{"author":"ref"}}`,
		handler: takes(s.declare),
	}, {
		pattern: "GET /v1/kinds/{kind}", scope: api.ScopeRead, id: "getKind",
		summary: "Read a kind's declarations",
		answer:  `{"kind":"post","type_id":1,"name_type":"string","fields":{"author":"ref"},"entities":2}`,
		handler: gives(func(c *call) (api.Kind, error) { return s.db.Kind(c.ctx, c.name) }),
	}, {
		pattern: "DELETE /v1/kinds/{kind}", scope: api.ScopeAdmin, id: "removeKind",
		summary: "Remove a kind that has no entities",
		handler: gives(func(c *call) (wire.Done, error) { return done(s.db.RemoveKind(c.ctx, c.name)) }),
	}, {
		pattern: "GET /v1/catalog", scope: api.ScopeRead, id: "getCatalog",
		summary: "List the kinds, fields, signals, labels, relations and predicates",
		handler: gives(func(c *call) (wire.Catalog, error) {
			catalog, err := s.db.Catalog(c.ctx)
			return wire.Catalog{Catalog: catalog, Banner: s.config.Banner}, err
		}),
	}, {
		pattern: "POST /v1/entities", scope: api.ScopeWrite, id: "mergeEntities",
		summary: "Merge fields into entities, creating those that are new",
		example: `[{"entity":"post:1","fields":{"title":"Tides","author":"user:ann","tags":["sea","moon"]}}]`,
		handler: takesMany("entities", s.mergeEntities),
	}, {
		pattern: "GET /v1/entities", scope: api.ScopeRead, id: "listEntities",
		summary: "List the entities of a kind in the order of their names",
		query: paged(
			parameter{name: "kind", summary: "The kind to list.", required: true},
			parameter{name: "prefix", summary: "Only names that start with this."},
			parameter{name: "from", summary: "The first name, inclusive."},
			parameter{name: "to", summary: "The name to stop before."}),
		answer:  `{"items":[{"entity":"post:1"},{"entity":"post:2"}],"next":null}`,
		handler: lists(s.listEntities),
	}, {
		pattern: "PUT /v1/entities/{ref}", scope: api.ScopeWrite, id: "replaceFields",
		summary: "Replace all of an entity's fields",
		example: `{"fields":{"title":"Tides","price":10}}`,
		handler: takes(func(c *call, change wire.FieldChange) (wire.Done, error) {
			if change.Fields == nil {
				return done(missing("fields"))
			}
			return done(s.db.ReplaceFields(c.ctx, c.name, change.Fields))
		}),
	}, {
		pattern: "PATCH /v1/entities/{ref}", scope: api.ScopeWrite, id: "mergeFields",
		summary: "Merge fields into an entity; null removes one",
		example: `{"fields":{"price":null,"draft":false}}`,
		handler: takes(func(c *call, change wire.FieldChange) (wire.Done, error) {
			if change.Fields == nil {
				return done(missing("fields"))
			}
			return done(ofOne(s.db.MergeFields(c.ctx, api.EntityFields{Entity: c.name, Fields: change.Fields})))
		}),
	}, {
		pattern: "GET /v1/entities/{ref}", scope: api.ScopeRead, id: "getEntity",
		summary: "Read an entity's ID, fields and signal totals",
		answer: `{"entity":"post:1","id":"4294967297","type_id":1,"entity_id":1,"fields":{"title":"Tides"},` +
			`"signals":{"rating":{"count":1,"sum":4.5,"first":"2024-03-14T09:30:00Z","last":"2024-03-14T09:30:00Z"}}}`,
		handler: gives(func(c *call) (wire.Entity, error) {
			entity, err := s.db.Entity(c.ctx, c.name)
			return wire.Entity{Entity: entity, DecimalID: strconv.FormatUint(entity.Uint64(), 10)}, err
		}),
	}, {
		pattern: "GET /v1/entities/{ref}/keys", scope: api.ScopeRead, id: "listKeys",
		summary: "List the keys stored under an entity",
		query:   paged(),
		handler: lists(func(c *call, paging api.Paging) (api.Page[api.StoredKey], error) {
			return s.db.Keys(c.ctx, c.name, paging)
		}),
	}, {
		pattern: "GET /v1/ids/{id}", scope: api.ScopeRead, id: "resolveID",
		summary: "Find the entity that has a 64-bit ID",
		answer:  `{"entity":"post:1"}`,
		handler: gives(s.resolve),
	}, {
		pattern: "POST /v1/entities/{ref}/rename", scope: api.ScopeAdmin, id: "renameEntity",
		summary: "Rename an entity; everything that refers to it follows",
		example: `{"name":"tides"}`,
		handler: takes(func(c *call, rename wire.Rename) (wire.Done, error) {
			return done(s.db.Rename(c.ctx, c.name, rename.Name))
		}),
	}, {
		pattern: "POST /v1/entities/{ref}/merge", scope: api.ScopeAdmin, id: "mergeEntity",
		summary: "Make an entity part of another of its kind; its name stays as an alias",
		example: `{"into":"post:2"}`,
		handler: takes(func(c *call, merge wire.Merge) (wire.Done, error) {
			if merge.Into == "" {
				return done(missing("into"))
			}
			return done(s.db.Merge(c.ctx, c.name, merge.Into))
		}),
	}, {
		pattern: "DELETE /v1/entities/{ref}", scope: api.ScopeAdmin, id: "eraseEntity",
		summary: "Erase an entity, all that refers to it, and the events on it and by it",
		handler: gives(func(c *call) (wire.Done, error) { return done(s.db.Erase(c.ctx, c.name)) }),
	}}
}

// mergeEntities leaves aliases to admins, since an entity gets whatever is later granted to one of its aliases.
func (s *Server) mergeEntities(c *call, entities []api.EntityFields) error {
	if i := slices.IndexFunc(entities, func(e api.EntityFields) bool { return len(e.Aliases) > 0 }); i >= 0 {
		if held := c.token.Scope; held != api.ScopeAdmin {
			return api.Errorf(api.ErrForbidden, fmt.Sprintf("entities[%d].aliases", i), "need a token with the scope admin, and this one has %s", held)
		}
	}
	return s.db.MergeFields(c.ctx, entities...)
}

// ofOne drops the entities[0] from the place of an error, for a request that holds no list.
func ofOne(err error) error {
	return movePlace(err, func(place string) string {
		if _, rest, indexed := strings.Cut(place, "[0]"); indexed {
			return strings.TrimPrefix(rest, ".")
		}
		return place
	})
}

func (s *Server) declare(c *call, body wire.KindChange) (wire.Done, error) {
	change := api.KindChange{Kind: c.name, NameType: body.NameType, Fields: map[string]api.FieldType{}}
	for _, field := range slices.Sorted(maps.Keys(body.Fields)) {
		if fieldType := body.Fields[field]; fieldType == nil {
			change.Drop = append(change.Drop, field)
		} else {
			change.Fields[field] = api.FieldType(*fieldType)
		}
	}
	return done(s.db.Declare(c.ctx, change))
}

func (s *Server) listEntities(c *call, paging api.Paging) (api.Page[wire.Ref], error) {
	if c.query.Get("kind") == "" {
		return api.Page[wire.Ref]{}, api.Errorf(api.ErrInvalid, "kind", "name the kind to list, as in ?kind=post; GET /v1/catalog has them all")
	}
	page, err := s.db.Entities(c.ctx, api.EntityFilter{
		Kind: c.query.Get("kind"), Prefix: c.query.Get("prefix"), From: c.query.Get("from"), To: c.query.Get("to"), Paging: paging,
	})
	return convertPage(page, func(entity string) wire.Ref { return wire.Ref{Entity: entity} }), err
}

func (s *Server) resolve(c *call) (wire.Ref, error) {
	id, err := strconv.ParseUint(c.name, 10, 64)
	if err != nil {
		return wire.Ref{}, api.Errorf(api.ErrInvalid, "id", "%.40q is not an ID; write a decimal number such as 4294967297", c.name)
	}
	entity, err := s.db.Resolve(c.ctx, api.ID{TypeID: uint32(id >> 32), EntityID: uint32(id)})
	return wire.Ref{Entity: entity}, err
}
