package catalog

import (
	"context"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/schema/field"
)

func TestWrongTypeNamesTheRemedy(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.set("post:a", "price", "10"))
	require.NoError(t, f.set("post:b", "price", "10.5"))
	requireRefusal(t, f.set("post:c", "price", `"free"`), api.ErrInvalid, "entities[0].fields.price",
		`"price"`, "number", "text", "tidald kind post --type price=text")
	requireRefusal(t, f.set("post:c", "it's big", "9007199254740993"), api.ErrInvalid, "entities[0].fields.it's big",
		"round", `tidald kind post --type 'it'\''s big=int'`)
	requireRefusal(t, f.set("post:c", "mixed", `[1,"a"]`), api.ErrInvalid, "entities[0].fields.mixed", "mixed=json")
	requireRefusal(t, f.set("post:c", "", "1"), api.ErrInvalid, "entities[0].fields", "name is empty")
	requireRefusal(t, f.set("post", "price", "1"), api.ErrInvalid, "entities[0].entity", "kind:name")
	require.Zero(t, f.id("post:c"))
}

func TestAnEmptyListFixesNoType(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.set("post:a", "tags", "[]", "unset", "null"))
	f.checkpoint()
	f.reopen()
	require.Equal(t, "[]", f.shown("post:a", "tags"))
	require.Empty(t, f.View().Kinds()[0].Fields)

	version := f.View().SchemaVersion()
	require.NoError(t, f.set("post:b", "tags", "[1]"))
	require.Equal(t, map[string]api.FieldType{"tags": api.TypeNumber}, f.View().Kinds()[0].Fields)
	require.NotEqual(t, version, f.View().SchemaVersion())
	require.NoError(t, f.declare("post", "tags", api.TypeText))
	require.Equal(t, "[]", f.shown("post:a", "tags"))
	require.Empty(t, problems(t, f.View()))
}

func TestEveryTypeIsReadBackFromItsIndex(t *testing.T) {
	for fieldType, values := range map[api.FieldType][2]string{ // ascending
		api.TypeText: {`""`, `"é"`}, api.TypeNumber: {"-0.5", "0"}, api.TypeBool: {"false", "true"},
		api.TypeTime: {`"1969-12-31T23:59:59.999999Z"`, `"1970-01-01T00:00:00Z"`},
		api.TypeJSON: {`{"a":1}`, `{"b":[null]}`}, api.TypeRef: {`"k:1"`, `"k:2"`},
		api.TypeInt: {"-9223372036854775808", "9223372036854775807"}, api.TypeDate: {`"0001-01-01"`, `"2024-02-29"`},
		api.TypeUUID: {`"00000000-0000-0000-0000-000000000000"`, `"ffffffff-ffff-ffff-ffff-ffffffffffff"`},
		api.TypeIP:   {`"255.0.0.1"`, `"::1"`},
	} {
		f := newFixture(t)
		require.NoError(t, f.declare("k", "f", fieldType))
		require.NoError(t, f.set("k:1", "f", values[0]))
		require.NoError(t, f.set("k:2", "f", values[1]))
		require.Equal(t, values, [2]string{f.shown("k:1", "f"), f.shown("k:2", "f")})

		v := f.View()
		described, _ := v.Field(1, "f")
		first, err := v.FieldValue(f.id("k:1"), described)
		require.NoError(t, err)
		second, err := v.FieldValue(f.id("k:2"), described)
		require.NoError(t, err)
		indexed := map[uint32]field.Value{}
		require.NoError(t, v.FieldValues(context.Background(), described, func(ordinal uint32, value field.Value) { indexed[ordinal] = value }))
		require.Equal(t, map[uint32]field.Value{1: first, 2: second}, indexed, fieldType)
		above, err := v.Matching(context.Background(), described, &Bound{Value: first.Items[0]}, nil)
		require.NoError(t, err)
		require.Equal(t, []uint32{2}, above.ToArray(), fieldType)
	}
}

func TestConversionIsAllOrNone(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.set("post:a", "n", `"12"`, "by", `"user:ann"`))
	f.checkpoint()
	require.NoError(t, f.set("post:b", "n", `["3","many"]`, "by", `["user:bo","user:ann"]`))
	convert := func(tx *Tx) error {
		return tx.Declare(api.KindChange{Kind: "post", Fields: map[string]api.FieldType{"n": api.TypeInt, "by": api.TypeRef}})
	}
	requireRefusal(t, f.try(convert), api.ErrConflict, "fields.n", "post:b", "many")
	require.Zero(t, f.id("user:ann"))
	require.Equal(t, `"12"`, f.shown("post:a", "n"))

	require.NoError(t, f.set("post:b", "n", `["3"]`))
	f.do(convert)
	f.do(func(tx *Tx) error { return tx.Rename("user:ann", "anne") })
	f.reopen()
	require.Equal(t, "12", f.shown("post:a", "n"))
	require.Equal(t, "[3]", f.shown("post:b", "n"))
	require.Equal(t, `["user:bo","user:anne"]`, f.shown("post:b", "by"))
	require.Empty(t, problems(t, f.View()))

	require.NoError(t, f.declare("post", "by", api.TypeText))
	f.erase("user:anne")
	require.Equal(t, `"user:anne"`, f.shown("post:a", "by"))
	require.Empty(t, problems(t, f.View()))
}

