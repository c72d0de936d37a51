package cluster

import (
	"context"
	"errors"
	"io"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/stream"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Migrated says what a new cluster was created with.
type Migrated struct {
	Layout
	Entities, Events int64
}

// Migrate creates a cluster from a backup, with the same IDs. Each log starts as a snapshot, which the
// nodes load when they join. It works in a temporary directory, and starts afresh after an interruption.
func Migrate(ctx context.Context, config Config, backup io.Reader, local node.Config) (Migrated, error) {
	if err := config.Check(); err != nil {
		return Migrated{}, err
	}
	local = local.WithDefaults()
	client, err := config.connect("tidald migrate", local.Logger)
	if err != nil {
		return Migrated{}, err
	}
	defer client.Link.Close()
	s := &site{client: client, config: config, logger: local.Logger}
	if err := s.insist(ctx, s.clearUnfinished); err != nil {
		return Migrated{}, err
	}
	source, err := newScratch("", local, func(engine storage.Engine) error {
		_, err := fold.Restore(ctx, engine, backup)
		return err
	})
	if err != nil {
		return Migrated{}, errclass.Classify(err)
	}
	defer source.discard()
	if err := s.load(ctx, source, local); err != nil {
		return Migrated{}, errclass.Classify(err)
	}
	stats, err := source.Stats()
	return Migrated{Layout: s.Layout, Entities: stats.Entities, Events: stats.Events}, err
}

// clearUnfinished deletes what an interrupted migration left, and refuses any other cluster.
func (s *site) clearUnfinished(ctx context.Context) error {
	switch err := s.read(ctx); {
	case errors.Is(err, jetstream.ErrStreamNotFound):
		return nil
	case err != nil:
		return err
	case s.Stage != stageLoading:
		return api.Errorf(api.ErrConflict, "--cluster-name", "the cluster %q exists; migrate creates a new one, so choose another name", s.config.name())
	}
	names := []string{s.client.BucketStream()}
	for partition := range s.Partitions {
		names = append(names, s.stream(partitionLog(partition)).Name)
	}
	for _, name := range append(names, s.stream(catalogLog).Name) { // the catalog goes last, since its metadata names the others
		if err := s.client.JetStream().DeleteStream(ctx, name); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
	}
	return nil
}

func (s *site) load(ctx context.Context, source *scratch, local node.Config) error {
	err := s.insist(ctx, func(ctx context.Context) error {
		if err := s.clearUnfinished(ctx); err != nil { // an attempt that timed out may have got through
			return err
		}
		return s.found(ctx, stageLoading)
	})
	if err != nil {
		return err
	}
	if err := s.furnish(ctx); err != nil {
		return err
	}
	snap, err := source.Snapshot()
	if err != nil {
		return err
	}
	defer snap.Release()
	catalog, err := newScratch("", local, func(engine storage.Engine) error { return copyKeys(snap.Disk, engine, belongsToCatalog) })
	if err != nil {
		return err
	}
	defer catalog.discard()
	if err := s.seed(ctx, catalogLog, catalog); err != nil {
		return err
	}
	if err := s.seedPartitions(ctx, snap.History, local); err != nil {
		return err
	}
	return s.declareReady(ctx)
}

func belongsToCatalog(key []byte) bool {
	id, tag, _, _ := keys.Parse(key) // a malformed key is kept, and Verify reports it
	isRetry := id.Type() == 0 && id >= system.Retries
	return tag != keys.Evt && tag != keys.Sig && id != system.Timeline && id != system.Columns && !isRetry
}

func (s *site) seedPartitions(ctx context.Context, events node.Events, local node.Config) (err error) {
	local.CheckpointEvents = max(1, 2*local.CheckpointEvents/s.Partitions)
	partitions := make([]*scratch, s.Partitions)
	for number := range partitions {
		if partitions[number], err = newScratch("", local, func(storage.Engine) error { return nil }); err != nil {
			return err
		}
		defer partitions[number].discard()
	}
	err = eachEvent(ctx, events, func(e signal.Event) error { return partitions[s.partitionOf(e.Entity)].add(ctx, e) })
	for number := 0; err == nil && number < len(partitions); number++ {
		err = s.seed(ctx, partitionLog(number), partitions[number])
	}
	return err
}

// seed makes a log look as if it had been trimmed behind a snapshot of a state.
func (s *site) seed(ctx context.Context, log string, state *scratch) error {
	if err := state.flush(ctx); err != nil {
		return err
	}
	target, last := s.stream(log), state.Applied()
	if last.Index == 0 {
		return nil
	}
	if err := target.SaveSnapshot(ctx, last.Index, func(out io.Writer) error { return state.writeTo(ctx, out) }); err != nil {
		return err
	}
	return target.Begin(ctx, &stream.Frame{First: last.Index + 1, Follows: last.Checksum})
}
