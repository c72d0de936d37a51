package catalog

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

func TestStructuralWritesGoAlone(t *testing.T) {
	f := newFixture(t)
	populate(f)
	for _, structural := range []func(*Tx) error{
		func(tx *Tx) error { return tx.Rename("user:ann", "anne") },
		func(tx *Tx) error { return tx.Declare(api.KindChange{Kind: "new"}) },
		func(tx *Tx) error { return tx.SetRules(nil, nil) },
		func(tx *Tx) error {
			_, err := tx.Erase("user:ann")
			return err
		},
	} {
		tx := f.Begin()
		require.NoError(t, tx.ReplaceFields("user:new", nil))
		require.NotNil(t, tx.Finish())
		require.ErrorIs(t, structural(tx), ErrWait)

		tx = f.Begin()
		require.NoError(t, structural(tx))
		tx.Abort()
		require.False(t, tx.Closed())
		require.NoError(t, structural(tx))
		require.NoError(t, tx.SetDocument(Settings, "note", []byte{}))
		require.NotNil(t, tx.Finish())
		require.True(t, tx.Closed())
		require.ErrorIs(t, tx.SetEdges(nil), ErrWait)
	}
}

func TestAWriteThatChangesNothingHasNoRecord(t *testing.T) {
	f := newFixture(t)
	populate(f)
	tx := f.Begin()
	require.NoError(t, tx.MergeFields([]api.EntityFields{{Entity: "post:a", Fields: api.Fields{"price": api.Number(9.5), "other": {}}}}))
	require.NoError(t, tx.DeleteEdges([]api.Edge{{From: "user:ann", Rel: "follows", To: "stranger:x"}}))
	require.NoError(t, tx.DeleteFacts([]api.Fact{{"user:ann", "user:nobody"}}))
	require.Nil(t, tx.Finish())
	require.NoError(t, tx.Rename("user:ann", "ann"))
	require.Nil(t, tx.Finish())
}

func TestSignalsAreNumberedInOrderOfUse(t *testing.T) {
	f := newFixture(t)
	tx := f.Begin()
	number := func(signal string) uint32 {
		n, err := tx.Signal(signal)
		require.NoError(t, err)
		return n
	}
	require.EqualValues(t, 1, number("view"))
	first := tx.Finish()
	require.EqualValues(t, 2, number("aborted"))
	tx.Abort()
	require.Equal(t, []uint32{2, 1}, []uint32{number("like"), number("view")})
	f.commit(first, tx.Finish())
	f.checkpoint()
	f.reopen()
	require.Equal(t, []string{"like", "view"}, f.View().Signals())
	require.Equal(t, "like", f.View().SignalName(2))
	id, ok := f.View().SignalID("view")
	require.True(t, ok)
	require.EqualValues(t, 1, id)
}

func TestDocuments(t *testing.T) {
	f := newFixture(t)
	f.do(func(tx *Tx) error { return tx.SetDocument(Tokens, "old", []byte("1")) })
	f.checkpoint()
	before, tx := f.View(), f.Begin()
	require.NoError(t, tx.SetDocument(Tokens, "old", nil))
	require.NoError(t, tx.SetDocument(Tokens, "empty", []byte{}))
	require.NoError(t, tx.SetDocument(Imports, "empty", []byte("other shelf")))
	record := tx.Finish()
	require.NoError(t, tx.SetDocument(Tokens, "old", []byte("aborted")))
	tx.Abort()
	for name, want := range map[string][]byte{"old": nil, "empty": {}, "never": nil} {
		pending, err := tx.Document(Tokens, name)
		require.NoError(t, err)
		require.Equal(t, want, pending)
	}
	f.commit(record)
	require.NotEqual(t, before.DocumentVersion(Tokens), f.View().DocumentVersion(Tokens))
	require.Equal(t, before.DocumentVersion(Rules), f.View().DocumentVersion(Rules))
	require.Positive(t, f.DirtyBytes())
	f.checkpoint()
	require.Zero(t, f.DirtyBytes())
	documents, err := f.View().Documents(Tokens)
	require.NoError(t, err)
	require.Equal(t, map[string][]byte{"empty": {}}, documents)
	empty, err := f.View().Document(Tokens, "empty")
	require.NoError(t, err)
	require.Equal(t, []byte{}, empty)
}

func TestARecordOutOfOrderIsRefused(t *testing.T) {
	f := newFixture(t)
	f.create("user:ann")
	good := f.View()
	require.ErrorIs(t, f.Apply(f.log[0]), api.ErrDamaged)
	require.ErrorIs(t, f.Apply(op{code: opSignal, number: 1, text: "view"}.appendTo(nil)), api.ErrDamaged)
	require.Same(t, good, f.View())
}
