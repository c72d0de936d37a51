package cluster

import (
	"context"
	"errors"
	"maps"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/replica"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/errclass"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// resolution is a batch whose names are numbers. It is a node.Sink.
type resolution struct {
	arrival int64
	// events lacks those that are known to be duplicates.
	events []signal.Event
	// task names the batch in the catalog, if it is an import.
	task string

	restore bool
	before  *catalog.View
	seen    map[eventKey]struct{}
	// doubtful are the events that create their actor unless they are duplicates, and
	// those that may have arrived before in the partition of an entity that was merged into theirs.
	doubtful []signal.Event
}

type eventKey struct {
	entity keys.EntityID
	signal uint32
	id     string
}

func keyOf(e *signal.Event) eventKey { return eventKey{e.Entity, e.Signal, e.ID} }

// Expect implements node.Sink.
func (*resolution) Expect([]signal.Event) {}

// IsRetry implements node.Sink.
func (r *resolution) IsRetry(e *signal.Event) (bool, error) {
	_, seen := r.seen[keyOf(e)]
	r.seen[keyOf(e)] = struct{}{}
	return seen, nil
}

// Add implements node.Sink.
func (r *resolution) Add(e *signal.Event) (bool, error) {
	isNew := func(id keys.EntityID) bool { return id.Ordinal() > r.before.Ordinals(id.Type()) }
	r.events = append(r.events, *e)
	if !r.restore && e.ID != "" && (r.before.AliasCount(e.Entity) > 0 || e.Actor != 0 && isNew(e.Actor) && !isNew(e.Entity)) {
		r.doubtful = append(r.doubtful, *e)
	}
	return true, nil
}

var errDoubtful = errors.New("only the partitions know whether these events are duplicates")

// resolve checks a batch, and creates what it mentions. A duplicate must create
// nobody, so where that matters the partitions are asked first.
func (n *Node) resolve(ctx context.Context, batch *api.ImportBatch, premises ...node.Premise) (r *resolution, err error) {
	if err := n.checkRoom(); err != nil {
		return nil, noneStored(err)
	}
	known, asked := map[eventKey]struct{}{}, false
	prepare := func(tx *fold.Tx) (err error) {
		if err := node.Check(tx.Catalog.View(), premises); err != nil {
			return err
		}
		r = &resolution{arrival: tx.Arrival, restore: batch.Restore, events: make([]signal.Event, 0, len(batch.Events)), before: tx.Catalog.View(), seen: maps.Clone(known)}
		if batch.Source != "" {
			if err := node.Advance(tx.Catalog, batch); err != nil {
				return err
			}
		}
		if _, err := n.intake.Take(tx.Catalog, batch, tx.Arrival, r); err != nil {
			return err
		}
		if len(r.doubtful) > 0 && !asked {
			return errDoubtful
		}
		if batch.Source != "" && len(r.events) > 0 {
			r.task, err = recordImport(tx, r.events, batch.Restore)
		}
		return err
	}
	if err = n.writeCatalog(ctx, prepare); errors.Is(err, errDoubtful) {
		if err = n.findSeen(ctx, r.before, r.doubtful, known); err == nil {
			asked = true
			err = n.catalog.Write(ctx, prepare)
		}
	}
	if errors.Is(err, api.ErrUnavailable) && (batch.Source == "" || !errors.Is(err, replica.ErrUnsure)) {
		err = noneStored(err)
	}
	return r, err
}

func noneStored(cause error) error {
	return errclass.Caused(api.ErrUnavailable, cause, "%v. None of the events was stored", cause)
}

func (n *Node) findSeen(ctx context.Context, names *catalog.View, events []signal.Event, into map[eventKey]struct{}) error {
	var mu sync.Mutex
	group, ctx := errgroup.WithContext(ctx)
	for number, share := range n.splitByEachID(names, events) {
		if len(share) > 0 {
			group.Go(func() error {
				seen, err := seenMethod.ask(ctx, n, number, new(eventList(share)))
				mu.Lock()
				defer mu.Unlock()
				for i := range seen {
					into[keyOf(&seen[i])] = struct{}{}
				}
				return err
			})
		}
	}
	return group.Wait()
}

// isWhole reports whether a catalog has all that an event mentions. One that was merged counts, since the event will follow it.
func isWhole(catalog *catalog.View, e *signal.Event) bool {
	exists := func(id keys.EntityID) bool {
		erased := catalog.Erased(id.Type())
		id = catalog.Survivor(id)
		return id.Ordinal() <= catalog.Ordinals(id.Type()) && (erased == nil || !erased.Contains(id.Ordinal()))
	}
	return exists(e.Entity) && (e.Actor == 0 || exists(e.Actor))
}
