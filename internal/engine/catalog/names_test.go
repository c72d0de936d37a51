package catalog

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/storage/keys"
)

func (f *fixture) create(refs ...string) {
	f.do(func(tx *Tx) error {
		for _, ref := range refs {
			if _, err := tx.Entity(ref); err != nil {
				return err
			}
		}
		return nil
	})
}

func (f *fixture) list(filter api.EntityFilter) []string {
	return pages(f.t, func(paging api.Paging) (api.Page[string], error) {
		filter.Paging = paging
		return f.View().List(filter)
	})
}

func numbered(kind string, count int) []string {
	refs := make([]string, count)
	for i := range refs {
		refs[i] = fmt.Sprintf("%s:%d", kind, i+1)
	}
	return refs
}

func TestTypedNamesAreCanonicalAndListedInOrder(t *testing.T) {
	const zeros = "-0000-0000-0000-000000000000"
	for nameType, names := range map[api.NameType][][2]string{ // as written and as stored, ascending
		api.NameString: {{"10", "10"}, {"9", "9"}, {"a\x00:b", "a\x00:b"}, {"e\u0301", "é"}},
		api.NameU16:    {{"009", "9"}, {"10", "10"}, {"65535", "65535"}},
		api.NameU32:    {{"0", "0"}, {"9", "9"}, {"4294967295", "4294967295"}},
		api.NameI64:    {{"-10", "-10"}, {"-9", "-9"}, {"-0", "0"}, {"+5", "5"}},
		api.NameU64:    {{"2", "2"}, {"9007199254740993", "9007199254740993"}, {"18446744073709551615", "18446744073709551615"}},
		api.NameUUID:   {{"0000000A" + zeros, "0000000a" + zeros}, {"{f0000000" + zeros + "}", "f0000000" + zeros}},
		api.NameIPv4:   {{"9.255.0.1", "9.255.0.1"}, {"10.0.0.9", "10.0.0.9"}, {"10.0.0.10", "10.0.0.10"}},
		api.NameIPv6:   {{"0:0::1", "::1"}, {"::FFFF:102:304", "::ffff:1.2.3.4"}, {"2001:0DB8::", "2001:db8::"}},
		api.NameBytes:  {{"00", "00"}, {"0000", "0000"}, {"Ff", "ff"}},
	} {
		t.Run(string(nameType), func(t *testing.T) {
			f := newFixture(t)
			f.do(func(tx *Tx) error { return tx.Declare(api.KindChange{Kind: "k", NameType: nameType}) })
			var want []string
			for _, spellings := range slices.Backward(names) {
				f.create("k:"+spellings[0], "k:"+spellings[1])
				if want = slices.Insert(want, 0, "k:"+spellings[1]); len(want) == 1 {
					f.checkpoint()
				}
			}
			for range 2 {
				require.Equal(t, want, f.list(api.EntityFilter{Kind: "k"}))
				require.Equal(t, want[1:], f.list(api.EntityFilter{Kind: "k", From: names[1][0]}))
				require.Equal(t, want[:1], f.list(api.EntityFilter{Kind: "k", To: names[1][0]}))
				require.Empty(t, f.list(api.EntityFilter{Kind: "k", From: names[1][0], To: names[0][0]}))
				require.Equal(t, keys.NewEntityID(1, uint32(len(names))), f.id("k:"+names[0][0]))
				f.checkpoint()
				f.reopen()
			}
		})
	}
}

func TestListByPrefix(t *testing.T) {
	f := newFixture(t)
	f.do(func(tx *Tx) error { return tx.Declare(api.KindChange{Kind: "port", NameType: api.NameU16}) })
	f.create("port:80", "port:9", "port:8080", "port:443", "city:Bé", "city:Ba", "city:C")
	f.checkpoint()
	f.create("city:Béziers", "city:A", "port:8")
	require.Equal(t, []string{"port:8", "port:80", "port:8080"}, f.list(api.EntityFilter{Kind: "port", Prefix: "8"}))
	require.Equal(t, []string{"city:Bé", "city:Béziers"}, f.list(api.EntityFilter{Kind: "city", Prefix: "Be\u0301"}))
	require.Equal(t, []string{"city:Ba"}, f.list(api.EntityFilter{Kind: "city", Prefix: "B", From: "A", To: "Bb"}))
	require.Empty(t, f.list(api.EntityFilter{Kind: "unknown"}))
}

