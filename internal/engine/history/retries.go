package history

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/tidaldb/tidal/internal/format/chunk"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// An id is remembered on the day that it arrives and on the next, so for 24 to 48 hours.
// Lookups are answered from memory. On disk the days take turns in four ranges of keys,
// and a range is cleared whole before its turn comes again.
const (
	dayMicros = 24 * 3600 * 1e6
	dayRanges = 4
	// rangeIDs is the number of system IDs in each range. Format 2 uses the first alone.
	rangeIDs = system.Retries / dayRanges
)

// The records of a day, by the first byte of their suffix. The numbers are stored.
const (
	// listedFingerprints holds fingerprints end to end.
	listedFingerprints = iota + 1
	// idsOfChunk names a chunk of the timeline, all of whose ids arrived that day. So an id costs nothing more to remember.
	idsOfChunk
	// mergedEntity names a survivor, and an entity on which some of its events arrived.
	mergedEntity
)

func dayOf(t int64) int64 {
	day, _ := signal.HalfLives(t, dayMicros)
	return day
}

func rangeOf(day int64) keys.EntityID {
	return system.Retries + keys.EntityID(day&(dayRanges-1))*rangeIDs
}

func dayKeys(day int64) storage.Range {
	return storage.Range{Start: keys.EntityPrefix(rangeOf(day)), End: keys.EntityPrefix(rangeOf(day) + rangeIDs)}
}

func dayKey(day int64, record byte) []byte {
	return keys.Encode(rangeOf(day), keys.Meta, []byte{record})
}

func idsOfChunkKey(day int64, chunkKey []byte) []byte {
	return append(dayKey(day, idsOfChunk), chunkKey[keys.EntityTagPrefixLen:]...)
}

// retries is the ids of the last days.
type retries struct {
	days []*dayOfIDs
	// loaded says that the days include what the disk holds. That is put off until the first
	// lookup, since reading, replaying and following another node need none.
	loaded bool
}

type dayOfIDs struct {
	day          int64
	fingerprints fingerprintSet
	mergedInto   map[keys.EntityID][]keys.EntityID
}

func (r *retries) on(day int64) *dayOfIDs {
	for _, d := range r.days {
		if d.day == day {
			return d
		}
	}
	r.days = append(r.days, &dayOfIDs{day: day, mergedInto: map[keys.EntityID][]keys.EntityID{}})
	return r.days[len(r.days)-1]
}

func (r *retries) expire(today int64) {
	r.days = slices.DeleteFunc(r.days, func(d *dayOfIDs) bool { return d.day < today-1 })
}

func (r *retries) addMerge(from, into keys.EntityID, day int64) {
	d := r.on(day)
	d.mergedInto[into] = append(d.mergedInto[into], from)
}

func (r *retries) has(f *Fingerprint, today int64) bool {
	for _, d := range r.days {
		if d.day >= today-1 && d.fingerprints.has(f) {
			return true
		}
	}
	return false
}

// formerIDs appends the entities that were lately merged into one, however indirectly.
func (r *retries) formerIDs(dst []keys.EntityID, id keys.EntityID) []keys.EntityID {
	for _, d := range r.days {
		for _, former := range d.mergedInto[id] {
			if !slices.Contains(dst, former) {
				dst = r.formerIDs(append(dst, former), former)
			}
		}
	}
	return dst
}

// Seen reports whether a fingerprint arrived on the day of now or the day before.
func (s *Store) Seen(fingerprint Fingerprint, now int64) (bool, error) {
	for day := s.stored.day - 1; !s.retries.loaded && day <= s.stored.day; day++ {
		if day < dayOf(now)-1 && day < s.day-1 {
			continue
		}
		if err := s.retries.on(day).load(s.view.disk); err != nil {
			return false, err
		}
	}
	s.retries.loaded = true
	return s.retries.has(&fingerprint, dayOf(now)), nil
}

func (d *dayOfIDs) load(disk storage.Reader) error {
	const what = "a record of recent ids"
	var events []signal.Event
	return visitKeys(disk, dayKeys(d.day).Start, dayKeys(d.day).End, func(key, value []byte) error {
		_, tag, suffix, _ := keys.Parse(key) // a malformed key has no suffix
		in := codec.NewReader(suffix)
		if tag == keys.Idx { // format 1 has a key for each
			d.addStored(in)
			return in.Done(what)
		}
		switch in.Byte() {
		case listedFingerprints:
			for in = codec.NewReader(value); in.Len() > 0; {
				d.addStored(in)
			}
		case idsOfChunk:
			chunkKey := keys.Encode(system.Timeline, keys.Evt, in.Take(in.Len()))
			stored, err := disk.Get(chunkKey)
			if errors.Is(err, storage.ErrNotFound) { // it lost all its events, whose fingerprints are listed
				return nil
			} else if err != nil {
				return err
			}
			if events, err = readChunk(disk, events[:0], chunkKey, stored, signal.Always, chunk.Actors|chunk.Values|chunk.Labels); err != nil {
				return err
			}
			for i := range events {
				if events[i].ID != "" {
					d.fingerprints.add(new(FingerprintOf(&events[i])))
				}
			}
		case mergedEntity:
			into := keys.EntityID(in.Uint64())
			d.mergedInto[into] = append(d.mergedInto[into], keys.EntityID(in.Uint64()))
		default:
			in.Fail()
		}
		return in.Done(what)
	})
}

func (d *dayOfIDs) addStored(in *codec.Reader) {
	var f Fingerprint
	copy(f.stored(), in.Take(storedFingerprintBytes))
	d.fingerprints.add(&f)
}

// Expired returns the ranges of keys that the checkpoint must clear before it writes.
func (f *Frozen) Expired() (ranges []storage.Range) {
	for day := f.before.day - 1; day <= f.before.day; day++ {
		if day < f.day-1 {
			ranges = append(ranges, dayKeys(day))
		}
	}
	return ranges
}

// retryWriter gathers the records of recent ids that one checkpoint adds.
type retryWriter struct {
	header
	listed  map[int64][]byte // by day
	entries []storage.Entry
}

// keptDay fails for a day that is over. A clock that has gone back may have left later ones, which count as today.
func (w *retryWriter) keptDay(day int64) (int64, bool) { return min(day, w.day), day >= w.day-1 }

func (w *retryWriter) list(f Fingerprint, day int64) {
	if day, ok := w.keptDay(day); ok {
		w.listed[day] = append(w.listed[day], f.stored()...)
	}
}

func (w *retryWriter) addChunk(chunkKey []byte, day int64) {
	if day, ok := w.keptDay(day); ok {
		w.entries = append(w.entries, storage.Entry{Key: idsOfChunkKey(day, chunkKey), Value: []byte{}})
	}
}

func (w *retryWriter) addMerge(m datedMerge) {
	if day, ok := w.keptDay(m.day); ok {
		key := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dayKey(day, mergedEntity), uint64(m.into)), uint64(m.from))
		w.entries = append(w.entries, storage.Entry{Key: key, Value: []byte{}})
	}
}

func (w *retryWriter) write(put func(key, value []byte) error) error {
	const recordBytes = 4096 * storedFingerprintBytes
	for day, listed := range w.listed {
		for piece, record := range slices.Collect(slices.Chunk(listed, recordBytes)) {
			key := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(dayKey(day, listedFingerprints), w.checkpoint), uint32(piece))
			w.entries = append(w.entries, storage.Entry{Key: key, Value: record})
		}
	}
	return inKeyOrder(w.entries)(put)
}
