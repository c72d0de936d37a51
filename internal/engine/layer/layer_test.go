package layer

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/sorted"
	"github.com/tidaldb/tidal/storage"
)

func randomKey(random *rand.Rand) []byte { return fmt.Append(nil, random.IntN(600)) }

func requireContents(t *testing.T, random *rand.Rand, l *Layer, model map[string]string) {
	key := randomKey(random)
	value, err := l.Get(key)
	require.NoError(t, err)
	want, present := model[string(key)]
	require.Equal(t, present, value != nil)
	require.Equal(t, want, string(value))

	start, end, limit := randomKey(random), randomKey(random), 1+random.IntN(300)
	if random.IntN(2) == 0 {
		end = nil
	}
	var wanted, got []string
	for _, key := range slices.Sorted(maps.Keys(model)) {
		if key >= string(start) && (end == nil || key < string(end)) && len(wanted) < limit {
			wanted = append(wanted, key+"="+model[key])
		}
	}
	require.NoError(t, l.Scan(start, end, func(key, value []byte) error {
		if got = append(got, string(key)+"="+string(value)); len(got) == limit {
			return ErrStop
		}
		return nil
	}))
	require.Equal(t, wanted, got)
}

func settle(t *testing.T, l *Layer, engine storage.Engine) {
	require.NoError(t, engine.WriteSorted(nil, l.FrozenWrites(sorted.None).Into))
	disk, err := engine.Snapshot()
	require.NoError(t, err)
	l.Settle(disk)
}

func TestRandomChangesMatchAMap(t *testing.T) {
	for seed := range uint64(10) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random, engine, model := rand.New(rand.NewPCG(seed, 0)), storage.NewMemory(), map[string]string{}
			l := New(engine)
			settle(t, l, engine)
			for range 100 {
				before, was := l.Snapshot(), maps.Clone(model)
				for range random.IntN(100) {
					if key, value := randomKey(random), randomKey(random)[1:]; random.IntN(3) == 0 {
						l.Delete(key)
						delete(model, string(key))
					} else {
						l.Put(key, value)
						model[string(key)] = string(value)
					}
				}
				switch random.IntN(6) {
				case 0:
					l.Freeze()
				case 1:
					settle(t, l, engine)
				}
				requireContents(t, random, l.Snapshot(), model)
				requireContents(t, random, before, was)
			}
		})
	}
}

func TestExtraWritesWin(t *testing.T) {
	l := New(storage.NewMemory())
	l.Put([]byte("a"), nil)
	l.Delete([]byte("b"))
	l.Delete([]byte("d"))
	l.Freeze()
	l.Put([]byte("after the freeze"), nil)
	extra := func(put func(key, value []byte) error) error {
		return errors.Join(put([]byte("b"), []byte("1")), put([]byte("c"), []byte("2")))
	}
	var writes [][]byte
	require.NoError(t, l.FrozenWrites(extra)(func(key, value []byte) error {
		writes = append(writes, slices.Clone(key), value)
		return nil
	}))
	require.Equal(t, [][]byte{[]byte("a"), {}, []byte("b"), []byte("1"), []byte("c"), []byte("2"), []byte("d"), nil}, writes)
}

func TestErrorsReachTheCaller(t *testing.T) {
	engine, failure := storage.NewMemory(), errors.New("failure")
	l := New(engine)
	l.Put([]byte("a"), nil)
	require.ErrorIs(t, l.Scan(nil, nil, func(_, _ []byte) error { return failure }), failure)
	require.NoError(t, engine.Close())
	_, err := l.Get([]byte("b"))
	require.ErrorIs(t, err, api.ErrClosed)
	require.ErrorIs(t, classify(storage.ErrCorrupt), api.ErrDamaged)
}
