package history

import (
	"context"
	"errors"
	"slices"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// ErrWait says that a write depends on an earlier one of its group, and must be prepared after that is applied.
var ErrWait = errors.New("the write must wait for the next group")

// scratchEvents is the room that groups reuse. Larger ones allocate their own.
const scratchEvents = 8192

// Tx prepares the records of a group of writes, one after another. Nothing changes until they are applied.
type Tx struct {
	store  *Store
	record Record
	// earlier are the group's finished records.
	earlier []Record
	// removalOps are those that they have. An event cannot be judged until they are applied.
	removalOps []RemovalOp
	// seen has the fingerprints of the whole group.
	seen fingerprintTable
	// expected has the fingerprints of the current event and the next ones, as far as Expect was told
	// of them, and unexpected that of the last other one. IsRetry and Add both need each.
	expected, expectedRoom []fingerprinted
	unexpected             fingerprinted
	// warmed keeps the reads that bring slots into the processor's cache from being optimised away.
	warmed uint16
	// latest has the time of the group's newest event for each entity, actor and signal, once a late Replace needs that.
	latest map[eventKey]int64
	// newest is at or after the time of each of the group's events.
	newest int64

	scratch             []signal.Event
	scratchFingerprints []Fingerprint
}

// fingerprinted is a fingerprint with what it was made of.
type fingerprinted struct {
	Fingerprint
	entity keys.EntityID
	signal uint32
	id     string
}

func (f *fingerprinted) isOf(e *signal.Event) bool {
	return f.entity == e.Entity && f.signal == e.Signal && f.id == e.ID
}

// Begin starts a group. The records of the one before are invalid from then on.
func (s *Store) Begin() *Tx {
	tx := &s.tx
	if tx.store == nil {
		*tx = Tx{store: s, scratch: make([]signal.Event, 0, scratchEvents), scratchFingerprints: make([]Fingerprint, 0, scratchEvents)}
	}
	clear(tx.earlier)
	tx.record, tx.earlier, tx.latest = Record{Events: tx.scratch, ofEvents: tx.scratchFingerprints}, tx.earlier[:0], nil
	tx.removalOps, tx.newest = tx.removalOps[:0], signal.Beginning
	tx.seen.reset()
	return tx
}

// Once reports whether the write that a fingerprint stands for has arrived before. If not, it counts as arrived.
func (tx *Tx) Once(f Fingerprint, arrival int64) (isRetry bool, err error) {
	if isRetry, err = tx.store.Seen(f, arrival); isRetry || err != nil {
		return isRetry, err
	} else if !tx.seen.add(&f) {
		return true, nil
	}
	tx.record.Fingerprints = append(tx.record.Fingerprints, f)
	return false, nil
}

// IsRetry reports whether an event with an id has arrived before, in the store or in the group.
func (tx *Tx) IsRetry(e *signal.Event, arrival int64) (bool, error) {
	f := tx.fingerprintOf(e)
	if seen, err := tx.store.Seen(f, arrival); seen || err != nil || tx.seen.has(&f) {
		return true, err
	}
	for _, former := range tx.store.retries.formerIDs(nil, e.Entity) {
		if tx.store.retries.has(new(fingerprintOn(former, e)), dayOf(arrival)) {
			return true, nil
		}
	}
	if slices.Contains(tx.removalOps, Merge) {
		return false, ErrWait
	}
	return false, nil
}

// Expect says which events with ids will come next, or some of them. It changes no
// result, but lets the cache misses of looking for their fingerprints overlap.
func (tx *Tx) Expect(events []signal.Event) {
	tx.expected = tx.expectedRoom[:0]
	for i := range events {
		e := &events[i]
		tx.expected = append(tx.expected, fingerprinted{FingerprintOf(e), e.Entity, e.Signal, e.ID})
	}
	tx.expectedRoom = tx.expected
	for _, day := range tx.store.retries.days {
		for i := range tx.expected {
			tx.warmed += day.fingerprints.touch(&tx.expected[i].Fingerprint)
		}
	}
}

func (tx *Tx) fingerprintOf(e *signal.Event) Fingerprint {
	for i := range min(4, len(tx.expected)) {
		if tx.expected[i].isOf(e) {
			tx.expected = tx.expected[i:]
			return tx.expected[0].Fingerprint
		}
	}
	if !tx.unexpected.isOf(e) {
		tx.unexpected = fingerprinted{FingerprintOf(e), e.Entity, e.Signal, e.ID}
	}
	return tx.unexpected.Fingerprint
}

// Add stores an event, and keeps its id and labels. It reports false, and only remembers
// the id, for an event with Replace whose actor has a later one of the signal on the entity.
func (tx *Tx) Add(e *signal.Event) (stored bool, err error) {
	stored = true
	if e.Replace {
		if stored, err = tx.isNewest(e); err != nil {
			return false, err
		}
	}
	if e.ID != "" {
		f := tx.fingerprintOf(e)
		if tx.seen.add(&f); stored {
			tx.record.ofEvents = append(tx.record.ofEvents, f)
		} else {
			tx.record.Fingerprints = append(tx.record.Fingerprints, f)
		}
	}
	if stored {
		tx.newest = max(tx.newest, e.Time)
		if tx.record.Events = append(tx.record.Events, *e); tx.latest != nil {
			tx.noteLatest(e)
		}
	}
	return stored, nil
}

func pairOf(e *signal.Event) eventKey {
	return eventKey{entity: e.Entity, actor: e.Actor, signal: e.Signal}
}

func (tx *Tx) noteLatest(e *signal.Event) {
	if latest, ok := tx.latest[pairOf(e)]; !ok || e.Time > latest {
		tx.latest[pairOf(e)] = e.Time
	}
}

func (tx *Tx) isNewest(e *signal.Event) (bool, error) {
	if len(tx.removalOps) > 0 {
		return false, ErrWait
	}
	tx.store.votes.trim()
	b, err := tx.store.votes.load(&tx.store.view, e) // here a fault of the disk refuses only this write
	if err != nil {
		return false, err
	}
	if extent, _ := tx.store.extents.Get(chunk.SeriesOrder(e.Series())); e.Time < extent.Last && e.Time < b.latest(e.Entity) {
		return false, nil
	} else if e.Time >= tx.newest {
		return true, nil
	}
	if tx.latest == nil {
		tx.latest = map[eventKey]int64{}
		for _, record := range append(slices.Clip(tx.earlier), tx.record) {
			for i := range record.Events {
				tx.noteLatest(&record.Events[i])
			}
		}
	}
	latest, ok := tx.latest[pairOf(e)]
	return !ok || latest <= e.Time, nil
}

// Remove makes a survey's removals part of the write, after its events. A write has one survey at most.
func (tx *Tx) Remove(ctx context.Context, survey *Survey) error {
	if err := survey.Run(ctx, tx.store.View()); err != nil {
		return err
	}
	if !survey.changesNothing() || len(tx.earlier)+len(tx.record.Events) > 0 {
		tx.record.Removals, tx.record.survey = survey.removals, survey
	}
	return nil
}

// Finish returns the write's record, and starts the next write.
func (tx *Tx) Finish() Record {
	record := tx.record
	if !record.IsEmpty() {
		tx.earlier = append(tx.earlier, record)
	}
	for _, r := range record.Removals {
		if !slices.Contains(tx.removalOps, r.Op) {
			tx.removalOps = append(tx.removalOps, r.Op)
		}
	}
	tx.record = Record{Events: record.Events[len(record.Events):], ofEvents: record.ofEvents[len(record.ofEvents):]}
	return record
}

// Abort forgets the write, and starts the next one.
func (tx *Tx) Abort() {
	if len(tx.record.ofEvents)+len(tx.record.Fingerprints) > 0 {
		tx.seen.reset()
		for _, record := range tx.earlier {
			for _, f := range slices.Concat(record.ofEvents, record.Fingerprints) {
				tx.seen.add(&f)
			}
		}
	}
	tx.record, tx.latest = Record{Events: tx.record.Events[:0], ofEvents: tx.record.ofEvents[:0]}, nil
}
