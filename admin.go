package tidal

import (
	"context"
	"io"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
)

// Ready returns nil while the database takes writes, and otherwise why it does not.
func (db *DB) Ready(ctx context.Context) error { return errclass.Classify(db.node.Ready(ctx)) }

// Stats returns sizes and counters.
func (db *DB) Stats(ctx context.Context) (api.Stats, error) {
	stats, err := db.node.Stats(ctx)
	return stats, errclass.Classify(err)
}

// Checkpoint returns once the state on disk includes every earlier write. No
// write needs it to be durable: checkpoints only shorten recovery, and happen by themselves.
func (db *DB) Checkpoint(ctx context.Context) error {
	return errclass.Classify(db.node.Checkpoint(ctx))
}

// Backup writes a consistent copy with every earlier write, while writes go on. Restore reads it.
func (db *DB) Backup(ctx context.Context, w io.Writer) error {
	return errclass.Classify(db.node.Backup(ctx, w))
}

// DumpLog writes a line for each entry of the log. The lines are for people, and may change.
func (db *DB) DumpLog(ctx context.Context, w io.Writer) error {
	return errclass.Classify(db.node.DumpLog(ctx, w))
}

// Verify reads everything stored, and checks checksums and that all copies and indexes agree.
// What it finds is in the report; the error is for not getting that far.
func (db *DB) Verify(ctx context.Context) (api.Report, error) {
	report, err := db.node.Verify(ctx)
	return report, errclass.Classify(err)
}

// Purge takes erased, retracted and overwritten data off the disk. It drops the whole
// log to do so, after which Rebuild is no longer possible; make a backup afterwards.
func (db *DB) Purge(ctx context.Context) error { return errclass.Classify(db.node.Purge(ctx)) }

// Restore makes a database in dir from a backup. It returns ErrConflict if dir holds data.
func Restore(ctx context.Context, dir string, backup io.Reader) error {
	return node.Restore(ctx, dir, backup)
}

// Rebuild derives the state in dir again from its log. It returns ErrConflict, and
// changes nothing, if the log no longer holds the whole history.
func Rebuild(ctx context.Context, dir string, options Options) error {
	config, err := options.config()
	if err != nil {
		return err
	}
	return node.Rebuild(ctx, dir, config)
}

// Repair returns sentences that say what is damaged in dir and what making it open again
// would drop; none if it is sound. With apply it does that, and keeps a copy of what it changes.
func Repair(ctx context.Context, dir string, apply bool) ([]string, error) {
	return node.Repair(ctx, dir, node.Config{}, apply)
}

// DumpLog is DB.DumpLog for a directory that is in use, or too damaged to open.
func DumpLog(dir string, w io.Writer) error { return node.DumpLog(dir, w) }
