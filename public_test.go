package tidal

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/node"
)

// overtaken is a node on which something else is done just before the next write.
type overtaken struct {
	node.Node
	first func()
}

func (o *overtaken) yield() {
	if first := o.first; first != nil {
		o.first = nil
		first()
	}
}

func (o *overtaken) Send(ctx context.Context, batch api.ImportBatch, premises ...node.Premise) (Receipt, error) {
	o.yield()
	return o.Node.Send(ctx, batch, premises...)
}

func (o *overtaken) Write(ctx context.Context, prepare func(*catalog.Tx) error) error {
	o.yield()
	return o.Node.Write(ctx, prepare)
}

func (o *overtaken) Merge(ctx context.Context, prepare func(*catalog.Tx) (catalog.Merger, error)) error {
	o.yield()
	return o.Node.Merge(ctx, prepare)
}

func (o *overtaken) Remove(ctx context.Context, resolve node.Resolver) (int, error) {
	o.yield()
	return o.Node.Remove(ctx, resolve)
}

// openAsAnn returns a database in which user:ann and a visitor have voted on post:1, and her side of it.
func openAsAnn(t *testing.T) (*DB, Public, *overtaken) {
	o := &overtaken{}
	db, err := OpenNode(Options{}, func(config node.Config) (_ node.Node, err error) {
		o.Node, err = node.OpenMemory(config)
		return o, err
	})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })
	_, err = db.Send(t.Context(), Event{Signal: "vote", Entity: "post:1", Actor: "user:ann"}, Event{Signal: "vote", Entity: "post:1", Actor: "user:anon:7"})
	require.NoError(t, err)
	votes := []string{"vote"}
	token, err := db.CreatePublicToken(t.Context(), "", api.Allow{Signals: votes, Changeable: votes, Kinds: []string{"post"}, Traits: []string{"email"}})
	require.NoError(t, err)
	viewer, err := db.CreateViewerToken(t.Context(), token.ID, "user:ann", 0)
	require.NoError(t, err)
	return db, db.Public(viewer.Secret), o
}

// annsWrites are all that a viewer's token can make, with the votes that she has afterwards.
var annsWrites = map[string]struct {
	write func(context.Context, Public) error
	votes int
}{
	"send": {func(ctx context.Context, p Public) error {
		_, err := p.Send(ctx, Event{Signal: "vote", Entity: "post:1"})
		return err
	}, 2},
	"traits": {func(ctx context.Context, p Public) error {
		return p.MergeFields(ctx, EntityFields{Fields: Fields{"email": api.Text("ann@example.com")}})
	}, 1},
	"merge": {func(ctx context.Context, p Public) error {
		_, err := p.MergeVisitor(ctx, "user:anon:7", "")
		return err
	}, 2},
	"retract": {func(ctx context.Context, p Public) error {
		_, err := p.RetractMany(ctx, Retraction{Signal: "vote", All: true})
		return err
	}, 0},
}

func TestAWriteInFlightDoesNotBringAnErasedViewerBack(t *testing.T) {
	for name, c := range annsWrites {
		t.Run(name, func(t *testing.T) {
			db, ann, o := openAsAnn(t)
			o.first = func() { require.NoError(t, db.Erase(t.Context(), "user:ann")) }
			require.ErrorIs(t, c.write(t.Context(), ann), ErrUnauthorized)
			_, err := db.Entity(t.Context(), "user:ann")
			assert.ErrorIs(t, err, ErrNotFound)
		})
	}
}

func TestAWriteInFlightFollowsItsViewerAndSparesWhoeverTakesTheName(t *testing.T) {
	for name, c := range annsWrites {
		t.Run(name, func(t *testing.T) {
			db, ann, o := openAsAnn(t)
			ctx := t.Context()
			o.first = func() {
				require.NoError(t, db.Rename(ctx, "user:ann", "anna"))
				_, err := db.Send(ctx, Event{Signal: "vote", Entity: "post:1", Actor: "user:ann"})
				require.NoError(t, err)
			}
			require.NoError(t, c.write(ctx, ann))
			for actor, want := range map[string]int{"user:anna": c.votes, "user:ann": 1} {
				votes, err := db.Events(ctx, EventFilter{Entity: actor, AsActor: true})
				require.NoError(t, err)
				assert.Len(t, votes.Items, want, actor)
			}
			newcomer, err := db.Entity(ctx, "user:ann")
			require.NoError(t, err)
			assert.Empty(t, newcomer.Fields)
		})
	}
}

func TestAPublicEventInFlightDoesNotBringAnErasedEntityBack(t *testing.T) {
	db, ann, o := openAsAnn(t)
	o.first = func() { require.NoError(t, db.Erase(t.Context(), "post:1")) }
	receipt, err := ann.Send(t.Context(), Event{Signal: "vote", Entity: "post:1"})
	require.NoError(t, err)
	assert.Equal(t, Receipt{Skipped: 1}, receipt)
	_, err = db.Entity(t.Context(), "post:1")
	assert.ErrorIs(t, err, ErrNotFound)
}
