// Package service names what the embedded database and the HTTP client both
// offer, so that the server, the commands and the tests take either.
package service

import (
	"context"
	"io"
	"iter"
	"time"

	"github.com/tidaldb/tidal/api"
)

// Database is implemented by *tidal.DB and *client.Client.
type Database interface {
	Events
	Rankings
	Entities
	Graph
	Exports
	Admin
	Close() error
}

// Events writes, undoes and lists events.
type Events interface {
	Send(ctx context.Context, events ...api.Event) (api.Receipt, error)
	Import(ctx context.Context, batch api.ImportBatch) (api.Receipt, error)
	ImportProgress(ctx context.Context, source string) (string, error)
	Retract(ctx context.Context, retraction api.Retraction) (int, error)
	RetractMany(ctx context.Context, retractions ...api.Retraction) (int, error)
	DropSignal(ctx context.Context, signal string, before time.Time) error
	Events(ctx context.Context, filter api.EventFilter) (api.Page[api.Event], error)
	TimeSeries(ctx context.Context, query api.TimeSeriesQuery) (api.TimeSeries, error)
}

// Rankings answers and saves queries.
type Rankings interface {
	Top(ctx context.Context, query api.Query) (api.Answer, error)
	SaveRanking(ctx context.Context, name string, query api.Query) error
	Ranking(ctx context.Context, name string) (api.Query, error)
	Rankings(ctx context.Context) ([]api.Ranking, error)
	DeleteRanking(ctx context.Context, name string) error
	RankingTop(ctx context.Context, query api.RankingQuery) (api.Answer, error)
	Backtest(ctx context.Context, backtest api.Backtest) (api.BacktestReport, error)
}

// Entities keeps names, fields and kinds.
type Entities interface {
	MergeFields(ctx context.Context, entities ...api.EntityFields) error
	ReplaceFields(ctx context.Context, entity string, fields api.Fields) error
	Entity(ctx context.Context, entity string) (api.Entity, error)
	Entities(ctx context.Context, filter api.EntityFilter) (api.Page[string], error)
	Resolve(ctx context.Context, id api.ID) (string, error)
	Rename(ctx context.Context, entity, name string) error
	Merge(ctx context.Context, entity, into string) error
	Erase(ctx context.Context, entity string) error
	Keys(ctx context.Context, entity string, paging api.Paging) (api.Page[api.StoredKey], error)
	Declare(ctx context.Context, change api.KindChange) error
	RemoveKind(ctx context.Context, kind string) error
	Kind(ctx context.Context, kind string) (api.Kind, error)
	Catalog(ctx context.Context) (api.Catalog, error)
}

// Graph keeps edges, grants, facts and rules.
type Graph interface {
	SetEdges(ctx context.Context, edges ...api.Edge) error
	DeleteEdges(ctx context.Context, edges ...api.Edge) error
	Edges(ctx context.Context, filter api.EdgeFilter) (api.Page[api.Edge], error)
	SetGrants(ctx context.Context, grants ...api.Grant) error
	DeleteGrants(ctx context.Context, grants ...api.Grant) error
	Grants(ctx context.Context, filter api.GrantFilter) (api.Page[api.Grant], error)
	SetRoles(ctx context.Context, roles ...api.Role) error
	Check(ctx context.Context, seeker, scope string) (api.Mask, error)
	AddFacts(ctx context.Context, facts ...api.Fact) error
	DeleteFacts(ctx context.Context, facts ...api.Fact) error
	SetRules(ctx context.Context, program string) error
	Rules(ctx context.Context) (string, error)
	Ask(ctx context.Context, question api.Question) (api.Rows, error)
}

// Exports streams everything. Each stream reads one snapshot and ends at its first error.
type Exports interface {
	Definitions(ctx context.Context) (api.Definitions, error)
	AllEntities(ctx context.Context) iter.Seq2[api.EntityFields, error]
	AllEvents(ctx context.Context) iter.Seq2[api.Event, error]
	AllEdges(ctx context.Context) iter.Seq2[api.Edge, error]
	AllGrants(ctx context.Context) iter.Seq2[api.Grant, error]
	AllFacts(ctx context.Context) iter.Seq2[api.Fact, error]
}

// Admin looks after the database.
type Admin interface {
	Ready(ctx context.Context) error
	Stats(ctx context.Context) (api.Stats, error)
	Checkpoint(ctx context.Context) error
	Backup(ctx context.Context, w io.Writer) error
	DumpLog(ctx context.Context, w io.Writer) error
	Verify(ctx context.Context) (api.Report, error)
	Purge(ctx context.Context) error
	CreateToken(ctx context.Context, scope api.Scope, name string) (api.Token, error)
	CreatePublicToken(ctx context.Context, name string, allow api.Allow) (api.Token, error)
	CreateViewerToken(ctx context.Context, tokenID, viewer string, ttl time.Duration) (api.ViewerToken, error)
	Tokens(ctx context.Context) ([]api.Token, error)
	RevokeToken(ctx context.Context, id string) error
}
