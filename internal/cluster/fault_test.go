package cluster

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/replica"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/history"
)

func TestWithoutAQuorumNothingIsAnsweredOrStored(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 2})
	plan, servers := f.ownServers(3, 0)
	f.start("a", "b")
	f.send(views(4, "")...)

	servers[1:].Stop()
	a := f.members["a"]
	_, err := a.Send(t.Context(), views(4, "")...)
	require.ErrorIs(t, err, api.ErrUnavailable)
	assert.ErrorContains(t, err, "None of the events was stored")
	_, err = a.Top(t.Context(), api.Query{Kind: "post", By: "count(view)"})
	require.ErrorIs(t, err, api.ErrUnavailable)
	stats, err := a.Stats(t.Context())
	require.NoError(t, err)
	assert.Contains(t, stats.Failure, "not whole")

	servers[1], err = plan.Start(1)
	require.NoError(t, err)
	f.eventually(func(t *assert.CollectT) {
		_, err := a.Send(f.Context(), views(4, "")...)
		assert.NoError(t, err)
	})
	f.requireViews(4, 2)
}

// jam makes a stream refuse messages, until the function that it returns is called.
func (f *fixture) jam(log string) (unjam func()) {
	n := f.next().node
	limit := func(bytes int32) {
		config := n.stream(log).Config(n.Replicas, false)
		config.MaxMsgSize = bytes
		_, err := n.client.JetStream().UpdateStream(f.Context(), config)
		require.NoError(f, err)
	}
	limit(1)
	return func() { limit(-1) }
}

// The node that takes these writes does nothing after the catalog has them, as if it had died there.
func TestImportsAndErasuresOutliveTheirCoordinator(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 4, Copies: 1})
	f.start("a", "b")
	ctx, dying := t.Context(), f.members["a"].node
	f.send(views(8, "user:stays")...)
	_, err := dying.resolve(ctx, &api.ImportBatch{Source: "file", Progress: "8 rows", Events: views(8, "user:leaves")})
	require.NoError(t, err)
	f.requireViews(8, 2)
	inFlight, err := dying.resolve(ctx, &api.ImportBatch{Events: views(8, "user:leaves")})
	require.NoError(t, err)

	f.stop("b") // its partitions' next owner finds the import pending, and must not add it again
	f.requireViews(8, 2)
	require.NoError(t, dying.writeCatalog(ctx, func(tx *fold.Tx) error {
		id, err := tx.Catalog.Erase("user:leaves")
		if err == nil {
			_, err = recordTask(tx, &history.Record{Removals: []history.Removal{{Op: history.Erase, Entity: id}}})
		}
		return err
	}))
	f.requireViews(8, 1)
	require.NoError(t, dying.deliver(ctx, dying.deliveryOf(inFlight.events, inFlight.arrival)))
	f.requireViews(8, 1)
	f.eventually(func(t *assert.CollectT) {
		control, err := dying.control()
		require.NoError(t, err)
		assert.Empty(t, control.tasks)
	})
}

func TestARetractionThatArrivesAgainTakesNoLaterEvent(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 1})
	f.start("a")
	f.send(views(1, "")...)
	n := f.next().node
	view, err := n.Read(t.Context())
	require.NoError(t, err)
	post, err := view.Catalog.Lookup("post:0")
	view.Release()
	require.NoError(t, err)
	asked := &retraction{Write: history.Fingerprint{1}, Removals: []history.Removal{{Op: history.Retract, Entity: post}}}
	for i, want := range []int{1, 0} {
		count, err := retractMethod.ask(t.Context(), n, 0, asked)
		require.NoError(t, err)
		assert.Equal(t, want, count)
		f.send(views(1, "")...)
		f.requireViews(1, float64(1+i))
	}
}

func TestAFormerOwnerCanNeitherWriteNorAnswer(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 2})
	f.start("a")
	f.send(views(2, "")...)
	former := f.members["a"].node
	f.start("b")
	f.settled()
	f.send(views(2, "")...)
	control, err := former.control()
	require.NoError(t, err)
	lost := 0
	if control.leases[1].Node == "b" {
		lost = 1
	}
	err = former.copyOf(lost).Write(t.Context(), func(tx *fold.Tx) error {
		_, err := tx.Once(history.Fingerprint{1})
		return err
	})
	assert.ErrorIs(t, err, replica.ErrFenced)
	err = extentsMethod.call(t.Context(), f.members["b"].node, former.address, lost, &none{}, func([]history.SeriesExtent) error { return nil })
	assert.ErrorIs(t, err, api.ErrUnavailable)
}

func TestADamagedPartitionFailsQueriesAndIsReported(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 2})
	f.start("a")
	f.send(views(4, "")...)
	a := f.members["a"]
	_, err := a.node.client.JetStream().Publish(t.Context(), f.config.Name+".log.events-1.frame", []byte("not a frame"))
	require.NoError(t, err)
	f.eventually(func(t *assert.CollectT) { assert.NotEmpty(t, a.node.damagedPartitions()) })

	assert.ErrorIs(t, a.Ready(t.Context()), api.ErrUnavailable)
	_, err = a.Top(t.Context(), api.Query{Kind: "post", By: "count(view)"})
	assert.ErrorIs(t, err, api.ErrUnavailable)
	assert.ErrorContains(t, err, "partition 1")
	_, err = a.Entity(t.Context(), "post:1") // the second entity, so in partition 0
	assert.NoError(t, err)
	report, err := a.Verify(t.Context())
	require.NoError(t, err)
	require.NotEmpty(t, report.Problems)
	assert.Contains(t, report.Problems[0], "events-1: its checksum is wrong")
}

func TestLostWritesAreNoticed(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 1})
	f.start("a")
	f.send(views(4, "")...)
	n := f.members["a"].node
	config, err := n.catalogConfig()
	require.NoError(t, err)
	f.stop("a")

	n.client, err = f.config.connect("test", n.logger)
	require.NoError(t, err)
	defer n.client.Link.Close()
	require.NoError(t, n.client.JetStream().DeleteStream(t.Context(), config.Name))
	require.NoError(t, n.insist(t.Context(), func(ctx context.Context) error {
		_, err := n.client.JetStream().CreateStream(ctx, config)
		return err
	}))
	_, err = f.open(f.config, "a", "a")
	assert.ErrorIs(t, err, api.ErrDamaged)
	assert.ErrorContains(t, err, "sync_interval")
}
