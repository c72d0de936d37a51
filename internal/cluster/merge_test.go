package cluster

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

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
		require.NoError(t, askOutOfTurn(ctx, n, takeOverMethod, target, &taskPlace{target, control.tasks[1].name}, keep(new(none))))
	}
	f.stop("b")
	f.requireScores("count(view) + 100*uniq(view)", map[string]float64{"post:2": 106, "post:3": 102})

	require.NoError(t, n.deliver(ctx, n.deliveryOf(inFlight.events, inFlight.arrival)))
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

// Every post has been viewed by every visitor, so whoever has signed in, all posts have as many viewers.
func TestARankingAmidSignInsCountsEachPersonAlikeInAllPartitions(t *testing.T) {
	const posts, visitors, signers = 8, 80, 4
	f := newFixture(t, Layout{Partitions: posts, Copies: 1})
	f.start("a", "b")
	var events []api.Event
	for i := range visitors {
		events = append(events, views(posts, fmt.Sprint("user:anon:", i))...)
	}
	f.send(append(events, views(posts, "user:ann")...)...)
	ctx, members := t.Context(), []member{f.members["a"], f.members["b"]}
	var signedIn atomic.Int64
	var group errgroup.Group
	for signer := range signers {
		group.Go(func() (err error) {
			for i := signer; i < visitors; i += signers {
				err = errors.Join(err, members[signer%2].Merge(ctx, fmt.Sprint("user:anon:", i), "user:ann"))
				signedIn.Add(1)
			}
			return err
		})
	}
	for _, reader := range members {
		group.Go(func() error {
			for signedIn.Load() < visitors {
				answer, err := reader.Top(ctx, api.Query{Kind: "post", By: "uniq(view)"})
				if err != nil {
					return err
				} else if most, least := answer.Items[0].Score, answer.Items[posts-1].Score; most != least {
					return fmt.Errorf("one post has %v viewers, and another %v", most, least)
				}
			}
			return nil
		})
	}
	require.NoError(t, group.Wait())
}

func TestALargeMergeMovesInPiecesAndOutlivesItsTarget(t *testing.T) {
	const moved = 2*moveEvents + 100
	f := newFixture(t, Layout{Partitions: 2, Copies: 1})
	f.start("a", "b")
	f.settled()
	f.send(views(2, "")...)
	events := make([]api.Event, moved) // mostly equal in everything, so that a piece ends among twins
	for i := range events {
		if events[i] = (api.Event{Signal: "like", Entity: "post:0", Time: time.Unix(1e9+int64(i%3), 0)}); i%1000 == 0 {
			events[i].ID = fmt.Sprint(i)
		}
	}
	for batch := range slices.Chunk(events, api.MaxItems) {
		f.send(batch...)
	}
	ctx, target := t.Context(), 0 // that of post:1, the second entity
	control, err := f.members["a"].node.control()
	require.NoError(t, err)
	n := f.members[control.leases[target].Node].node
	p := n.copyOf(target)
	before := p.Applied().Index

	f.recordMerge(n, "post:0", "post:1")
	control, err = n.control()
	require.NoError(t, err)
	for _, pending := range control.tasks { // none, if the nodes' upkeep has been quicker
		content, err := pending.content()
		require.NoError(t, err)
		_, err = n.receive(ctx, p, pending, content.Removals[0])
		require.NoError(t, err)
		// A write that was under way before the merge would now meet a part of its events.
		_, err = n.writeOnce(ctx, p, history.Fingerprint{1}, 0, nil, func(*fold.Tx) error {
			assert.Greater(t, p.settled.Load(), pending.version, "a write got between the pieces")
			return nil
		})
		require.True(t, err == nil || errors.Is(err, errReceiving), err)
	}
	assert.GreaterOrEqual(t, p.Applied().Index-before, uint64(moved/moveEvents))
	f.stop(n.name)
	f.requireScores("count(like) + count(view)", map[string]float64{"post:1": moved + 2})
	receipt, err := f.next().Send(ctx, events[0], events[1000], events[2000])
	require.NoError(t, err)
	assert.Equal(t, api.Receipt{Duplicates: 3}, receipt)
	f.requireSound()
}
