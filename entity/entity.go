package entity

import (
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// Scanner is the part of a [storage.Reader] that reading an entity takes.
type Scanner interface {
	Visit(start, end []byte, visit func(key, value []byte) bool) error
}

// Namer names the fields of an entity, and the entities that its ref fields hold. [Names] is one.
type Namer interface {
	Field(kind, number uint32) (name string, t api.FieldType, ok bool)
	Ref(id keys.EntityID) (string, error)
}

// Entity is all that is stored about an entity.
type Entity struct {
	// Name is without the kind.
	Name   string
	Fields api.Fields
	// Edges are those from the entity, and then those to it.
	Edges []Edge
	// Grants are those of which it is the seeker, and then those of which it is the scope.
	Grants []Grant
	// Facts are those that name it.
	Facts [][]keys.EntityID
	// Totals sum up Events, by the signal's number.
	Totals map[uint32]signal.Totals
	// Events happened to the entity, and Actions were done by it. Both are newest first.
	// They lack their ids, which are stored once, elsewhere; package ledger reads those.
	Events, Actions []signal.Event
}

// Edge is an edge whose names have been replaced by numbers.
type Edge struct {
	From, To keys.EntityID
	Relation uint32
	Weight   float64
}

// Grant is a grant whose names have been replaced by numbers. Seeker is 0 for the mask
// of a role on a scope, which a grant without HasMask takes.
type Grant struct {
	Seeker, Scope keys.EntityID
	Role          uint32
	Mask          api.Mask
	HasMask       bool
}

// Read returns an entity whole, or [api.ErrNotFound]. All its events are then in memory.
func Read(store Scanner, names Namer, id keys.EntityID) (Entity, error) {
	e, err := scan(store, names, id, keys.EntityPrefix(id))
	if err == nil && e.Name == "" {
		return Entity{}, notFound(id)
	}
	slices.SortFunc(e.Events, signal.NewestFirst)
	slices.SortFunc(e.Actions, signal.NewestFirst)
	return e, err
}

// Fields returns an entity's fields. An unknown entity has none.
func Fields(store Scanner, names Namer, id keys.EntityID) (api.Fields, error) {
	e, err := scan(store, names, id, keys.EntityTagPrefix(id, keys.Meta))
	return e.Fields, err
}

// Edges returns the edges from an entity, and then those to it.
func Edges(store Scanner, id keys.EntityID) ([]Edge, error) {
	e, err := scan(store, nil, id, keys.EntityTagPrefix(id, keys.Rel))
	return e.Edges, err
}

// Totals sums up the events on an entity, by the signal's number, without reading them.
func Totals(store Scanner, id keys.EntityID) (map[uint32]signal.Totals, error) {
	e, err := scan(store, nil, id, keys.EntityTagPrefix(id, keys.Sig))
	return e.Totals, err
}

func notFound(id keys.EntityID) error {
	return api.Errorf(api.ErrNotFound, "", "there is no entity with the ID %d", id)
}
