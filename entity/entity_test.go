package entity_test

import (
	"errors"
	"fmt"
	"iter"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/entity"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage"
	"github.com/tidaldb/tidal/storage/keys"
)

// countingEngine notes the prefix of each scan, and counts the other reads.
type countingEngine struct {
	storage.Engine
	t     *testing.T
	scans [][]byte
	gets  int
}

func (c *countingEngine) Visit(start, end []byte, visit func(key, value []byte) bool) error {
	assert.Equal(c.t, keys.PrefixEnd(start), end)
	c.scans = append(c.scans, start)
	return c.Engine.Visit(start, end, visit)
}

func (c *countingEngine) Get(key []byte) ([]byte, error) {
	c.gets++
	return c.Engine.Get(key)
}

func (c *countingEngine) ScanPrefix([]byte) iter.Seq2[storage.Entry, error]     { panic("not counted") }
func (c *countingEngine) ScanRange(_, _ []byte) iter.Seq2[storage.Entry, error] { panic("not counted") }

func (c *countingEngine) requireOneScan(prefix ...byte) {
	c.t.Helper()
	require.Equal(c.t, [][]byte{prefix}, c.scans)
	require.Zero(c.t, c.gets)
	c.scans = nil
}

// The kinds are numbered in order of first use.
const post, ann, port = keys.EntityID(1<<32 | 1), keys.EntityID(2<<32 | 1), keys.EntityID(3<<32 | 1)

func forum(t *testing.T) (storage.Engine, *entity.Names) {
	ctx, dir := t.Context(), t.TempDir()
	db, err := tidal.Open(dir, tidal.Options{})
	require.NoError(t, err)
	for second, value := range []float64{2, 3} {
		_, err = db.Send(ctx, tidal.Event{Signal: "vote", Entity: "post:a", Actor: "user:ann", Value: &value, Time: time.Unix(int64(second+1), 0), ID: fmt.Sprint(value)})
		require.NoError(t, errors.Join(err, db.Checkpoint(ctx)))
	}
	require.NoError(t, errors.Join(
		db.Declare(ctx, api.KindChange{Kind: "port", NameType: api.NameU16, Fields: map[string]api.FieldType{"owner": api.TypeRef}}),
		db.ReplaceFields(ctx, "port:443", api.Fields{"owner": api.Text("user:ann")}),
		db.ReplaceFields(ctx, "post:a", api.Fields{"tags": api.List(api.Text("x"), api.Text("y"))}),
		db.SetEdges(ctx, api.Edge{From: "user:ann", Rel: "wrote", To: "post:a", Weight: new(0.5)}, api.Edge{From: "post:a", Rel: "cites", To: "post:a"}),
		db.SetGrants(ctx, api.Grant{Seeker: "user:ann", Scope: "post:a", Role: "editor", Mask: new(api.Mask(3))}),
		db.AddFacts(ctx, api.Fact{"post:a", "user:ann"}),
		db.Close(),
	))
	engine, err := storage.Open(filepath.Join(dir, "state"))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, engine.Close()) })
	names, err := entity.ReadNames(engine)
	require.NoError(t, err)
	return engine, names
}

func TestEachReadIsOneScan(t *testing.T) {
	engine := &countingEngine{t: t}
	engine.Engine, _ = forum(t)
	names, err := entity.ReadNames(engine)
	require.NoError(t, err)
	engine.scans = nil
	want := entity.Entity{
		Name: "a", Fields: api.Fields{"tags": api.List(api.Text("x"), api.Text("y"))},
		Edges:  []entity.Edge{{From: post, To: post, Relation: 2, Weight: 1}, {From: ann, To: post, Relation: 1, Weight: 0.5}},
		Grants: []entity.Grant{{Seeker: ann, Scope: post, Role: 1, Mask: 3, HasMask: true}},
		Facts:  [][]keys.EntityID{{post, ann}},
		Totals: map[uint32]signal.Totals{1: {Count: 2, Sum: 5, First: 1e6, Last: 2e6}},
		Events: []signal.Event{{Time: 2e6, Value: 3, Entity: post, Actor: ann, Signal: 1}, {Time: 1e6, Value: 2, Entity: post, Actor: ann, Signal: 1}},
	}

	whole, err := entity.Read(engine, names, post)
	require.NoError(t, err)
	assert.Equal(t, want, whole)
	engine.requireOneScan(0, 0, 0, 1, 0, 0, 0, 1, 0)

	totals, err := entity.Totals(engine, post)
	require.NoError(t, err)
	assert.Equal(t, want.Totals, totals)
	engine.requireOneScan(0, 0, 0, 1, 0, 0, 0, 1, 0, 2)

	fields, err := entity.Fields(engine, names, post)
	require.NoError(t, err)
	assert.Equal(t, want.Fields, fields)
	engine.requireOneScan(0, 0, 0, 1, 0, 0, 0, 1, 0, 3)

	edges, err := entity.Edges(engine, post)
	require.NoError(t, err)
	assert.Equal(t, want.Edges, edges)
	engine.requireOneScan(0, 0, 0, 1, 0, 0, 0, 1, 0, 4)

	actor, err := entity.Read(engine, names, ann)
	require.NoError(t, err)
	assert.Equal(t, want.Events, actor.Actions)
	engine.requireOneScan(0, 0, 0, 2, 0, 0, 0, 1, 0)
}

func TestNamesGoBothWays(t *testing.T) {
	engine, names := forum(t)
	for ref, want := range map[string]keys.EntityID{"post:a": post, "user:ann": ann, "port:443": port} {
		id, err := names.Resolve(ref)
		require.NoError(t, err)
		assert.Equal(t, want, id)
		back, err := names.Ref(id)
		require.NoError(t, err)
		assert.Equal(t, ref, back)
	}
	for _, unknown := range []string{"post:b", "song:a", "port:https"} {
		_, err := names.Resolve(unknown)
		assert.ErrorIs(t, err, api.ErrNotFound, unknown)
	}
	_, err := names.Resolve("no colon")
	assert.ErrorIs(t, err, api.ErrInvalid)
	assert.Equal(t, []string{"vote", "cites", "editor", ""}, []string{names.Signal(1), names.Relation(2), names.Role(1), names.Role(2)})

	fields, err := entity.Fields(engine, names, port)
	require.NoError(t, err)
	assert.Equal(t, api.Fields{"owner": api.Text("user:ann")}, fields)
	for _, absent := range []keys.EntityID{post + 1, 2} {
		_, err = entity.Read(engine, names, absent)
		assert.ErrorIs(t, err, api.ErrNotFound)
	}
}

func TestDamageIsReported(t *testing.T) {
	for _, tag := range []keys.Tag{keys.Evt, keys.Sig, keys.Meta, keys.Rel} {
		engine, names := forum(t)
		require.NoError(t, engine.Put(keys.Encode(post, tag, []byte{2}), []byte{0xFF}))
		_, err := entity.Read(engine, names, post)
		assert.ErrorIs(t, err, api.ErrDamaged, tag)
	}
}
