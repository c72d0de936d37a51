package storage_test

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

const benchEntities = 250_000

// writeCheckpoint gives every even ordinal a small chunk of events and a state.
func writeCheckpoint(b *testing.B, engine storage.Engine, number uint64) {
	random := rand.New(rand.NewPCG(number, 0))
	var key, value []byte
	require.NoError(b, engine.WriteSorted(nil, func(w storage.SortedWriter) error {
		for ordinal := range uint32(benchEntities) {
			id, micros := keys.NewEntityID(1, 2*ordinal), 1_700_000_000_000_000+number<<36+random.Uint64N(1<<36)
			key = binary.BigEndian.AppendUint64(keys.Append(key[:0], id, keys.Evt, []byte{0, 1}), number)
			value = binary.AppendUvarint(binary.AppendUvarint(value[:0], micros), random.Uint64N(100_000))
			if err := w.Put(key, value); err != nil {
				return err
			}
			value = binary.AppendUvarint(binary.AppendUvarint(value[:0], number), micros)
			if err := w.Put(keys.Append(key[:0], id, keys.Sig, []byte{0, 1}), value); err != nil {
				return err
			}
		}
		return nil
	}))
}

func BenchmarkWriteSorted(b *testing.B) {
	engine := openDisk(b, b.TempDir())
	for number := uint64(0); b.Loop(); number++ {
		writeCheckpoint(b, engine, number)
	}
	stats, err := engine.Stats()
	require.NoError(b, err)
	written := float64(2 * benchEntities * b.N)
	b.ReportMetric(written/b.Elapsed().Seconds(), "keys/s")
	b.ReportMetric(float64(stats.Bytes)/written, "disk-B/key")
}

func BenchmarkReadEntity(b *testing.B) {
	engine := openDisk(b, b.TempDir())
	for number := range uint64(4) {
		writeCheckpoint(b, engine, number)
	}
	require.NoError(b, engine.Compact(b.Context()))
	stats, err := engine.Stats()
	require.NoError(b, err)
	for name, odd := range map[string]uint32{"present": 0, "absent": 1} {
		b.Run(name, func(b *testing.B) {
			random := rand.New(rand.NewPCG(1, 0))
			for b.Loop() {
				prefix := keys.EntityPrefix(keys.NewEntityID(1, 2*random.Uint32N(benchEntities)+odd))
				if err := engine.Visit(prefix, keys.PrefixEnd(prefix), func(_, _ []byte) bool { return true }); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(stats.Bytes)/(5*benchEntities), "disk-B/key")
		})
	}
}
