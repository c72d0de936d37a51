package fold

import (
	"context"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/entry"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/signal"
)

// Tx prepares one write. Nothing changes until its entry is durable.
type Tx struct {
	// Catalog prepares the write's changes to the catalog.
	Catalog *catalog.Tx
	// Arrival is the time of the write.
	Arrival int64

	history *history.Store
	record  history.Record
	// earlier are the writes before this one in its group, none of them applied yet.
	earlier []entry.Entry
	// seen has the fingerprints of the whole group, and added those of this write.
	seen  map[history.Fingerprint]struct{}
	added []history.Fingerprint
}

// IsRetry reports whether an event with an id has arrived before. If not, it counts as arrived, so Add it.
func (tx *Tx) IsRetry(e *signal.Event) (bool, error) { return tx.isSeen(history.FingerprintOf(e)) }

// Once is IsRetry for a whole write, which a fingerprint stands for.
func (tx *Tx) Once(fingerprint history.Fingerprint) (isRetry bool, err error) {
	if isRetry, err = tx.isSeen(fingerprint); !isRetry {
		tx.record.Fingerprints = append(tx.record.Fingerprints, fingerprint)
	}
	return isRetry, err
}

func (tx *Tx) isSeen(fingerprint history.Fingerprint) (bool, error) {
	if _, inGroup := tx.seen[fingerprint]; inGroup {
		return true, nil
	}
	seen, err := tx.history.Seen(fingerprint, tx.Arrival)
	if !seen {
		tx.seen[fingerprint], tx.added = struct{}{}, append(tx.added, fingerprint)
	}
	return seen, err
}

// Add stores an event, which may not be later than Arrival. Its id is kept, not copied.
func (tx *Tx) Add(e *signal.Event) { tx.record.Events = append(tx.record.Events, *e) }

// Remove undoes events. For a retraction it returns their number.
func (tx *Tx) Remove(ctx context.Context, removal history.Removal) (count int, err error) {
	for i := range tx.earlier {
		if affects(&tx.earlier[i].History, &removal) {
			return 0, catalog.ErrWait
		}
	}
	view, removes := tx.history.View(), false
	switch removal.Op {
	case history.Retract:
		err = view.Matching(ctx, removal, func(*signal.Event) { count++ })
		removes = count > 0
	case history.Drop:
		for series, extent := range view.AllSeries() {
			removes = removes || series.Signal == removal.Signal && extent.First < removal.Before
		}
	case history.Erase:
		removes = true
	}
	if removes {
		tx.record.Removals = append(tx.record.Removals, removal)
	}
	return count, err
}

// affects reports whether an earlier record may change what a removal finds.
func affects(earlier *history.Record, removal *history.Removal) bool {
	for _, other := range earlier.Removals {
		if other.Op != history.Retract || other.Entity == removal.Entity {
			return true
		}
	}
	for i := range earlier.Events {
		if removal.Matches(&earlier.Events[i]) {
			return true
		}
	}
	return false
}

// finish returns the write's entry, if it changes anything, and starts the next write.
func (tx *Tx) finish() (e entry.Entry, changes bool) {
	e = entry.Entry{Arrival: tx.Arrival, Catalog: tx.Catalog.Finish(), History: tx.record}
	events := tx.record.Events
	tx.record, tx.added = history.Record{Events: events[len(events):]}, tx.added[:0]
	return e, len(e.Catalog) > 0 || !e.History.IsEmpty()
}

func (tx *Tx) abort() {
	tx.Catalog.Abort()
	for _, fingerprint := range tx.added {
		delete(tx.seen, fingerprint)
	}
	tx.record, tx.added = history.Record{Events: tx.record.Events[:0]}, tx.added[:0]
}
