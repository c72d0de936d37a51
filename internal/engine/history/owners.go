package history

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// Each checkpoint adds a chunk to every run that it has events for. It also looks at some of
// those runs on disk, taking them in turn, and joins their small chunks.
const (
	// maxExaminedRuns bounds the reads that this costs one checkpoint.
	maxExaminedRuns = 1024
	// A chunk is small below half the greatest size, so joining rewrites an event a bounded number of times.
	smallChunkEvents = chunk.MaxEvents / 2
	// A run's small chunks are joined once there are this many.
	minJoinedChunks = 3
	// Looking at a run, from its newest chunk on, ends after so many small ones or so many others.
	maxJoinedChunks, maxPassedChunks = 256, 4
)

// ownerRun names the chunks of one signal on one entity, or by it.
type ownerRun struct {
	owner  keys.EntityID
	role   chunk.Role
	signal uint32
}

var afterAllRuns = ownerRun{owner: noKey}

// compare gives the order of the runs' keys.
func (r ownerRun) compare(other ownerRun) int {
	if r.owner != other.owner {
		return cmp.Compare(r.owner, other.owner)
	}
	return cmp.Compare(uint64(r.role)<<32|uint64(r.signal), uint64(other.role)<<32|uint64(other.signal))
}

func (r ownerRun) prefix(dst []byte) []byte {
	return chunk.AppendOwnerRun(dst, r.owner, r.role, r.signal)
}

// runChange is what edits do to a run.
type runChange struct {
	// span holds the times of its events that are removed or changed.
	span signal.Span
	// sources are the entities whose events it gains by a merge.
	sources []keys.EntityID
}

// ownerWriter writes the chunks under the entities and the actors, a run at a time.
type ownerWriter struct {
	*Frozen
	put     func(key, value []byte) error
	fresh   [2]*chunker // by Role
	changes map[ownerRun]*runChange
	// One in stride of the runs with fresh events is examined.
	stride uint64

	key, value, sums []byte
	// totals holds the current owner's Sig keys and values, end to end, since they sort after all its chunks.
	totals []byte
	ends   []int
}

func newOwnerWriter(f *Frozen, order *ordering, changes map[ownerRun]*runChange, put func(key, value []byte) error) *ownerWriter {
	w := &ownerWriter{Frozen: f, put: put, changes: changes, fresh: [...]*chunker{order.by(chunk.AsEntity), order.by(chunk.AsActor)}}
	w.stride = uint64(1 + (w.fresh[0].runs()+w.fresh[1].runs())/maxExaminedRuns)
	return w
}

func (w *ownerWriter) nextFresh(role chunk.Role) ownerRun {
	if c := w.fresh[role]; len(c.items) > 0 {
		return ownerRun{owner: keys.EntityID(c.items[0].key), role: role, signal: c.items[0].signal}
	}
	return afterAllRuns
}

func (w *ownerWriter) writeAll() error {
	changed := append(slices.SortedFunc(maps.Keys(w.changes), ownerRun.compare), afterAllRuns)
	for owner := keys.EntityID(0); ; {
		run := changed[0]
		for role := chunk.AsEntity; role <= chunk.AsActor; role++ {
			if fresh := w.nextFresh(role); fresh.compare(run) < 0 {
				run = fresh
			}
		}
		if run.owner != owner {
			if err := w.finishOwner(); err != nil || run == afterAllRuns {
				return err
			}
			owner = run.owner
		}
		examine := w.checkpoint > minJoinedChunks && w.nextFresh(run.role) == run && (mix(uint64(run.owner))>>32+w.checkpoint)%w.stride == 0
		var err error
		if run == changed[0] {
			changed, err = changed[1:], w.rewriteRun(run, *w.changes[run], examine)
		} else if examine {
			err = w.rewriteRun(run, runChange{}, true)
		} else {
			err = w.addToRun(run)
		}
		if err != nil {
			return err
		}
	}
}

// addToRun is the usual case, which reads nothing.
func (w *ownerWriter) addToRun(run ownerRun) error {
	for piece := 0; w.nextFresh(run.role) == run; piece++ {
		events := w.fresh[run.role].next()
		w.key = chunk.AppendPlace(run.prefix(w.key[:0]), events[0].Time, w.checkpoint, piece)
		w.value, w.sums = run.encode(w.value[:0], w.sums[:0], events, events[0].Time)
		if err := w.write(run, w.key, w.value, w.sums); err != nil {
			return err
		}
	}
	return nil
}

// encode returns nil for no events.
func (r ownerRun) encode(value, totals []byte, events []signal.Event, anchor int64) ([]byte, []byte) {
	if len(events) == 0 {
		return nil, nil
	}
	if r.role == chunk.AsEntity {
		totals = chunk.AppendTotals(totals, events, anchor)
	}
	return chunk.Append(value, events, chunk.Home{Role: r.role, Owner: r.owner, Signal: r.signal, Anchor: anchor}), totals
}

// write deletes the chunk, with its totals, if value is nil.
func (w *ownerWriter) write(run ownerRun, key, value, totals []byte) error {
	if run.role == chunk.AsEntity {
		w.totals = chunk.AppendTotalsKey(w.totals, run.owner, key)
		w.ends = append(w.ends, len(w.totals), len(w.totals)+len(totals))
		w.totals = append(w.totals, totals...)
	}
	return w.put(key, value)
}

func (w *ownerWriter) finishOwner() error {
	start := 0
	for i := 0; i < len(w.ends); i += 2 {
		key, value := w.totals[start:w.ends[i]], w.totals[w.ends[i]:w.ends[i+1]]
		if len(value) == 0 {
			value = nil
		}
		if err := w.put(key, value); err != nil {
			return err
		}
		start = w.ends[i+1]
	}
	w.totals, w.ends = w.totals[:0], w.ends[:0]
	return nil
}
