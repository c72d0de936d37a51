package history

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// A fingerprint is remembered on the day that it arrives and on the next, so
// for 24 to 48 hours. On disk the days take turns in four ranges of keys, and a
// range is cleared whole before its turn comes again.
const (
	dayMicros = 24 * 3600 * 1e6
	dayRanges = 4
	// rangeIDs is the number of system IDs in each range.
	rangeIDs = system.Retries / dayRanges
)

// Fingerprint stands for an event's entity, signal and id. It outlives the
// event, and gives nothing away about one that was erased.
type Fingerprint [16]byte

// FingerprintOf returns the fingerprint of an event that has an id.
func FingerprintOf(e *signal.Event) Fingerprint {
	var buffer [160]byte
	text := binary.BigEndian.AppendUint64(buffer[:0], uint64(e.Entity))
	text = append(binary.BigEndian.AppendUint32(text, e.Signal), e.ID...)
	sum := sha256.Sum256(text)
	return Fingerprint(sum[:len(Fingerprint{})])
}

func dayOf(t int64) int64 {
	day, _ := signal.HalfLives(t, dayMicros)
	return day
}

func rangeOf(day int64) keys.EntityID {
	return system.Retries + keys.EntityID(day&(dayRanges-1))*rangeIDs
}

const retryKeyBytes = keys.EntityTagPrefixLen + len(Fingerprint{}) - 4

func retryKey(fingerprint Fingerprint, day int64) (key [retryKeyBytes]byte) {
	id := rangeOf(day) + keys.EntityID(binary.BigEndian.Uint32(fingerprint[:]))%rangeIDs
	keys.Append(key[:0], id, keys.Idx, fingerprint[4:])
	return key
}

// Seen reports whether a fingerprint arrived on the day of now or the day before.
func (s *Store) Seen(fingerprint Fingerprint, now int64) (bool, error) {
	today := dayOf(now)
	if day, ok := s.changes.fingerprints[fingerprint]; ok && day >= today-1 {
		return true, nil
	}
	if s.frozen != nil {
		if day, ok := s.frozen.changes.fingerprints[fingerprint]; ok && day >= today-1 {
			return true, nil
		}
	}
	// Ranges hold the checkpoint's day and the one before it; any other day's is empty or stale.
	for day := min(today, s.stored.day); day >= max(today, s.stored.day)-1; day-- {
		key := retryKey(fingerprint, day)
		if _, err := s.view.disk.Get(key[:]); !errors.Is(err, storage.ErrNotFound) {
			return err == nil, err
		}
	}
	return false, nil
}

// Expired returns the ranges of keys that the checkpoint must clear before it writes.
func (f *Frozen) Expired() (ranges []storage.Range) {
	for day := f.before.day - 1; day <= f.before.day; day++ {
		if day < f.day-1 {
			first := rangeOf(day)
			ranges = append(ranges, storage.Range{Start: keys.EntityPrefix(first), End: keys.EntityPrefix(first + rangeIDs)})
		}
	}
	return ranges
}

func (f *Frozen) writeFingerprints(put func(key, value []byte) error) error {
	sorted := make([][retryKeyBytes]byte, 0, len(f.changes.fingerprints))
	for fingerprint, day := range f.changes.fingerprints {
		if day >= f.day-1 {
			sorted = append(sorted, retryKey(fingerprint, day))
		}
	}
	slices.SortFunc(sorted, func(a, b [retryKeyBytes]byte) int { return bytes.Compare(a[:], b[:]) })
	for i := range sorted {
		if err := put(sorted[i][:], []byte{}); err != nil {
			return err
		}
	}
	return nil
}