func TestDeclarationRefusals(t *testing.T) {
	f := newFixture(t)
	f.create("post:a")
	f.erase("post:a")
	for _, c := range []struct {
		change api.KindChange
		class  error
		place  string
	}{
		{api.KindChange{Kind: "Post"}, api.ErrInvalid, "kind"},
		{api.KindChange{Kind: "post", NameType: "u8"}, api.ErrInvalid, "name_type"},
		{api.KindChange{Kind: "post", NameType: api.NameU16}, api.ErrConflict, "name_type"},
		{api.KindChange{Kind: "post", Fields: map[string]api.FieldType{"f": ""}}, api.ErrInvalid, "fields.f"},
		{api.KindChange{Kind: "post", Fields: map[string]api.FieldType{"f": "int"}, Drop: []string{"f"}}, api.ErrInvalid, "fields.f"},
	} {
		requireRefusal(t, f.Begin().Declare(c.change), c.class, c.place)
	}
}

func TestADroppedFieldsIDIsNotReused(t *testing.T) {
	f := newFixture(t)
	require.NoError(t, f.set("post:a", "f", "1"))
	old, _ := f.View().Field(1, "f")
	f.do(func(tx *Tx) error {
		return tx.Declare(api.KindChange{Kind: "post", Drop: []string{"f", "f", "unknown"}})
	})
	f.checkpoint()
	f.reopen()
	require.NoError(t, f.set("post:b", "f", `"text now"`))
	again, _ := f.View().Field(1, "f")
	require.Greater(t, again.ID, old.ID)
	require.Equal(t, "null", f.shown("post:a", "f"))
}

func TestTheSizeLimitCountsStoredAndPendingFields(t *testing.T) {
	f := newFixture(t)
	third := api.Text(strings.Repeat("x", 400<<10))
	merge := func(tx *Tx, label string) error {
		return tx.MergeFields([]api.EntityFields{{Entity: "post:a", Fields: api.Fields{label: third}}})
	}
	f.do(func(tx *Tx) error { return merge(tx, "a") })
	tx := f.Begin()
	require.NoError(t, merge(tx, "b"))
	require.NotNil(t, tx.Finish())
	requireRefusal(t, merge(tx, "c"), api.ErrTooLarge, "entities[0].fields", "1 MiB")
	tx.Abort()
	require.NoError(t, tx.ReplaceFields("post:a", api.Fields{"c": third, "d": third}))
}

// One value's set here spans three chunks, one of which is full and then loses every other member.
func TestLargeSets(t *testing.T) {
	f := newFixture(t)
	refs := numbered("item", 2<<chunkShift+10)
	var all, odd []api.EntityFields
	for i, ref := range refs {
		all = append(all, api.EntityFields{Entity: ref, Fields: api.Fields{"on": api.Bool(true)}})
		if i%2 == 0 {
			odd = append(odd, api.EntityFields{Entity: ref, Fields: api.Fields{"on": api.Bool(false)}})
		}
	}
	requireRefusal(t, f.Begin().MergeFields(all), api.ErrTooLarge, "entities", "100000")
	for _, batch := range [][]api.EntityFields{all[:api.MaxItems], all[api.MaxItems:], odd} {
		f.do(func(tx *Tx) error { return tx.MergeFields(batch) })
	}
	on, _ := f.View().Field(1, "on")
	matching, err := f.View().Matching(context.Background(), on, &Bound{field.Scalar{Int: 1}, true}, nil)
	require.NoError(t, err)
	require.EqualValues(t, len(refs)/2, matching.GetCardinality())
	require.False(t, matching.Contains(1<<chunkShift+1))
	require.True(t, matching.Contains(2<<chunkShift))

	_, ok := f.View().Changes(0)
	require.False(t, ok, "the feed has no bound")
	recent, ok := f.View().Changes(f.View().Sequence() - feedChanges)
	require.True(t, ok)
	require.Equal(t, f.id(odd[len(odd)-1].Entity), recent[feedChanges-1].A)
}
