package tidal

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/engine/query"
)

// maxRankings bounds the features that are kept outside the cache's budget.
const maxRankings = 1000

// Top ranks the entities of a kind. The first use of a feature reads its
// events; after that it is kept current for as long as the cache holds it.
func (db *DB) Top(ctx context.Context, q Query) (Answer, error) {
	return db.top(ctx, &query.Request{Query: q})
}

func (db *DB) top(ctx context.Context, request *query.Request) (Answer, error) {
	return limited(ctx, db, func(ctx context.Context) (Answer, error) { return db.node.Top(ctx, request) })
}

// SaveRanking stores a query, which has no At, For, With, Around or After, or replaces the one with that name.
// Its features are filled in the background, are never evicted, and are ready at once after a restart.
func (db *DB) SaveRanking(ctx context.Context, name string, q Query) error {
	if err := checkLabel("name", name); err != nil {
		return err
	}
	return db.write(ctx, func(tx *catalog.Tx) error {
		saved, err := tx.View().Documents(catalog.Rankings)
		if err != nil {
			return err
		}
		if saved[name] == nil && len(saved) >= maxRankings {
			return api.Errorf(api.ErrTooLarge, "", "there are %d saved rankings, which is the limit; delete one", maxRankings)
		}
		document, err := db.node.Engines().Rankings.Bind(tx, q)
		if err != nil {
			return err
		}
		return tx.SetDocument(catalog.Rankings, name, document)
	})
}

// Ranking returns a saved query, with the entities that it names under their current names.
func (db *DB) Ranking(ctx context.Context, name string) (Query, error) {
	request, err := db.savedRequest(ctx, name)
	return request.Query, err
}

// RankingTop answers a saved ranking.
func (db *DB) RankingTop(ctx context.Context, q RankingQuery) (Answer, error) {
	request, err := db.savedRequest(ctx, q.Name)
	if err != nil {
		return Answer{}, err
	}
	request.Fill(&q)
	return db.top(ctx, &request)
}

func (db *DB) savedRequest(ctx context.Context, name string) (query.Request, error) {
	return read(node.Preparing(ctx), db, func(view node.View) (query.Request, error) {
		request, found, err := db.node.Engines().Rankings.Saved(view.Catalog, name)
		if err == nil && !found {
			err = noRanking(name)
		}
		return request, err
	})
}

func noRanking(name string) error {
	return api.Errorf(api.ErrNotFound, "", "there is no saved ranking %.128q", name)
}

// Rankings returns all saved rankings, by name.
func (db *DB) Rankings(ctx context.Context) ([]api.Ranking, error) {
	return read(ctx, db, func(view node.View) ([]api.Ranking, error) { return allRankings(view.Catalog) })
}

func allRankings(names *catalog.View) ([]api.Ranking, error) {
	documents, err := names.Documents(catalog.Rankings)
	rankings := []api.Ranking{}
	for _, name := range slices.Sorted(maps.Keys(documents)) {
		request, err := query.Unbind(names, documents[name])
		if err != nil {
			return nil, err
		}
		rankings = append(rankings, api.Ranking{Name: name, Query: request.Query})
	}
	return rankings, err
}

// DeleteRanking removes a saved ranking.
func (db *DB) DeleteRanking(ctx context.Context, name string) error {
	return db.deleteDocument(ctx, catalog.Rankings, name, noRanking(name))
}

func (db *DB) deleteDocument(ctx context.Context, shelf catalog.Shelf, name string, notFound error) error {
	return db.writeRemoval(ctx, func(tx *catalog.Tx) error {
		if document, err := tx.Document(shelf, name); err != nil || document == nil {
			return cmp.Or(err, notFound)
		}
		return tx.SetDocument(shelf, name, nil)
	})
}
