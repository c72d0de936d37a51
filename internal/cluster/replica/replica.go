// Package replica keeps a fold.Machine in step with a log in JetStream, and writes to that log.
//
// One goroutine applies the frames in the stream's order, whoever wrote them. A
// write is prepared on the machine, published on the condition that nothing has
// been stored since, and then applied like any other. So a write that rests on
// an outdated state is never stored, and nothing is visible before a quorum has it.
package replica

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/stream"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/ledger"
	"github.com/tidaldb/tidal/storage"
)

// Patience is how long a replica waits for JetStream before it gives up on a request.
const Patience = 5 * time.Second

// Config sets a Replica up.
type Config struct {
	Stream *stream.Stream
	// Dir holds the state. It is replaced by a snapshot if the stream no longer reaches back to it.
	Dir     string
	Machine fold.Config
	Storage []storage.Option
	// Catalog is the replica whose names a partition's events use. It is nil for the catalog itself.
	Catalog *Replica
	// Changed, if set, is called after each group of entries is applied.
	Changed func()
	// CheckRoom, if set, returns an error while JetStream's storage is known to be full. That then explains an outage.
	CheckRoom func() error
}

// Replica is one node's copy of the state that a log describes. It is safe for concurrent use.
type Replica struct {
	*fold.Machine
	Stream *stream.Stream

	config Config
	logger *zap.Logger
	engine storage.Engine
	writer *fold.Writer
	// id tells this replica's frames from all others.
	id uint64

	follower
	appender
	barriers barriers

	life       context.Context
	stop       context.CancelCauseFunc
	background sync.WaitGroup
	// unwatch is nil unless the stream is watched.
	unwatch func()
}

// Open loads the state, and starts to follow the stream. The replica is behind until Sync returns.
func Open(ctx context.Context, config Config) (*Replica, error) {
	r := &Replica{
		Stream: config.Stream, config: config, logger: config.Machine.Logger, id: rand.Uint64(), //nolint:gosec // it need only be unique
		follower: follower{arrived: make(chan stream.Message, arrivedMessages), wanted: make(chan struct{}, 1), moved: make(chan struct{})},
	}
	if err := r.load(ctx); err != nil {
		if r.engine != nil {
			_ = r.engine.Close() // the first error says more
		}
		return nil, errclass.Classify(err)
	}
	r.life, r.stop = context.WithCancelCause(context.Background())
	r.writer = fold.NewWriter(r.Machine, (*log)(r))
	if config.Catalog == nil {
		var err error
		if r.unwatch, err = r.Stream.Watch(r.offer); err != nil {
			return nil, errors.Join(err, r.Close())
		}
	}
	r.background.Go(r.follow)
	return r, nil
}

func (r *Replica) load(ctx context.Context) error {
	base, err := r.openState(ctx)
	if errors.Is(err, stream.ErrTrimmed) {
		r.logger.Info("the stream has been trimmed; loading a snapshot")
		if err = r.restore(ctx); err == nil {
			base, err = r.openState(ctx)
		}
		if errors.Is(err, stream.ErrTrimmed) {
			err = errclass.Caused(api.ErrUnavailable, err, "the stream %s was trimmed again while its snapshot was loaded", r.Stream.Name)
		}
	}
	// A state may mention entities that this node's catalog has yet to hear of.
	if err == nil && r.config.Catalog != nil {
		err = r.config.Catalog.Sync(ctx)
	}
	if err != nil {
		return err
	}
	if r.Machine, err = fold.Open(r.engine, r.config.Machine); err == nil {
		r.rewind(base)
	}
	return err
}

// openState returns the sequence after which the stream has what the state lacks.
func (r *Replica) openState(ctx context.Context) (base uint64, err error) {
	if r.engine, err = storage.Open(r.config.Dir, r.config.Storage...); err != nil {
		r.engine = nil
		return 0, err
	}
	header, err := ledger.ReadPosition(r.engine)
	if err != nil {
		return 0, err
	}
	return r.Stream.Seek(ctx, header.Index)
}

// restore leaves an empty state behind if it is interrupted, since loading a backup is atomic.
func (r *Replica) restore(ctx context.Context) error {
	err := r.engine.Close()
	if r.engine = nil; err != nil {
		return err
	}
	if err := Remove(r.config.Dir); err != nil {
		return err
	}
	engine, err := storage.Open(r.config.Dir, r.config.Storage...)
	if err != nil {
		return err
	}
	return errors.Join(r.Stream.LoadSnapshot(ctx, func(snapshot io.Reader) error {
		_, err := fold.Restore(ctx, engine, snapshot)
		return err
	}), engine.Close())
}

// Remove deletes a state that is not open. A crash leaves all of it or none under its name.
func Remove(dir string) error {
	doomed := dir + DoomedSuffix
	if err := os.RemoveAll(doomed); err != nil {
		return err
	}
	if err := os.Rename(dir, doomed); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return os.RemoveAll(doomed)
}

// DoomedSuffix ends the name of a directory whose removal has begun.
const DoomedSuffix = ".removed"

// SaveSnapshot puts the state where nodes that are behind the stream's start look for it.
// It returns an index up to which the stream may now be trimmed.
func (r *Replica) SaveSnapshot(ctx context.Context) (uint64, error) {
	index := r.Applied().Index
	return index, r.Stream.SaveSnapshot(ctx, index, func(out io.Writer) error {
		_, err := r.Backup(ctx, out)
		return err
	})
}

// Stopped is closed once the replica no longer follows the stream. Err says why.
func (r *Replica) Stopped() <-chan struct{} { return r.life.Done() }

// Err returns why the replica is of no more use, or nil.
func (r *Replica) Err() error {
	if err := context.Cause(r.life); err != nil {
		return err
	}
	return r.Machine.Err()
}

// Syncs returns the number of groups that this replica has stored, and the time that they took.
func (r *Replica) Syncs() (int64, time.Duration) { return r.writer.Syncs() }

// Close checkpoints and releases the state. It may be called once. Ending life comes first,
// since a write under way waits for the follower, and both must be gone before the machine closes.
func (r *Replica) Close() error {
	r.stop(errclass.ErrClosed)
	if r.unwatch != nil {
		r.unwatch()
	}
	r.writer.Close()
	r.background.Wait()
	return errors.Join(r.Machine.Close(), r.engine.Close())
}

func (r *Replica) noQuorum(cause error) error {
	if r.config.CheckRoom != nil && r.Stream.Disconnected() == nil {
		if full := r.config.CheckRoom(); full != nil {
			return errclass.Caused(api.ErrUnavailable, full, "the stream %s cannot be reached for now, since %v", r.Stream.Name, full)
		}
	}
	cause = cmp.Or(r.Stream.Disconnected(), cause)
	return api.Errorf(api.ErrUnavailable, "", "the stream %s has no quorum or cannot be reached (%v); retry shortly", r.Stream.Name, cause)
}
