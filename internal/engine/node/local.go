package node

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync/atomic"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/query"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
	"github.com/tidaldb/tidal/wal"
)

// Local is a database on one machine.
type Local struct {
	engines Engines
	engine  storage.Engine
	log     *wal.Log // nil in memory
	machine *fold.Machine
	writer  *fold.Writer
	intake  Intake // used only while a write is prepared
	// closers undo what opening did, and run last first.
	closers []func() error

	accepted, duplicates atomic.Int64
}

// Engines implements Node.
func (l *Local) Engines() Engines { return l.engines }

// Read implements Node.
func (l *Local) Read(context.Context) (View, error) {
	snap, err := l.machine.Snapshot()
	if err != nil {
		return View{}, err
	}
	return View{Snapshot: snap, Events: snap.History}, nil
}

// Top implements Node.
func (l *Local) Top(ctx context.Context, request *query.Request) (api.Answer, error) {
	request.Now = l.machine.Now
	return l.engines.Rankings.Top(ctx, l.machine.Columns(), request)
}

// Keys implements Node.
func (l *Local) Keys(ctx context.Context, id keys.EntityID, start []byte, visit func(key []byte, valueBytes int) bool) error {
	return VisitKeys(ctx, l.machine, id, start, visit)
}

// VisitKeys is Node.Keys for one machine. It checkpoints first, so that the latest changes have keys.
func VisitKeys(ctx context.Context, machine *fold.Machine, id keys.EntityID, start []byte, visit func(key []byte, valueBytes int) bool) error {
	if machine.Err() == nil {
		if err := machine.Checkpoint(ctx); err != nil {
			return err
		}
	}
	snap, err := machine.Snapshot()
	if err != nil {
		return err
	}
	defer snap.Release()
	return snap.Disk.Visit(start, keys.PrefixEnd(keys.EntityPrefix(id)), func(key, value []byte) bool { return visit(key, len(value)) })
}

// Write implements Node.
func (l *Local) Write(ctx context.Context, prepare func(*catalog.Tx) error) error {
	return l.writer.Write(ctx, func(tx *fold.Tx) error { return prepare(tx.Catalog) })
}

// Send implements Node.
func (l *Local) Send(ctx context.Context, batch api.ImportBatch, premises ...Premise) (receipt api.Receipt, err error) {
	err = l.writer.Write(ctx, func(tx *fold.Tx) (err error) {
		if err := Check(tx.Catalog.View(), premises); err != nil {
			return err
		}
		if batch.Source != "" {
			if err := Advance(tx.Catalog, &batch); err != nil {
				return err
			}
		}
		receipt, err = l.intake.Take(tx.Catalog, &batch, tx.Arrival, tx)
		return err
	})
	if err != nil {
		return api.Receipt{}, err
	}
	l.accepted.Add(int64(receipt.Accepted))
	l.duplicates.Add(int64(receipt.Duplicates))
	return receipt, nil
}

// Ready implements Node.
func (l *Local) Ready(context.Context) error { return l.machine.Err() }

// Stats implements Node.
func (l *Local) Stats(context.Context) (api.Stats, error) {
	stats, err := l.machine.Stats()
	stats.EventsAccepted, stats.EventsDuplicate = l.accepted.Load(), l.duplicates.Load()
	if l.log != nil {
		syncs, took := l.writer.Syncs()
		stats.Log = api.LogStats{FirstIndex: l.log.First(), LastIndex: l.log.Last(), Bytes: l.log.Bytes(), Syncs: syncs, SyncSeconds: took.Seconds()}
	}
	return stats, err
}

// Checkpoint implements Node.
func (l *Local) Checkpoint(ctx context.Context) error { return l.machine.Checkpoint(ctx) }

// Backup implements Node.
func (l *Local) Backup(ctx context.Context, out io.Writer) error {
	_, err := l.machine.Backup(ctx, out)
	return err
}

// DumpLog implements Node.
func (l *Local) DumpLog(ctx context.Context, out io.Writer) error {
	if l.log == nil {
		return nil
	}
	describe := describeEntries(out)
	return l.log.Replay(l.log.First(), func(index uint64, entry []byte) error { return cmp.Or(ctx.Err(), describe(index, entry)) })
}

// Verify implements Node.
func (l *Local) Verify(ctx context.Context) (report api.Report, err error) {
	report.Problems = []string{}
	if l.log != nil {
		report.LogEntries, err = l.log.Verify()
		if err = errclass.Classify(err); errors.Is(err, api.ErrDamaged) {
			report.Problems = append(report.Problems, err.Error())
		} else if err != nil {
			return report, err
		}
	}
	return report, l.machine.Verify(ctx, &report)
}

// Purge implements Node. The log has no gaps, so all of it goes.
func (l *Local) Purge(ctx context.Context) error {
	if err := l.machine.Checkpoint(ctx); err != nil { // most of the work, while writes go on
		return err
	}
	err := l.writer.Pause(ctx, func() error {
		if err := l.machine.Checkpoint(ctx); err != nil || l.log == nil {
			return err
		}
		if err := l.log.Clear(); err != nil {
			return l.machine.Fail(err)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return l.machine.Compact(ctx)
}

// Close implements Node. It may be called once.
func (l *Local) Close() (err error) {
	if l.writer != nil {
		l.writer.Close()
	}
	for _, closeOne := range slices.Backward(l.closers) {
		err = cmp.Or(err, closeOne())
	}
	return err
}
