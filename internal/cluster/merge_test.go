package cluster

import (
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
	"github.com/tidaldb/tidal/internal/engine/node"
)

// recordMerge does what a node would that died as soon as the catalog had the merge.
func (f *fixture) recordMerge(n *Node, ref, into string) {
	require.NoError(f, n.writeCatalog(f.Context(), func(tx *fold.Tx) error {
		merger, err := tx.Catalog.Merge(ref, into)
		if err == nil {
			_, err = recordTask(tx, &history.Record{Removals: node.Moving(merger)})
		}
		return err
	}))
}

func (f *fixture) requireScores(by string, want map[string]float64) {
	f.Helper()
	for name, m := range f.members {
		answer, err := m.Top(f.Context(), api.Query{Kind: "post", By: by})
		require.NoError(f, err)
		got := map[string]float64{}
		for _, item := range answer.Items {
			got[item.Entity] = item.Score
		}
		require.Equal(f, want, got, name)
	}
}

func TestMergesOutliveTheirCoordinatorAndTheirOwners(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 4, Copies: 1})
	f.start("a", "b")
	ctx, n := t.Context(), f.members["a"].node
	retracted := api.Event{Signal: "view", Entity: "post:0", ID: "retracted"}
	f.send(append(views(4, "user:visitor"), retracted)...)
	_, err := f.next().Retract(ctx, api.Retraction{Signal: "view", Entity: "post:0", ID: retracted.ID})
	require.NoError(t, err)
	inFlight, err := n.resolve(ctx, &api.ImportBatch{Events: views(4, "user:visitor")})
	require.NoError(t, err)
	_, err = n.resolve(ctx, &api.ImportBatch{Source: "file", Progress: "4 rows", Events: views(4, "user:ann")})
	require.NoError(t, err)
	f.recordMerge(n, "post:0", "post:1")
	f.recordMerge(n, "post:1", "post:2")
	f.recordMerge(n, "user:visitor", "user:ann")

	// The first target has taken the events, and its source still has them, when half the partitions change hands.
	control, err := n.control()
	require.NoError(t, err)
	if len(control.tasks) == 4 { // else the nodes' upkeep has been quicker
		target := n.partitionOf(inFlight.events[1].Entity)
		require.NoError(t, askOutOfTurn(ctx, n, takeOverMethod, &taskPlace{target, control.tasks[1].name}, func() {}, func(none) error { return nil }))
	}
	f.stop("b")
	f.requireScores("count(view) + 100*uniq(view)", map[string]float64{"post:2": 106, "post:3": 102})

	_, err = n.deliver(ctx, nil, inFlight)
	require.NoError(t, err)
	f.requireScores("count(view) + 100*uniq(view)", map[string]float64{"post:2": 109, "post:3": 103})
	receipt, err := f.next().Send(ctx, retracted)
	require.NoError(t, err)
	assert.Equal(t, api.Receipt{Duplicates: 1}, receipt)
	f.requireSound()
}

// Each post has one view, so whatever has been merged, they add up to as many.
func TestAReaderSeesAMergeWholeOrNotAtAll(t *testing.T) {
	const posts = 24
	f := newFixture(t, Layout{Partitions: 4, Copies: 1})
	f.start("a", "b")
	f.send(views(posts, "user:ann")...)
	ctx, a, b := t.Context(), f.members["a"], f.members["b"]
	var merging atomic.Bool
	merging.Store(true)
	var group errgroup.Group
	for _, count := range []func() (int, error){
		func() (total int, _ error) {
			answer, err := b.Top(ctx, api.Query{Kind: "post", By: "count(view)", Limit: posts})
			for _, item := range answer.Items {
				total += int(item.Score)
			}
			return total, err
		},
		func() (int, error) {
			page, err := a.Events(ctx, api.EventFilter{Entity: "user:ann", AsActor: true})
			return len(page.Items), err
		},
	} {
		group.Go(func() error {
			for merging.Load() {
				if total, err := count(); err == nil && total != posts {
					return fmt.Errorf("a reader found %d views", total)
				} else if err != nil && !errors.Is(err, node.ErrMerged) {
					return err
				}
			}
			return nil
		})
	}
	liked := 0
	group.Go(func() error {
		for ; merging.Load(); liked++ {
			if _, err := b.Send(ctx, api.Event{Signal: "like", Entity: "post:0"}); err != nil {
				return err
			}
		}
		return nil
	})
	for i := 1; i < posts; i++ {
		assert.NoError(t, a.Merge(ctx, "post:0", fmt.Sprint("post:", i)))
	}
	merging.Store(false)
	require.NoError(t, group.Wait())
	f.requireScores("count(view) + 100*count(like)", map[string]float64{fmt.Sprint("post:", posts-1): float64(posts + 100*liked)})
	f.requireSound()
}
