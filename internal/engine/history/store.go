package history

import (
	"github.com/tidwall/btree"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// Store folds records into the history. Its methods are for one goroutine at a time.
type Store struct {
	view    View
	extents btree.Map[uint64, Extent]
	// extentsChanged says that view.extents is an outdated copy.
	extentsChanged bool
	changes        changes
	frozen         *Frozen
	stored         header
	day            int64 // of the last arrival
	// serial counts the edits since opening.
	serial  int64
	retries retries
	votes   votes
	tx      Tx
}

// changes is what a checkpoint needs to know beside the tail. No View reads it.
type changes struct {
	// fingerprints are those that go with no event.
	fingerprints []datedFingerprint
	merges       []datedMerge
	// idDays says on which day the tail's ids arrived, each from a position on.
	idDays []idDay
	// weight is the memory that edits hold, counted in events.
	weight int
	// unlisted counts the events of the edits that have no list.
	unlisted int
}

type datedFingerprint struct {
	Fingerprint
	day int64
}

type datedMerge struct {
	from, into keys.EntityID
	day        int64
}

type idDay struct{ from, day int64 }

// Open returns the store that a checkpoint on disk describes.
func Open(disk storage.Reader) (*Store, error) {
	s := &Store{extentsChanged: true}
	s.view = View{disk: disk, levels: map[signal.Series]uint32{}, active: tail{generation: &generation{}}}
	var err error
	s.stored, err = loadSummary(disk, func(series signal.Series, extent Extent, levels uint32) {
		s.extents.Set(chunk.SeriesOrder(series), extent)
		s.view.levels[series] = levels
	})
	s.day = s.stored.day
	return s, err
}

// View returns the history as of the last Apply.
func (s *Store) View() *View {
	if s.extentsChanged {
		s.view.extents, s.extentsChanged = s.extents.Copy(), false
	}
	view := s.view
	return &view
}

// editWeight counts an edit as this many events, besides those that it lists.
const editWeight = 8

// Dirty measures the memory that the changes since the last Freeze hold, in events.
func (s *Store) Dirty() int {
	return s.view.active.events.count + len(s.changes.fingerprints) + len(s.changes.merges) + s.changes.weight
}

// Unlisted counts the events that large edits since the last Freeze concern. They hold no memory, but reads pay for them.
func (s *Store) Unlisted() int { return s.changes.unlisted }

// Apply adds a record that arrived at the given time. It keeps nothing of the record's events.
// After an error the store is unusable.
func (s *Store) Apply(record *Record, arrival int64) error {
	if day := dayOf(arrival); day != s.day {
		s.day = day
		s.retries.expire(day)
	}
	if chunk.HasSide(chunk.IDs, record.Events) {
		s.remember(record.Events, record.ofEvents)
	}
	if err := s.add(record.Events); err != nil {
		return err
	}
	for _, fingerprint := range record.Fingerprints {
		s.retries.on(s.day).fingerprints.add(&fingerprint)
		s.changes.fingerprints = append(s.changes.fingerprints, datedFingerprint{fingerprint, s.day})
	}
	if len(record.Removals) == 0 {
		return nil
	}
	return s.remove(record.survey.For(record.Removals...))
}

// add appends events to the tail, and removes those that they replace.
func (s *Store) add(events []signal.Event) error {
	replaced, befores, err := s.votes.apply(&s.view, events)
	if err != nil {
		return err
	}
	for i := range befores {
		befores[i] += s.view.active.end()
	}
	s.view.active.append(events)
	s.extend(events)
	return s.removeListed(replaced, befores)
}

// noteIDDay dates the ids of the events that are added next.
func (s *Store) noteIDDay(day int64) {
	if days := s.changes.idDays; len(days) == 0 || days[len(days)-1].day != day {
		s.changes.idDays = append(days, idDay{from: s.view.active.end(), day: day})
	}
}

// remember works the fingerprints out if there are none.
func (s *Store) remember(events []signal.Event, fingerprints []Fingerprint) {
	s.noteIDDay(s.day)
	today := &s.retries.on(s.day).fingerprints
	for i := range fingerprints {
		today.add(&fingerprints[i])
	}
	for i := 0; len(fingerprints) == 0 && i < len(events); i++ {
		if events[i].ID != "" {
			today.add(new(FingerprintOf(&events[i])))
		}
	}
}

// Freeze hands the changes so far to a checkpoint. Call Settle before the next Freeze.
func (s *Store) Freeze() *Frozen {
	old := s.view.active
	next := &generation{base: old.end()}
	old.sealed.Store(&sealedTail{events: old.events, removals: old.removals, next: next})
	s.view.frozen, s.view.active = old, tail{generation: next}
	s.frozen = &Frozen{view: s.View(), changes: s.changes, before: s.stored, header: header{checkpoint: s.stored.checkpoint + 1, day: s.day}}
	s.changes = changes{}
	return s.frozen
}

// Settle drops the frozen changes, which disk now includes.
func (s *Store) Settle(disk storage.Reader) {
	s.view.disk, s.view.levels, s.view.frozen = disk, s.frozen.levels, tail{}
	s.stored, s.frozen = s.frozen.header, nil
}
