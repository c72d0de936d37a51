package catalog

import (
	"bytes"
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/schema/field"
)

func TestSortKeysIsAStableSort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var buffer []byte
	var places []keyPlace
	for range 5000 {
		key := pick(random, []string{"", "sixsix", "a long shared start"})
		for range random.IntN(4) {
			key += pick(random, []string{"\x00", "\x01", "\xff"})
		}
		buffer, places = append(buffer, key+"."...), append(places, keyPlace{start: len(buffer), length: len(key)})
	}
	want := slices.Clone(places)
	slices.SortStableFunc(want, func(a, b keyPlace) int { return bytes.Compare(a.in(buffer), b.in(buffer)) })
	sortKeys(buffer, places, 0)
	for i := range places {
		require.Equal(t, want[i].start, places[i].start)
	}
}

// A checkpoint meets stored keys that are close together, far apart, and all behind it.
func TestAnIndexIsTheSameHoweverItsChangesAreCheckpointed(t *testing.T) {
	f, random, prices := newFixture(t), rand.New(rand.NewPCG(1, 1)), map[uint32]int64{}
	refs := numbered("item", 3000)
	f.create(refs...)
	for round, changes := range []int{3000, 5, 1500, 40, 1} {
		var entities []api.EntityFields
		for range changes {
			i, price := random.IntN(len(refs)), random.Int64N(int64(2000+500*round))
			prices[uint32(i+1)] = price
			entities = append(entities, api.EntityFields{Entity: refs[i], Fields: api.Fields{"price": api.Int(price), "tenth": api.Int(price / 300)}})
		}
		f.do(func(tx *Tx) error { return tx.MergeFields(entities) })
		want := slices.DeleteFunc(slices.Sorted(maps.Keys(prices)), func(ordinal uint32) bool { return prices[ordinal] < 700 })
		for range 2 {
			price, _ := f.View().Field(1, "price")
			matching, err := f.View().Matching(context.Background(), price, &Bound{field.Scalar{Num: 700}, true}, nil)
			require.NoError(t, err)
			require.Equal(t, want, matching.ToArray())
			require.Empty(t, problems(t, f.View()))
			f.checkpoint()
		}
	}
	replayed := newFixture(t)
	replayed.commit(f.log...)
	require.Equal(t, replayed.stored(), f.stored())
}

func TestValuesAreReadAgainIfTheirFieldHasChanged(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.set("post:a", "by", `"user:ann"`))
	parsed, err := f.View().Parse([]api.EntityFields{{Entity: "post:b", Fields: api.Fields{"by": api.Text("user:bo"), "n": api.Int(1)}}})
	require.NoError(t, err)
	require.NoError(t, f.declare("post", "by", api.TypeRef))
	require.NoError(t, f.declare("post", "n", api.TypeText))
	write := func(tx *Tx) error { return tx.MergeParsed(parsed) }
	requireRefusal(t, f.try(write), api.ErrInvalid, "entities[0].fields.n", "type text")

	require.NoError(t, f.declare("post", "n", api.TypeInt))
	f.do(write)
	f.do(func(tx *Tx) error { return tx.Rename("user:bo", "cy") })
	require.Equal(t, [2]string{`"user:cy"`, "1"}, [2]string{f.shown("post:b", "by"), f.shown("post:b", "n")})
}

func TestAListThatCannotFitIsRefusedUnread(t *testing.T) {
	huge := api.JSON("[" + strings.Repeat("0,", api.MaxFieldsBytes) + "0]")
	_, err := newFixture(t).View().Parse([]api.EntityFields{{Entity: "k:a"}, {Entity: "k:b", Fields: api.Fields{"list": huge}}})
	requireRefusal(t, err, api.ErrTooLarge, "entities[1].fields", "1 MiB")
}

func TestNamesWithoutBlocksAreReadFromTheirIndex(t *testing.T) {
	f := newFixture(t)
	f.create(numbered("item", 2*blockNames+1)...)
	f.erase("item:7")
	want := f.stored()
	for block := range uint32(3) {
		require.NoError(t, f.engine.Delete(layout.NameBlockKey(1, 2-block)))
		if _, err := Open(f.snapshot()); block < 2 {
			require.ErrorIs(t, err, api.ErrDamaged)
		}
	}
	f.reopen()
	require.EqualValues(t, 300, f.id("item:300").Ordinal())
	require.Equal(t, want, f.stored())
}
