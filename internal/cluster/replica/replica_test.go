package replica

import (
	"crypto/rand"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/zap"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/embedded"
	"github.com/tidaldb/tidal/internal/cluster/link"
	"github.com/tidaldb/tidal/internal/cluster/stream"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/node"
)

// fixture is one log on a NATS server of its own. The log's state is a text, to which each write adds.
type fixture struct {
	*testing.T
	stream *stream.Stream
}

func newFixture(t *testing.T) fixture {
	t.Parallel()
	plan, err := embedded.NewPlan(t.TempDir(), 1)
	require.NoError(t, err)
	servers, err := plan.StartAll(t.Context())
	require.NoError(t, err)
	t.Cleanup(servers.Stop)
	connection, err := link.Open(plan.URL(), zap.NewNop())
	require.NoError(t, err)
	t.Cleanup(connection.Close)
	client := &stream.Client{Link: connection, Cluster: "test"}
	f, js := fixture{T: t, stream: client.Log("log")}, client.JetStream()
	_, err = js.CreateStream(t.Context(), f.stream.Config(1, true))
	require.NoError(t, err)
	_, err = js.CreateObjectStore(t.Context(), jetstream.ObjectStoreConfig{Bucket: stream.Bucket("test")})
	require.NoError(t, err)
	return f
}

// open returns a replica that has yet to sync, and a function that closes it before the test ends.
func (f fixture) open(dir string) (*Replica, func()) {
	machine := node.Config{}.WithDefaults().Machine(node.Engines{})
	machine.Pins = func(*catalog.View) ([]column.Feature, error) { return nil, nil }
	r, err := Open(f.Context(), Config{Stream: f.stream, Dir: dir, Machine: machine})
	require.NoError(f, err)
	stop := sync.OnceFunc(func() { assert.NoError(f, r.Close()) })
	f.Cleanup(stop)
	return r, stop
}

func (f fixture) synced() *Replica {
	r, _ := f.open(f.TempDir())
	require.NoError(f, r.Sync(f.Context()))
	return r
}

func (f fixture) add(r *Replica, more string) error {
	return r.Write(f.Context(), func(tx *fold.Tx) error {
		text, err := tx.Catalog.Document(catalog.Settings, "text")
		if err != nil {
			return err
		}
		return tx.Catalog.SetDocument(catalog.Settings, "text", []byte(string(text)+more))
	})
}

func (f fixture) text(r *Replica) string {
	require.NoError(f, r.Sync(f.Context()))
	snap, err := r.Snapshot()
	require.NoError(f, err)
	defer snap.Release()
	documents, err := snap.Catalog.Documents(catalog.Settings)
	require.NoError(f, err)
	return string(documents["text"])
}

func TestConcurrentWritersEachBuildOnAllThatCameBefore(t *testing.T) {
	const writes = 20
	f := newFixture(t)
	replicas := []*Replica{f.synced(), f.synced(), f.synced()}
	var writers sync.WaitGroup
	for i, r := range replicas {
		writers.Go(func() {
			for range writes {
				assert.NoError(t, f.add(r, strconv.Itoa(i)))
			}
		})
	}
	writers.Wait()
	text := f.text(replicas[0])
	for i, r := range replicas {
		assert.Equal(t, writes, strings.Count(text, strconv.Itoa(i)))
		assert.Equal(t, text, f.text(r))
	}
}

func TestAClaimGetsTheEarlierWritesAndShutsTheirWriterOut(t *testing.T) {
	f := newFixture(t)
	former, next := f.synced(), f.synced()
	require.NoError(t, former.Claim(1))
	require.NoError(t, f.add(former, "a"))
	require.NoError(t, next.Claim(2))
	assert.EqualValues(t, 1, next.Applied().Index)
	assert.ErrorIs(t, f.add(former, "x"), ErrFenced)
	_, err := former.Mark()
	assert.ErrorIs(t, err, ErrFenced)
	require.NoError(t, f.add(next, "b"))
	assert.Equal(t, "ab", f.text(former))
}

func TestAGroupOfSeveralFramesCountsOnlyOnceItIsClosed(t *testing.T) {
	f := newFixture(t)
	_, err := f.stream.Publish(t.Context(), &stream.Frame{First: 1, Open: true, Data: []byte("the start of a group whose writer died")})
	require.NoError(t, err)
	writer := f.synced()
	assert.Empty(t, f.text(writer))
	require.NoError(t, writer.Claim(1))
	var large strings.Builder
	for large.Len() < 2*f.stream.MaxData() {
		large.WriteString(rand.Text())
	}
	require.NoError(t, f.add(writer, large.String()))
	assert.True(t, large.String() == f.text(f.synced()))
}

func TestAReplicaResumesFromItsStateOrElseFromASnapshot(t *testing.T) {
	f := newFixture(t)
	writer, dir := f.synced(), t.TempDir()+"/state"
	reopen := func(want string) {
		r, stop := f.open(dir)
		defer stop()
		assert.Equal(t, want, f.text(r))
	}
	require.NoError(t, f.add(writer, "a"))
	reopen("a")
	require.NoError(t, f.add(writer, "b"))
	reopen("ab")

	require.NoError(t, f.add(writer, "c"))
	_, err := writer.Mark()
	require.NoError(t, err)
	index, err := writer.SaveSnapshot(t.Context())
	require.NoError(t, err)
	require.NoError(t, f.stream.Trim(t.Context(), index))
	_, err = f.stream.Seek(t.Context(), 2)
	require.ErrorIs(t, err, stream.ErrTrimmed)
	require.NoError(t, f.add(writer, "d"))
	reopen("abcd")
	require.NoError(t, os.RemoveAll(dir))
	reopen("abcd")
}

func TestAReplicaStopsAtAFrameThatDoesNotFollowItsState(t *testing.T) {
	f := newFixture(t)
	r := f.synced()
	require.NoError(t, f.add(r, "a"))
	at, _ := r.position()
	frame := r.frameAfter(&at, 0)
	frame.Follows++
	_, err := f.stream.Publish(t.Context(), &frame)
	require.NoError(t, err)
	assert.ErrorIs(t, r.Sync(t.Context()), api.ErrDamaged)
	assert.ErrorIs(t, f.add(r, "b"), api.ErrDamaged)
}
