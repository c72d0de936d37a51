package tidal

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/schema/name"
	"github.com/tidaldb/tidal/storage/keys"
)

// Options configure a database. The zero value is ready for use.
type Options struct {
	// Logger is told about recoveries and failures. By default nothing is logged.
	Logger *zap.Logger
	// CacheBytes is the memory for the columns that rankings read; 512 MiB by default.
	CacheBytes int64
	// LogBytes is the size beyond which the log's oldest entries are cut; 8 GiB by default.
	LogBytes int64
	// Retain drops each named signal's events once they are older than its
	// duration: on opening, and then hourly. By default events are kept.
	Retain map[string]time.Duration
	// QueryTimeout stops a ranking or a goal; 30 seconds by default.
	QueryTimeout time.Duration
	// MaxTuples stops a goal that derives more; 100 million by default.
	MaxTuples int64
	// CheckpointEvents is the number of events between checkpoints; 500,000 by default.
	// Fewer take less memory and shorten recovery, but cost speed and disk.
	CheckpointEvents int
	// MustExist makes Open fail with ErrNotFound rather than create a database.
	MustExist bool
	// Now replaces the clock. It is called from several goroutines.
	Now func() time.Time
}

func (o *Options) config() (node.Config, error) {
	if min(o.CacheBytes, o.LogBytes, int64(o.QueryTimeout), o.MaxTuples, int64(o.CheckpointEvents)) < 0 {
		return node.Config{}, api.Errorf(api.ErrInvalid, "options", "no size, count or time limit may be negative")
	}
	for signal, keep := range o.Retain {
		if err := name.CheckLabel(signal); err != nil {
			return node.Config{}, errclass.At("retain", err)
		} else if keep <= 0 {
			return node.Config{}, api.Errorf(api.ErrInvalid, "retain", "the duration for %q must be positive", signal)
		}
	}
	return node.Config{
		Logger: o.Logger, Clock: o.Now, CacheBytes: o.CacheBytes, LogBytes: o.LogBytes,
		CheckpointEvents: o.CheckpointEvents, MaxTuples: o.MaxTuples, MustExist: o.MustExist,
	}.WithDefaults(), nil
}

// DB is an open database.
type DB struct {
	node         node.Node
	now          func() time.Time
	logger       *zap.Logger
	queryTimeout time.Duration
	tokens       atomic.Pointer[tokenSet]

	backtests backtests

	closed     atomic.Bool
	stop       context.CancelFunc
	background sync.WaitGroup
}

// Open opens the database in dir, recovering it from a crash if need be, or creates one there.
// While it is open, other processes get ErrLocked.
func Open(dir string, options Options) (*DB, error) {
	return OpenNode(options, func(config node.Config) (node.Node, error) { return node.Open(context.Background(), dir, config) })
}

// OpenMemory returns an empty database that keeps nothing on disk.
func OpenMemory(options Options) (*DB, error) {
	return OpenNode(options, func(config node.Config) (node.Node, error) { return node.OpenMemory(config) })
}

// OpenNode is how tidald puts a DB in front of a cluster. Other modules cannot
// name its argument's types, and have no use for it.
func OpenNode(options Options, open func(node.Config) (node.Node, error)) (*DB, error) {
	config, err := options.config()
	if err != nil {
		return nil, err
	}
	db := &DB{now: config.Clock, logger: config.Logger, queryTimeout: cmp.Or(options.QueryTimeout, 30*time.Second)}
	if db.node, err = open(config); err != nil {
		return nil, err
	}
	var ctx context.Context
	ctx, db.stop = context.WithCancel(context.Background())
	db.backtests.life, db.backtests.turns = ctx, make(chan struct{}, maxBacktests)
	db.startRetention(ctx, options.Retain)
	return db, nil
}

// Close checkpoints and releases the database. If a fault had made it read-only, Close returns that fault.
func (db *DB) Close() error {
	if db.closed.Swap(true) {
		return errclass.ErrClosed
	}
	db.stop()
	db.background.Wait()
	db.backtests.wait()
	return errclass.Classify(db.node.Close())
}

// read runs use on a view that has every acknowledged write.
// It does so again if a merge has moved events from under that view.
func read[T any](ctx context.Context, db *DB, use func(node.View) (T, error)) (result T, err error) {
	for range node.MaxReads {
		if result, err = readOnce(ctx, db, use); !errors.Is(err, node.ErrMerged) {
			break
		}
	}
	return result, err
}

func readOnce[T any](ctx context.Context, db *DB, use func(node.View) (T, error)) (result T, err error) {
	if err := ctx.Err(); err != nil {
		return result, err
	}
	view, err := db.node.Read(ctx)
	if err != nil {
		return result, errclass.Classify(err)
	}
	defer view.Release()
	result, err = use(view)
	return result, errclass.Classify(err)
}

func (db *DB) write(ctx context.Context, prepare func(*catalog.Tx) error) error {
	return errclass.Classify(db.node.Write(ctx, prepare))
}

// writeRemoval is write for a change that only takes something away, which a cluster accepts also when its storage is full.
func (db *DB) writeRemoval(ctx context.Context, prepare func(*catalog.Tx) error) error {
	return db.write(node.Removing(ctx), prepare)
}

// lookup returns 0 for an entity that does not exist.
func lookup(catalog *catalog.View, place, ref string) (keys.EntityID, error) {
	id, err := catalog.Find(ref)
	if err != nil {
		return 0, errclass.At(place, err)
	}
	return id, nil
}

// existing returns ErrNotFound for an entity that does not exist.
func existing(catalog *catalog.View, ref string) (keys.EntityID, error) {
	id, err := lookup(catalog, "entity", ref)
	if err == nil && id == 0 {
		err = api.Errorf(api.ErrNotFound, "", "there is no entity %q", ref)
	}
	return id, err
}

func timeOf(micros int64) time.Time { return time.UnixMicro(micros).UTC() }
