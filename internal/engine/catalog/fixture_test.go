package catalog

import (
	"context"
	"iter"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// fixture drives a Store as the database does: it keeps the log and takes the checkpoints.
type fixture struct {
	*Store
	t      testing.TB
	engine storage.Engine
	log    [][]byte
	// saved and freezing count the records that the disk and the running checkpoint include.
	saved, freezing int
	frozen          *Frozen
}

func newFixture(t testing.TB) *fixture { return newFixtureOn(t, storage.NewMemory()) }

func newFixtureOn(t testing.TB, engine storage.Engine) *fixture {
	f := &fixture{t: t, engine: engine}
	t.Cleanup(func() { require.NoError(t, engine.Close()) })
	f.reopen()
	return f
}

func (f *fixture) snapshot() storage.Reader {
	snapshot, err := f.engine.Snapshot()
	require.NoError(f.t, err)
	return snapshot
}

// reopen forgets what is in memory and replays the log after the last checkpoint.
func (f *fixture) reopen() {
	var err error
	f.Store, err = Open(f.snapshot())
	require.NoError(f.t, err)
	f.frozen = nil
	for _, record := range f.log[f.saved:] {
		require.NoError(f.t, f.Apply(record))
	}
}

func (f *fixture) commit(records ...[]byte) {
	for _, record := range records {
		if record == nil {
			continue
		}
		f.log = append(f.log, record)
		scratch := append([]byte{}, record...)
		require.NoError(f.t, f.Apply(scratch))
		clear(scratch) // Apply must not keep it
	}
}

// try makes one write and returns its refusal, if any.
func (f *fixture) try(write func(*Tx) error) error {
	tx := f.Begin()
	if err := write(tx); err != nil {
		return err
	}
	f.commit(tx.Finish())
	return nil
}

func (f *fixture) do(write func(*Tx) error) {
	f.t.Helper()
	require.NoError(f.t, f.try(write))
}

func (f *fixture) freeze() { f.frozen, f.freezing = f.Freeze(), len(f.log) }

func (f *fixture) settle() {
	require.NoError(f.t, f.engine.WriteSorted(nil, f.frozen.Writes().Into))
	f.frozen, f.saved = nil, f.freezing
	f.Settle(f.snapshot())
}

func (f *fixture) checkpoint() {
	f.freeze()
	f.settle()
}

// stored takes a checkpoint and returns all that is then on disk.
func (f *fixture) stored() map[string]string {
	f.checkpoint()
	entries := map[string]string{}
	for _, entry := range collect(f.t, f.engine.ScanPrefix(nil)) {
		entries[string(entry.Key)] = string(entry.Value)
	}
	return entries
}

func (f *fixture) id(ref string) keys.EntityID {
	f.t.Helper()
	id, err := f.View().Lookup(ref)
	require.NoError(f.t, err)
	return id
}

// set merges fields given as names and JSON in turn.
func (f *fixture) set(ref string, namesAndValues ...string) error {
	fields := api.Fields{}
	for i := 0; i < len(namesAndValues); i += 2 {
		fields[namesAndValues[i]] = api.JSON(namesAndValues[i+1])
	}
	return f.try(func(tx *Tx) error { return tx.MergeFields([]api.EntityFields{{Entity: ref, Fields: fields}}) })
}

func (f *fixture) declare(kind, label string, t api.FieldType) error {
	return f.try(func(tx *Tx) error {
		return tx.Declare(api.KindChange{Kind: kind, Fields: map[string]api.FieldType{label: t}})
	})
}

func (f *fixture) erase(ref string) {
	f.do(func(tx *Tx) error {
		_, err := tx.Erase(ref)
		return err
	})
}

// shown returns a field's value as JSON.
func (f *fixture) shown(ref, label string) string {
	fields, err := f.View().Fields(f.id(ref))
	require.NoError(f.t, err)
	return fields[label].String()
}

func problems(t testing.TB, v *View) (found []string) {
	require.NoError(t, v.Verify(context.Background(), func(problem string) { found = append(found, problem) }))
	return found
}

func collect[T any](t testing.TB, items iter.Seq2[T, error]) (all []T) {
	for item, err := range items {
		require.NoError(t, err)
		all = append(all, item)
	}
	return all
}

// pages follows a list to its end, a few items at a time.
func pages[T any](t testing.TB, list func(api.Paging) (api.Page[T], error)) (all []T) {
	for paging := (api.Paging{Limit: 3}); ; {
		page, err := list(paging)
		require.NoError(t, err)
		require.NotNil(t, page.Items)
		all = append(all, page.Items...)
		if page.Next == "" {
			require.True(t, len(page.Items) > 0 || paging.After == "", "a cursor led to an empty page")
			return all
		}
		require.Len(t, page.Items, paging.Limit)
		paging.After = page.Next
	}
}

func requireRefusal(t testing.TB, err, class error, place string, mentions ...string) {
	t.Helper()
	require.ErrorIs(t, err, class)
	var refusal *api.Error
	require.ErrorAs(t, err, &refusal)
	require.Equal(t, place, refusal.Place)
	for _, text := range mentions {
		require.Contains(t, refusal.Message, text)
	}
}

// populate gives a fixture at least one key of every sort.
func populate(f *fixture) {
	require.NoError(f.t, f.declare("post", "author", api.TypeRef))
	require.NoError(f.t, f.set("post:a", "author", `"user:ann"`, "tags", `["x","y"]`, "price", `9.5`, "none", `[]`))
	require.NoError(f.t, f.set("user:gone"))
	f.erase("user:gone")
	f.do(func(tx *Tx) error {
		return tx.SetEdges([]api.Edge{{From: "user:ann", Rel: "follows", To: "user:bo", Weight: new(0.5)}})
	})
	f.do(func(tx *Tx) error {
		return tx.SetGrants([]api.Grant{{Seeker: "user:ann", Scope: "post:a", Role: "editor", Mask: new(api.Mask(3))}})
	})
	f.do(func(tx *Tx) error { return tx.SetRoles([]api.Role{{Scope: "post:a", Role: "editor", Mask: 1}}) })
	f.do(func(tx *Tx) error { return tx.AddFacts([]api.Fact{{"user:ann", "post:a"}, {"user:bo", "post:a"}}) })
	f.do(func(tx *Tx) error {
		read := Mapping{Name: "read", Places: 1, Pattern: []Part{{Kind: "user"}, {Kind: "post", Variable: 1}}}
		return tx.SetRules([]Mapping{read}, []api.Predicate{{Name: "read", Places: 1}})
	})
	f.do(func(tx *Tx) error { return tx.SetDocument(Rules, "program", []byte("text")) })
	f.do(func(tx *Tx) error { return tx.Rename("user:bo", "cy") })
	require.NoError(f.t, f.set("user:twin", "age", "30"))
	require.NoError(f.t, f.merge("user:twin", "user:cy"))
}
