package cluster

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
)

const (
	scratchPrefix = "scratch-"
	// scratchBatch is how many events go into a scratch state with one entry.
	scratchBatch = 8192
)

// scratch is a temporary state without a log, in which backups are joined and split.
type scratch struct {
	*fold.Machine
	dir     string
	engine  storage.Engine
	writer  *fold.Writer
	waiting []signal.Event
}

type discardedLog struct{}

func (discardedLog) Append(uint64, [][]byte) error { return nil }

// newScratch makes a state in a new directory under parent, from what fill writes to its engine.
func newScratch(parent string, config node.Config, fill func(storage.Engine) error) (_ *scratch, err error) {
	s := &scratch{}
	defer func() {
		if err != nil {
			s.discard()
		}
	}()
	if s.dir, err = os.MkdirTemp(parent, scratchPrefix); err != nil {
		return nil, err
	}
	engine, err := storage.Open(s.dir, storage.WithLogger(config.Logger), storage.WithCacheBytes(8<<20))
	if err != nil {
		return nil, err
	}
	s.engine = engine
	if err := fill(engine); err != nil {
		return nil, err
	}
	machine := config.Machine(node.Engines{})
	machine.Pins = noPins
	if s.Machine, err = fold.Open(engine, machine); err != nil {
		return nil, err
	}
	s.writer = fold.NewWriter(s.Machine, discardedLog{})
	return s, nil
}

func (s *scratch) discard() {
	if s.Machine != nil {
		s.Abandon()
	}
	if s.engine != nil {
		_ = s.engine.Close() // nothing in it is needed
	}
	_ = os.RemoveAll(s.dir) // a node clears what is left when it starts
}

func (s *scratch) add(ctx context.Context, e signal.Event) error {
	if s.waiting = append(s.waiting, e); len(s.waiting) < scratchBatch {
		return nil
	}
	return s.flush(ctx)
}

func (s *scratch) flush(ctx context.Context) error {
	err := s.writer.Write(ctx, func(tx *fold.Tx) error {
		for i := range s.waiting {
			tx.Arrival = max(tx.Arrival, s.waiting[i].Time)
			if _, err := tx.Add(&s.waiting[i]); err != nil {
				return err
			}
		}
		return nil
	})
	s.waiting = s.waiting[:0]
	return err
}

// eachEvent visits all events with their ids, until visit fails.
func eachEvent(ctx context.Context, events node.Events, visit func(signal.Event) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	extents, err := events.Extents(ctx)
	for i := 0; err == nil && i < len(extents); i++ {
		selection := history.Of(extents[i].Series, signal.Always)
		selection.IDs = true
		err = events.Scan(ctx, selection, func(batch []signal.Event) {
			for i := 0; i < len(batch) && ctx.Err() == nil; i++ {
				if err := visit(batch[i]); err != nil {
					stop(err)
				}
			}
		})
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// copyKeys fills an empty engine with the keys of a disk that keep accepts.
func copyKeys(from storage.Reader, to storage.Engine, keep func(key []byte) bool) error {
	return to.WriteSorted(nil, func(out storage.SortedWriter) error {
		var putErr error
		err := from.Visit(nil, nil, func(key, value []byte) bool {
			if keep(key) {
				putErr = out.Put(key, value)
			}
			return putErr == nil
		})
		return errors.Join(err, putErr)
	})
}

func (s *scratch) writeTo(ctx context.Context, out io.Writer) error {
	if err := s.flush(ctx); err != nil {
		return err
	}
	_, err := s.Backup(ctx, out)
	return err
}
