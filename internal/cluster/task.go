package cluster

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/signal"
)

// A task is a change to the events that is atomic with a change to the catalog: an erasure, a merge, retractions,
// the drop of a signal, or a batch of an import. It is recorded in the catalog, carried out by each
// owner before that serves anything else, and struck off once all have done so.
type task struct {
	name string
	// version is that of the controlState that it is from.
	version uint64
	content func() (taskContent, error)
}

type taskContent struct {
	arrival int64
	history.Record
}

// restoreSuffix ends the name of a task whose events are not checked for retries.
const restoreSuffix = "-restore"

func recordImport(tx *fold.Tx, events []signal.Event, restore bool) (name string, err error) {
	if restore {
		return recordNamedTask(tx, restoreSuffix, &history.Record{Events: events})
	}
	return recordTask(tx, &history.Record{Events: events})
}

func recordTask(tx *fold.Tx, record *history.Record) (name string, err error) {
	return recordNamedTask(tx, "", record)
}

func recordNamedTask(tx *fold.Tx, suffix string, record *history.Record) (name string, err error) {
	name = fmt.Sprintf("%s%020d-%020d-%s%s", taskPrefix, tx.Arrival, tx.After, rand.Text(), suffix)
	return name, tx.Catalog.SetDocument(catalog.Settings, name, record.Append(binary.AppendVarint(nil, tx.Arrival), tx.Arrival))
}

func storedTask(name string, version uint64, document []byte) *task {
	return &task{name: name, version: version, content: sync.OnceValues(func() (content taskContent, err error) {
		in := codec.NewReader(document)
		content.arrival = in.Varint()
		content.Record, err = history.DecodeRecord(in.Take(in.Len()), content.arrival)
		return content, err
	})}
}

// finishTask sees a task through. It returns the number of its events that were duplicates, or that it removed.
func (n *Node) finishTask(ctx context.Context, name string) (duplicates int, err error) {
	counts, err := settleMethod.askAll(ctx, n, &name)
	if err != nil {
		return 0, err
	}
	for _, count := range counts {
		duplicates += count
	}
	if err := n.catalog.Write(ctx, func(tx *fold.Tx) error { return tx.Catalog.SetDocument(catalog.Settings, name, nil) }); err != nil {
		n.logger.Warn("cannot strike a finished task off; that will be tried again", zap.Error(err))
	}
	return duplicates, nil
}

// settleMethod has only to report, since a partition settles before it serves any method.
var settleMethod = single("settle", func(_ context.Context, _ *Node, p *partition, name *string) (int, error) {
	progress, ok := p.progress.Load(*name)
	if !ok {
		return 0, nil
	}
	return int(progress.(*taskProgress).count.Load()), nil
})

// taskProgress is how far a partition is with a task.
type taskProgress struct {
	// version is that of the controlState in which the task was found.
	version uint64
	// turn is held while the task is carried out. Each task has its own, since one may wait for another partition, which waits for earlier ones here.
	turn sync.Mutex
	done bool
	// count is what carryOut returned.
	count atomic.Int64
}

// settle carries out the tasks that an owned partition has yet to.
func (n *Node) settle(ctx context.Context, p *partition, control *controlState) error {
	if p.settled.Load() > control.version {
		return nil
	}
	pending := map[string]bool{}
	for _, t := range control.tasks {
		if err := n.carryOutOnce(ctx, p, t); err != nil {
			return err
		}
		pending[t.name] = true
	}
	for name, progress := range p.progress.Range {
		if !pending[name.(string)] && progress.(*taskProgress).version < control.version {
			p.progress.Delete(name)
		}
	}
	raise(&p.settled, control.version+1)
	return nil
}

func raise(value *atomic.Uint64, least uint64) {
	for old := value.Load(); old < least && !value.CompareAndSwap(old, least); {
		old = value.Load()
	}
}

// carryOutOnce is for a task whose predecessors are done.
func (n *Node) carryOutOnce(ctx context.Context, p *partition, t *task) error {
	stored, _ := p.progress.LoadOrStore(t.name, &taskProgress{version: t.version})
	progress := stored.(*taskProgress)
	progress.turn.Lock()
	defer progress.turn.Unlock()
	if progress.done {
		return nil
	}
	count, err := n.carryOut(ctx, p, t)
	progress.count.Store(int64(count))
	progress.done = err == nil
	return err
}

func (n *Node) carryOut(ctx context.Context, p *partition, t *task) (duplicates int, err error) {
	content, err := t.content()
	if err != nil {
		return 0, err
	}
	events := slices.DeleteFunc(slices.Clone(content.Events), func(e signal.Event) bool { return n.partitionOf(e.Entity) != p.number })
	removals := slices.DeleteFunc(slices.Clone(content.Removals), func(r history.Removal) bool {
		return r.Op == history.Retract && r.Entity != 0 && n.partitionOf(r.Entity) != p.number
	})
	arrival, refuseRetries := content.arrival, !strings.HasSuffix(t.name, restoreSuffix)
	if len(removals) == 1 && removals[0].Op == history.Merge {
		if events, removals, err = n.mergeShare(ctx, p, t, removals[0]); err != nil {
			return 0, err
		}
		refuseRetries = false
		for i := range events { // another node's clock may have stamped them
			arrival = max(arrival, events[i].Time)
		}
	}
	if len(events)+len(removals) == 0 {
		return 0, nil
	}
	survey, err := p.Survey(ctx, removals...)
	if err != nil {
		return 0, err
	}
	err = p.Write(ctx, func(tx *fold.Tx) error {
		if done, err := wasCarriedOut(tx, t.name, content.arrival); done || err != nil {
			duplicates = 0
			return err
		}
		if duplicates, err = n.add(tx, events, arrival, refuseRetries); err != nil {
			return err
		}
		return tx.Remove(ctx, survey)
	})
	if err != nil {
		return 0, err
	}
	return duplicates + survey.Count(), nil
}

// wasCarriedOut looks a task up as of its own day if the cluster has been down for
// so long that fingerprints of that day no longer count. Nothing has cleared them meanwhile.
func wasCarriedOut(tx *fold.Tx, name string, recorded int64) (bool, error) {
	now, sum := tx.Arrival, sha256.Sum256([]byte(name))
	defer func() { tx.Arrival = now }()
	if now-recorded > (24 * time.Hour).Microseconds() {
		tx.Arrival = recorded
	}
	return tx.Once(history.Fingerprint(sum[:len(history.Fingerprint{})]))
}
