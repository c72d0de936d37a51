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
	// After is the index of the last entry before the write's group.
	After uint64

	history *history.Tx
}

// IsRetry reports whether an event with an id has arrived before, or has been added in this group of writes.
func (tx *Tx) IsRetry(e *signal.Event) (bool, error) { return tx.history.IsRetry(e, tx.Arrival) }

// Expect names events that IsRetry is about to be asked about, which makes that quicker.
func (tx *Tx) Expect(events []signal.Event) { tx.history.Expect(events) }

// Once is IsRetry for a whole write, which a fingerprint stands for. If it has not arrived, it now counts as arrived.
func (tx *Tx) Once(fingerprint history.Fingerprint) (isRetry bool, err error) {
	return tx.history.Once(fingerprint, tx.Arrival)
}

// Add stores an event, which may not be later than Arrival. Its id and labels are kept, not copied.
// It reports false for one with Replace that a later event has already outdated.
func (tx *Tx) Add(e *signal.Event) (stored bool, err error) { return tx.history.Add(e) }

// Remove makes a survey's removals part of the write, after its events. A write has one survey at most.
// Once the write has returned, the survey has their count. One from Machine.Survey holds other writes up least.
func (tx *Tx) Remove(ctx context.Context, survey *history.Survey) error {
	return tx.history.Remove(ctx, survey)
}

// Survey finds the events that removals will take, while writes go on.
func (m *Machine) Survey(ctx context.Context, removals ...history.Removal) (*history.Survey, error) {
	survey := history.NewSurvey(removals...)
	for range 2 { // the second run catches up with what was written during the first
		snap, err := m.inner.Snapshot()
		if err != nil {
			return nil, err
		}
		err = survey.Run(ctx, snap.History)
		if snap.Release(); err != nil {
			return nil, err
		}
	}
	return survey, nil
}

// finish returns the write's entry, if it changes anything, and starts the next write.
func (tx *Tx) finish() (e entry.Entry, changes bool) {
	e = entry.Entry{Arrival: tx.Arrival, Catalog: tx.Catalog.Finish(), History: tx.history.Finish()}
	return e, len(e.Catalog) > 0 || !e.History.IsEmpty()
}

func (tx *Tx) abort() {
	tx.Catalog.Abort()
	tx.history.Abort()
}
