package catalog

import (
	"context"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/format/layout"
	"github.com/tidaldb/tidal/internal/format/system"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

func openEntries(t testing.TB, entries map[string]string) (*Store, error) {
	engine := storage.NewMemory()
	t.Cleanup(func() { require.NoError(t, engine.Close()) })
	for key, value := range entries {
		require.NoError(t, engine.Put([]byte(key), []byte(value)))
	}
	return Open(engine)
}

func TestAMissingOrAlteredKeyIsNoticed(t *testing.T) {
	f := newFixture(t)
	populate(f)
	sound := f.stored()
	require.Empty(t, problems(t, f.View()))
	for key, value := range sound {
		// Nothing follows from a document or a role's mask, so only the store's checksums guard them.
		if key == string(layout.DocumentKey(byte(Rules), "program")) || key == string(layout.RoleKey(f.id("post:a"), 1)) {
			continue
		}
		missing, altered := maps.Clone(sound), maps.Clone(sound)
		delete(missing, key)
		altered[key] = value + "\xff"
		damaged := []map[string]string{altered, missing}
		if strings.HasPrefix(key, string(keys.EntityTagPrefix(system.Names, keys.Meta))) {
			damaged = damaged[:1] // a kind's only block of names is derived again, as for format 1
		}
		for _, entries := range damaged {
			if s, err := openEntries(t, entries); err != nil {
				require.ErrorIs(t, err, api.ErrDamaged)
			} else {
				require.NotEmpty(t, problems(t, s.View()), "key %x with value %x", key, entries[key])
			}
		}
	}
}

func TestVerifyNamesWhatIsWrong(t *testing.T) {
	f := newFixture(t)
	populate(f)
	entries := f.stored()
	delete(entries, string(layout.AppendID(layout.EdgePrefix(f.id("user:cy"), layout.SectionEdgesIn, 1), f.id("user:ann"))))
	s, err := openEntries(t, entries)
	require.NoError(t, err)
	require.Equal(t, []string{"the edges of relation follows do not match their reverses (1 entries expected, 0 found)"}, problems(t, s.View()))
}

func TestAFlippedBitInABitmapIsDamage(t *testing.T) {
	f := newFixture(t)
	for _, ref := range numbered("item", maxListed+1) {
		require.NoError(t, f.set(ref, "on", "true"))
	}
	for key, value := range f.stored() {
		if !strings.HasPrefix(key, string(layout.FieldIndexPrefix(1))) {
			continue
		}
		for bit := range 8 * len(value) {
			flipped := []byte(value)
			flipped[bit/8] ^= 1 << (bit % 8)
			_, err := decodeChunk([]byte(key), flipped)
			require.ErrorIs(t, err, api.ErrDamaged, "bit %d", bit)
		}
		return
	}
	require.Fail(t, "the index has no key")
}

// readEverything requires each read to succeed or to report damage.
func readEverything(t *testing.T, v *View) {
	tolerate := func(err error) {
		if err != nil {
			require.ErrorIs(t, err, api.ErrDamaged)
		}
	}
	ctx := context.Background()
	for _, err := range v.AllEntities(ctx) {
		tolerate(err)
	}
	for _, err := range v.AllEdges(ctx) {
		tolerate(err)
	}
	for _, err := range v.AllGrants(ctx) {
		tolerate(err)
	}
	for _, err := range v.AllFacts(ctx) {
		tolerate(err)
	}
	for _, f := range v.fields.Values() {
		tolerate(v.FieldValues(ctx, f, func(uint32, field.Value) {}))
	}
	for _, kind := range v.Kinds() {
		_, err := v.List(api.EntityFilter{Kind: kind.Kind})
		tolerate(err)
	}
	_, err := v.Roles(ctx)
	tolerate(err)
	_, err = v.Check(keys.NewEntityID(2, 1), keys.NewEntityID(1, 1))
	tolerate(err)
	tolerate(v.Tuples(ctx, "read", func(_, _ keys.EntityID) {}))
	tolerate(v.Verify(ctx, func(string) {}))
}

func FuzzApply(fuzz *testing.F) {
	f := newFixture(fuzz)
	populate(f)
	for i, record := range f.log {
		fuzz.Add(uint8(i), record)
	}
	fuzz.Fuzz(func(t *testing.T, position uint8, record []byte) {
		replay := newFixture(t)
		replay.commit(f.log[:int(position)%(len(f.log)+1)]...)
		line, undecodable := Describe(record)
		require.NotContains(t, line, "\n")
		if err := replay.Apply(record); err != nil {
			require.ErrorIs(t, err, api.ErrDamaged)
			return
		}
		require.NoError(t, undecodable)
		readEverything(t, replay.View())
		replay.checkpoint()
		replay.reopen()
	})
}

func FuzzStoredKeys(fuzz *testing.F) {
	f := newFixture(fuzz)
	populate(f)
	sound, ann := f.stored(), f.id("user:ann")
	for _, key := range slices.Sorted(maps.Keys(sound)) {
		fuzz.Add([]byte(key), []byte(sound[key]))
	}
	fuzz.Fuzz(func(t *testing.T, key, value []byte) {
		if len(key) == 0 {
			return
		}
		entries := maps.Clone(sound)
		entries[string(key)] = string(value)
		s, err := openEntries(t, entries)
		if err == nil {
			readEverything(t, s.View())
			err = s.Apply(op{code: opErase, a: ann}.appendTo(nil))
		}
		if err != nil {
			require.ErrorIs(t, err, api.ErrDamaged)
		}
	})
}

func FuzzCursor(fuzz *testing.F) {
	f := newFixture(fuzz)
	populate(f)
	v := f.View()
	first, err := v.List(api.EntityFilter{Kind: "user", Paging: api.Paging{Limit: 1}})
	require.NoError(fuzz, err)
	fuzz.Add(first.Next)
	fuzz.Fuzz(func(t *testing.T, cursor string) {
		page, err := v.List(api.EntityFilter{Kind: "user", Paging: api.Paging{After: cursor}})
		if err != nil {
			requireRefusal(t, err, api.ErrInvalid, "after")
		}
		require.Subset(t, []string{"user:ann", "user:cy"}, page.Items)
	})
}
