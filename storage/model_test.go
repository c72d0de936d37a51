package storage_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/batch"
)

// model is what an engine should hold.
type model map[string]string

func (m model) keysIn(r storage.Range) []string {
	var found []string
	for _, key := range slices.Sorted(maps.Keys(m)) {
		if key >= string(r.Start) && (r.End == nil || key < string(r.End)) {
			found = append(found, key)
		}
	}
	return found
}

// randomBound is empty, or shorter or longer than an entity prefix.
func randomBound(random *rand.Rand) []byte {
	stems := []string{"", "\x00\x00\x00\x00\x00\x00\x00\x01", "\xff\xff\xff\xff\xff\xff\xff\xff"}
	key := []byte(stems[random.IntN(len(stems))])
	for range random.IntN(4) {
		key = append(key, "\x00\x01\xff"[random.IntN(3)])
	}
	return key
}

func randomKey(random *rand.Rand) []byte {
	if key := randomBound(random); len(key) > 0 {
		return key
	}
	return []byte{0}
}

func randomRange(random *rand.Rand) storage.Range {
	if random.IntN(6) == 0 {
		return storage.Range{Start: randomBound(random)}
	}
	return storage.Range{Start: randomBound(random), End: randomBound(random)}
}

func (m model) writeBatch(random *rand.Rand, engine storage.Engine) error {
	pending := batch.New()
	for range random.IntN(20) {
		if key := randomKey(random); random.IntN(4) == 0 {
			pending.Delete(key)
			delete(m, string(key))
		} else {
			m[string(key)] = fmt.Sprint(random.Uint32())
			pending.Put(key, []byte(m[string(key)]))
		}
	}
	return engine.WriteBatch(pending)
}

func (m model) writeSorted(random *rand.Rand, engine storage.Engine) error {
	var ranges []storage.Range
	for range random.IntN(4) {
		ranges = append(ranges, randomRange(random))
		for _, key := range m.keysIn(ranges[len(ranges)-1]) {
			delete(m, key)
		}
	}
	written := model{}
	for range random.IntN(20) {
		written[string(randomKey(random))] = ""
	}
	return engine.WriteSorted(ranges, func(w storage.SortedWriter) (err error) {
		for _, key := range written.keysIn(storage.Range{}) {
			switch m[key] = fmt.Sprint(random.Uint32()); random.IntN(30) {
			case 0:
				m[key] += string(bulk)
			case 1, 2, 3, 4, 5:
				delete(m, key)
				err = errors.Join(err, w.Delete([]byte(key)))
				continue
			}
			err = errors.Join(err, w.Put([]byte(key), []byte(m[key])))
		}
		return err
	})
}

func (m model) check(t *testing.T, random *rand.Rand, reader storage.Reader) {
	t.Helper()
	require.True(t, maps.Equal(m, contents(t, reader)), "the contents differ")
	for range 10 {
		r := randomRange(random)
		require.Equal(t, m.keysIn(r), scannedKeys(t, reader.ScanRange(r.Start, r.End)), "range %x", r)
		want, present := m[string(r.Start)]
		got, err := reader.Get(r.Start)
		require.Equal(t, !present, errors.Is(err, storage.ErrNotFound), "key %x: %v", r.Start, err)
		require.Len(t, got, len(want))
	}
}

func TestRandomHistoriesMatchAMap(t *testing.T) {
	for seed := range uint64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			onEachBackEnd(t, func(t *testing.T, engine storage.Engine) {
				random, now := rand.New(rand.NewPCG(seed, 0)), model{}
				for range 40 {
					before := maps.Clone(now)
					snapshot, err := engine.Snapshot()
					require.NoError(t, err)
					switch choice := random.IntN(10); {
					case choice < 5:
						require.NoError(t, now.writeBatch(random, engine))
					case choice < 9:
						require.NoError(t, now.writeSorted(random, engine))
					default:
						require.NoError(t, engine.Compact(t.Context()))
					}
					now.check(t, random, engine)
					before.check(t, random, snapshot)
					require.NoError(t, snapshot.Close())
				}
				require.NoError(t, engine.Close())
			})
		})
	}
}
