package client

import (
	"context"
	"strconv"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

func entityPath(entity string) string { return "/v1/entities/" + escape(entity) }

// MergeFields sets fields on entities, all or none, creating those that are new. A null value removes its field.
func (c *Client) MergeFields(ctx context.Context, entities ...api.EntityFields) error {
	return c.perform(ctx, post("/v1/entities", entities).listing("entities"))
}

// ReplaceFields makes fields the only ones of an entity.
func (c *Client) ReplaceFields(ctx context.Context, entity string, fields api.Fields) error {
	return c.perform(ctx, put(entityPath(entity), wire.FieldChange{Fields: fields}))
}

// Entity returns an entity's ID, fields and signal totals.
func (c *Client) Entity(ctx context.Context, entity string) (api.Entity, error) {
	return fetch[api.Entity](ctx, c, get(entityPath(entity), nil))
}

// Entities lists the entities of a kind in the order of their names.
func (c *Client) Entities(ctx context.Context, filter api.EntityFilter) (api.Page[string], error) {
	filters := map[string]string{"kind": filter.Kind, "prefix": filter.Prefix, "from": filter.From, "to": filter.To}
	refs, err := fetchPage[wire.Ref](ctx, c, "/v1/entities", filters, filter.Paging)
	if err != nil {
		return api.Page[string]{}, err
	}
	page := api.Page[string]{Items: make([]string, len(refs.Items)), Next: refs.Next}
	for i, ref := range refs.Items {
		page.Items[i] = ref.Entity
	}
	return page, nil
}

// Resolve returns the entity that has an ID.
func (c *Client) Resolve(ctx context.Context, id api.ID) (string, error) {
	ref, err := fetch[wire.Ref](ctx, c, get("/v1/ids/"+strconv.FormatUint(id.Uint64(), 10), nil))
	return ref.Entity, err
}

// Rename gives an entity a new name within its kind. Everything that refers to it follows.
func (c *Client) Rename(ctx context.Context, entity, name string) error {
	return c.perform(ctx, post(entityPath(entity)+"/rename", wire.Rename{Name: name}))
}

// Merge makes two entities of one kind into one. Into survives, and the other's name stays as an alias.
func (c *Client) Merge(ctx context.Context, entity, into string) error {
	return c.perform(ctx, post(entityPath(entity)+"/merge", wire.Merge{Into: into}))
}

// Erase removes an entity, all that refers to it, and the events on it and by it.
func (c *Client) Erase(ctx context.Context, entity string) error {
	return c.perform(ctx, remove(entityPath(entity)))
}

// Keys lists the keys stored under an entity.
func (c *Client) Keys(ctx context.Context, entity string, paging api.Paging) (api.Page[api.StoredKey], error) {
	return fetchPage[api.StoredKey](ctx, c, entityPath(entity)+"/keys", nil, paging)
}

// Declare changes a kind's declarations, all or none.
func (c *Client) Declare(ctx context.Context, change api.KindChange) error {
	body := wire.KindChange{NameType: change.NameType, Fields: map[string]*string{}}
	for field, fieldType := range change.Fields {
		body.Fields[field] = new(string(fieldType))
	}
	for _, field := range change.Drop {
		if body.Fields[field] != nil {
			return api.Errorf(api.ErrInvalid, "fields."+field, "is both declared and dropped; do one at a time")
		}
		body.Fields[field] = nil
	}
	return c.perform(ctx, put("/v1/kinds/"+escape(change.Kind), body))
}

// RemoveKind removes a kind that has no entities.
func (c *Client) RemoveKind(ctx context.Context, kind string) error {
	return c.perform(ctx, remove("/v1/kinds/"+escape(kind)))
}

// Kind returns a kind's declarations.
func (c *Client) Kind(ctx context.Context, kind string) (api.Kind, error) {
	return fetch[api.Kind](ctx, c, get("/v1/kinds/"+escape(kind), nil))
}

// Catalog returns the names that a query can use.
func (c *Client) Catalog(ctx context.Context) (api.Catalog, error) {
	return fetch[api.Catalog](ctx, c, get("/v1/catalog", nil))
}
