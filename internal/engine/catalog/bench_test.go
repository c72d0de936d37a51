package catalog

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

const benchBatch = 1000

func diskFixture(b *testing.B) *fixture {
	engine, err := storage.Open(b.TempDir())
	require.NoError(b, err)
	return newFixtureOn(b, engine)
}

// fill writes count items in batches, with a checkpoint after every 250,000.
func fill[T any](f *fixture, count int, item func(i int) T, write func(*Tx, []T) error) {
	batch := make([]T, 0, benchBatch)
	for i := range count {
		if batch = append(batch, item(i)); len(batch) == benchBatch || i == count-1 {
			f.do(func(tx *Tx) error { return write(tx, batch) })
			batch, f.log = batch[:0], nil
		}
		if (i+1)%250_000 == 0 || i == count-1 {
			f.checkpoint()
		}
	}
}

func benchEntity(i int) api.EntityFields { return api.EntityFields{Entity: fmt.Sprint("item:", i+1)} }

func benchEntityWithFields(i int) api.EntityFields {
	e := benchEntity(i)
	e.Fields = api.Fields{"price": api.Int(int64(i * 7919 % 10_000)), "tags": api.List(api.Text(fmt.Sprint(i%20)), api.Text("all"))}
	return e
}

func benchGrant(i int) api.Grant {
	return api.Grant{Seeker: fmt.Sprint("user:", i/10), Scope: fmt.Sprint("doc:", i*7919%100_000), Role: "r", Mask: new(api.Mask(3))}
}

func BenchmarkCreateEntities(b *testing.B) {
	fill(diskFixture(b), b.N, benchEntity, (*Tx).MergeFields)
}

func BenchmarkMergeFields(b *testing.B) {
	fill(diskFixture(b), b.N, benchEntityWithFields, (*Tx).MergeFields)
}

func BenchmarkSetGrants(b *testing.B) {
	f := diskFixture(b)
	fill(f, b.N, benchGrant, (*Tx).SetGrants)
	b.StopTimer()
	require.NoError(b, f.engine.Flush())
	stats, err := f.engine.Stats()
	require.NoError(b, err)
	b.ReportMetric(float64(stats.Bytes)/float64(b.N), "disk-B/grant")
}

func BenchmarkLookupAll(b *testing.B) {
	f, refs := diskFixture(b), numbered("item", 2_000_000)
	fill(f, len(refs), benchEntity, (*Tx).MergeFields)
	rand.New(rand.NewPCG(1, 1)).Shuffle(len(refs), func(i, j int) { refs[i], refs[j] = refs[j], refs[i] })
	refs = strings.Fields(strings.Join(refs, " ")) // side by side in memory, as in a request
	batches, ids, tx := slices.Collect(slices.Chunk(refs, benchBatch)), make([]keys.EntityID, benchBatch), f.Begin()
	for i := 0; b.Loop(); i++ {
		tx.LookupAll(batches[i%len(batches)], ids)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*benchBatch), "ns/name")
}

func BenchmarkFieldValues(b *testing.B) {
	f := diskFixture(b)
	fill(f, 1_000_000, benchEntityWithFields, (*Tx).MergeFields)
	for _, label := range []string{"price", "tags"} {
		b.Run(label, func(b *testing.B) {
			described, _ := f.View().Field(1, label)
			for b.Loop() {
				require.NoError(b, f.View().FieldValues(context.Background(), described, func(uint32, field.Value) {}))
			}
		})
	}
}

func BenchmarkCheck(b *testing.B) {
	const users = 100_000
	f := diskFixture(b)
	fill(f, 10*users, benchGrant, (*Tx).SetGrants)
	v, random := f.View(), rand.New(rand.NewPCG(1, 1))
	var granted, arbitrary [][2]keys.EntityID
	for _, i := range random.Perm(10 * users) {
		seeker, _ := v.Lookup(benchGrant(i).Seeker)
		scope, _ := v.Lookup(benchGrant(i).Scope)
		mask, err := v.Check(seeker, scope) // warms the cache
		require.True(b, err == nil && mask == 3)
		granted = append(granted, [2]keys.EntityID{seeker, scope})
		arbitrary = append(arbitrary, [2]keys.EntityID{seeker, keys.NewEntityID(2, 1+random.Uint32N(users))})
	}
	for name, pairs := range map[string][][2]keys.EntityID{"granted": granted, "arbitrary": arbitrary} {
		b.Run(name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				pair := pairs[i%len(pairs)]
				if _, err := v.Check(pair[0], pair[1]); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
