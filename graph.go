package tidal

import (
	"context"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/datalog"
	"github.com/tidaldb/tidal/internal/engine/node"
)

// SetEdges creates edges, or replaces their weights.
func (db *DB) SetEdges(ctx context.Context, edges ...Edge) error {
	return db.write(ctx, func(tx *catalog.Tx) error { return tx.SetEdges(edges) })
}

// DeleteEdges removes edges. One that does not exist is no error.
func (db *DB) DeleteEdges(ctx context.Context, edges ...Edge) error {
	return db.writeRemoval(ctx, func(tx *catalog.Tx) error { return tx.DeleteEdges(edges) })
}

// Edges lists the edges that leave an entity, or those that reach it.
func (db *DB) Edges(ctx context.Context, filter EdgeFilter) (api.Page[Edge], error) {
	return read(ctx, db, func(view node.View) (api.Page[Edge], error) { return view.Catalog.Edges(filter) })
}

// SetGrants creates grants, or replaces their masks.
func (db *DB) SetGrants(ctx context.Context, grants ...Grant) error {
	return db.write(ctx, func(tx *catalog.Tx) error { return tx.SetGrants(grants) })
}

// DeleteGrants removes grants. One that does not exist is no error.
func (db *DB) DeleteGrants(ctx context.Context, grants ...Grant) error {
	return db.writeRemoval(ctx, func(tx *catalog.Tx) error { return tx.DeleteGrants(grants) })
}

// Grants lists the grants of a seeker, those on a scope, or those between the two.
func (db *DB) Grants(ctx context.Context, filter GrantFilter) (api.Page[Grant], error) {
	return read(ctx, db, func(view node.View) (api.Page[Grant], error) { return view.Catalog.Grants(filter) })
}

// SetRoles says what grants without their own mask give, from the next check on.
func (db *DB) SetRoles(ctx context.Context, roles ...Role) error {
	return db.write(ctx, func(tx *catalog.Tx) error { return tx.SetRoles(roles) })
}

// Check returns the OR of a seeker's grants on a scope. It is 0 for unknown entities, and with any error.
func (db *DB) Check(ctx context.Context, seeker, scope string) (Mask, error) {
	return read(ctx, db, func(view node.View) (Mask, error) {
		seekerID, err := lookup(view.Catalog, "seeker", seeker)
		if err != nil {
			return 0, err
		}
		scopeID, err := lookup(view.Catalog, "scope", scope)
		if err != nil {
			return 0, err
		}
		return view.Catalog.Check(seekerID, scopeID)
	})
}

// AddFacts adds facts to the set.
func (db *DB) AddFacts(ctx context.Context, facts ...Fact) error {
	return db.write(ctx, func(tx *catalog.Tx) error { return tx.AddFacts(facts) })
}

// DeleteFacts removes facts. One that does not exist is no error.
func (db *DB) DeleteFacts(ctx context.Context, facts ...Fact) error {
	return db.writeRemoval(ctx, func(tx *catalog.Tx) error { return tx.DeleteFacts(facts) })
}

// SetRules replaces the Datalog program. If it is refused, the old one stays.
func (db *DB) SetRules(ctx context.Context, program string) error {
	return db.write(ctx, func(tx *catalog.Tx) error { return datalog.Compile(tx, program) })
}

// Rules returns the program, with the entities that it names under their current names.
func (db *DB) Rules(ctx context.Context) (string, error) {
	return read(ctx, db, func(view node.View) (string, error) { return datalog.Source(view.Catalog) })
}

// Ask answers a goal from the edges, the facts and the rules.
func (db *DB) Ask(ctx context.Context, question Question) (api.Rows, error) {
	return limited(ctx, db, func(ctx context.Context) (api.Rows, error) {
		return read(ctx, db, func(view node.View) (api.Rows, error) {
			return db.node.Engines().Rules.Ask(ctx, view.Catalog, question)
		})
	})
}