func TestListRefusals(t *testing.T) {
	f := newFixture(t)
	f.create("a:1", "a:2", "b:1")
	first, err := f.View().List(api.EntityFilter{Kind: "a", Paging: api.Paging{Limit: 1}})
	require.NoError(t, err)
	for _, c := range []struct {
		place  string
		filter api.EntityFilter
	}{
		{"kind", api.EntityFilter{Kind: "A"}},
		{"limit", api.EntityFilter{Kind: "a", Paging: api.Paging{Limit: api.MaxPageItems + 1}}},
		{"limit", api.EntityFilter{Kind: "a", Paging: api.Paging{Limit: -1}}},
		{"after", api.EntityFilter{Kind: "a", Paging: api.Paging{After: "?"}}},
		{"after", api.EntityFilter{Kind: "b", Paging: api.Paging{After: first.Next}}},
		{"to", api.EntityFilter{Kind: "a", To: "\xff"}},
	} {
		_, err := f.View().List(c.filter)
		requireRefusal(t, err, api.ErrInvalid, c.place)
	}
}

// Among 200,000 names a few share their 32-bit hash, and the table grows many times.
func TestManyNames(t *testing.T) {
	f := newFixture(t)
	refs := numbered("item", 200_000)
	f.create(refs[:1000]...)
	early := f.Begin()
	f.create(refs[1000:]...)
	requireKnown := func(tx *Tx, count int) {
		ids := make([]keys.EntityID, len(refs))
		tx.LookupAll(refs, ids)
		for i, id := range ids {
			want := keys.NewEntityID(1, uint32(i+1))
			if i >= count {
				want = 0
			}
			if id != want {
				require.Equal(t, want, id, refs[i])
			}
		}
	}
	requireKnown(early, 1000)
	requireKnown(f.Begin(), len(refs))
	f.checkpoint()
	f.reopen()
	requireKnown(f.Begin(), len(refs))
}

func TestLookupsDoNotAllocate(t *testing.T) {
	f := newFixture(t)
	f.create("user:ann", "post:é")
	refs, ids := []string{"user:ann", "", "post:é", "user:bo", "nocolon", "other:x"}, []keys.EntityID{9, 9, 9, 9, 9, 9}
	tx := f.Begin()
	require.Zero(t, testing.AllocsPerRun(10, func() {
		tx.LookupAll(refs, ids)
		_, _ = tx.View().Lookup("post:é")
	}))
	require.Equal(t, []keys.EntityID{1<<32 | 1, 0, 2<<32 | 1, 0, 0, 0}, ids)
}

func TestRenameWritesFourKeys(t *testing.T) {
	f := newFixture(t)
	populate(f)
	f.checkpoint()
	f.do(func(tx *Tx) error { return tx.Rename("user:ann", "anne") })
	writes := 0
	require.NoError(t, f.Freeze().Writes()(func(_, _ []byte) error {
		writes++
		return nil
	}))
	require.Equal(t, 4, writes)
	require.Equal(t, `"user:anne"`, f.shown("post:a", "author"))
}

func TestErasureLeavesNoTraceOfTheName(t *testing.T) {
	f := newFixture(t)
	populate(f)
	f.checkpoint()
	f.do(func(tx *Tx) error { return tx.Rename("user:ann", "anne") })
	id := f.id("user:anne")
	f.erase("user:anne")
	for key, value := range f.stored() {
		require.NotContains(t, key+value, "ann")
		require.NotContains(t, key, string(layout.AppendID(nil, id))+"\x00")
	}
	f.reopen()
	require.True(t, f.View().Erased(id.Type()).Contains(id.Ordinal()))
	f.create("user:anne")
	require.Equal(t, keys.NewEntityID(id.Type(), 5), f.id("user:anne"))
}

func TestSchemaLimits(t *testing.T) {
	f := newFixture(t)
	tx := f.Begin()
	for i := range MaxKinds {
		_, err := tx.Entity(fmt.Sprintf("k%d:x", i))
		require.NoError(t, err)
	}
	_, err := tx.Entity("more:x")
	requireRefusal(t, err, api.ErrTooLarge, "", "4096 kinds")

	for i := range uint32(MaxLabels) {
		if number, err := tx.Signal(fmt.Sprint(i)); err != nil || number != i+1 {
			require.Failf(t, "wrong number", "signal %d got %d, %v", i, number, err)
		}
	}
	_, err = tx.Signal("more")
	requireRefusal(t, err, api.ErrTooLarge, "", "65535 signals")
	_, err = tx.Signal(strings.Repeat("s", 129))
	requireRefusal(t, err, api.ErrInvalid, "", "128")

	fields := api.Fields{}
	for i := range MaxFields {
		fields[fmt.Sprint(i)] = api.Bool(true)
	}
	require.NoError(t, tx.ReplaceFields("k0:x", fields))
	requireRefusal(t, tx.ReplaceFields("k0:y", api.Fields{"more": api.Int(1)}), api.ErrTooLarge, "fields.more", "10000")
}
