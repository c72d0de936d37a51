// Package node says what the database's face needs from where the data lives,
// and provides that for one machine: a data directory, or memory.
package node

import (
	"cmp"
	"context"
	"io"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/datalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/query"
	"github.com/tidaldb/tidal/internal/engine/snapshot"
	"github.com/tidaldb/tidal/internal/fileop"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Node is a whole database as one process sees it: a Local, or a member of a cluster.
type Node interface {
	// Read returns a view with every acknowledged write. The caller releases it.
	Read(ctx context.Context) (View, error)
	// Top answers a ranking.
	Top(ctx context.Context, request *query.Request) (api.Answer, error)
	// Replay starts the rankings of a backtest. The caller ends it.
	Replay(ctx context.Context) (Replay, error)
	// Keys visits the keys stored under an entity, from start on, until visit returns false.
	Keys(ctx context.Context, id keys.EntityID, start []byte, visit func(key []byte, valueBytes int) bool) error

	// Write changes the catalog. Prepare may run more than once.
	Write(ctx context.Context, prepare func(*catalog.Tx) error) error
	// Send stores events, with an importer's progress if the batch has a Source. The error of a premise refuses them.
	Send(ctx context.Context, batch api.ImportBatch, premises ...Premise) (api.Receipt, error)
	// Remove retracts or drops events, all at once. For retractions it returns their number.
	Remove(ctx context.Context, resolve Resolver) (int, error)
	// Erase removes an entity from the catalog, and the events on it and by it.
	Erase(ctx context.Context, ref string) error
	// Merge changes the catalog as prepare does, and with that moves the events of the merger that it returns.
	Merge(ctx context.Context, prepare func(*catalog.Tx) (catalog.Merger, error)) error

	Ready(ctx context.Context) error
	Stats(ctx context.Context) (api.Stats, error)
	Checkpoint(ctx context.Context) error
	Backup(ctx context.Context, out io.Writer) error
	DumpLog(ctx context.Context, out io.Writer) error
	Verify(ctx context.Context) (api.Report, error)
	Purge(ctx context.Context) error
	Close() error

	// Engines returns what the node answers rankings and goals with.
	Engines() Engines
}

// Premise checks what a write was decided on, in the very state in which the write looks its names up.
type Premise func(*catalog.View) error

// Check returns the error of the first premise that does not hold.
func Check(names *catalog.View, premises []Premise) error {
	for _, premise := range premises {
		if err := premise(names); err != nil {
			return err
		}
	}
	return nil
}

// View is what one request reads.
type View struct {
	*snapshot.Snapshot
	// Events is Snapshot.History where one machine holds them all.
	Events Events
}

// Events reads the history, as a ledger.View does.
type Events interface {
	Scan(ctx context.Context, selection history.Selection, visit func([]signal.Event)) error
	Newest(ctx context.Context, selection history.Selection, after history.Cursor, limit int) ([]signal.Event, error)
	Totals(ctx context.Context, entity keys.EntityID) (map[uint32]signal.Totals, error)
	Extents(ctx context.Context) ([]history.SeriesExtent, error)
}

// Engines are the evaluators, with their caches, for one catalog.
type Engines struct {
	Rules    *datalog.Engine
	Rankings *query.Engine
}

// NewEngines returns engines that derive at most maxTuples for one goal.
func NewEngines(maxTuples int64) Engines {
	rules := datalog.NewEngine(maxTuples)
	return Engines{Rules: rules, Rankings: query.NewEngine(rules)}
}

// Engines returns engines within the settings' limits.
func (c Config) Engines() Engines {
	engines := NewEngines(c.MaxTuples)
	engines.Rules.LimitCache(c.CacheBytes / 2)
	return engines
}

// Pins returns the features of all saved rankings.
func (e Engines) Pins(names *catalog.View) (features []column.Feature, err error) {
	documents, err := names.Documents(catalog.Rankings)
	if err != nil {
		return nil, err
	}
	for _, document := range documents {
		request, err := query.Unbind(names, document)
		if err != nil {
			return nil, err
		}
		features = append(features, e.Rankings.Features(names, &request)...)
	}
	return features, nil
}

// Config is the settings of a node. WithDefaults fills in those left zero.
type Config struct {
	Logger           *zap.Logger
	Clock            func() time.Time
	CacheBytes       int64
	LogBytes         int64
	CheckpointEvents int
	MaxTuples        int64
	MustExist        bool

	// The rest is for tests that inject faults.
	StorageOptions []storage.Option
	LogHook        fileop.Hook
}

// WithDefaults returns c with every setting that is zero replaced.
func (c Config) WithDefaults() Config {
	c.Logger = cmp.Or(c.Logger, zap.NewNop())
	if c.Clock == nil {
		c.Clock = time.Now
	}
	c.CacheBytes = cmp.Or(c.CacheBytes, 512<<20)
	c.LogBytes = cmp.Or(c.LogBytes, 8<<30)
	c.CheckpointEvents = cmp.Or(c.CheckpointEvents, 500_000)
	c.MaxTuples = cmp.Or(c.MaxTuples, 100_000_000)
	return c
}

// Machine returns the settings for a fold. The log can be cut only behind a
// checkpoint, so a small budget makes them more frequent.
func (c Config) Machine(engines Engines) fold.Config {
	return fold.Config{
		Logger: c.Logger, Clock: c.Clock, CacheBytes: c.CacheBytes, Pins: engines.Pins,
		CheckpointEvents: c.CheckpointEvents, CheckpointBytes: max(1, min(c.LogBytes/4, 64<<20)),
	}
}
