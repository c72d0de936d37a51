package cluster

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/stream"
)

func randomBytes(length int) []byte {
	data := make([]byte, length)
	rand.Read(data)
	return data
}

// save stores content as a snapshot, and calls interrupt when a quarter of it has been written.
func (f *fixture) save(ctx context.Context, s *stream.Stream, index uint64, content []byte, interrupt func()) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	return s.SaveSnapshot(ctx, index, func(out io.Writer) error {
		if _, err := out.Write(content[:len(content)/4]); err != nil {
			return err
		}
		interrupt()
		_, err := out.Write(content[len(content)/4:])
		return err
	})
}

func (f *fixture) bucketName() string { return stream.Bucket(f.config.Name) }

func (f *fixture) bucket() jetstream.ObjectStore {
	bucket, err := f.jetStream().ObjectStore(f.Context(), f.bucketName())
	require.NoError(f, err)
	return bucket
}

func (f *fixture) bucketStream() jetstream.Stream {
	stored, err := f.jetStream().Stream(f.Context(), "OBJ_"+f.bucketName())
	require.NoError(f, err)
	return stored
}

// requireOnlySnapshot reads the bucket with the library's own client, which checks the digest.
func (f *fixture) requireOnlySnapshot(want []byte) {
	f.Helper()
	bucket := f.bucket()
	f.eventually(func(t *assert.CollectT) { // the server that answers may be behind
		ctx, cancel := context.WithTimeout(f.Context(), 10*time.Second)
		defer cancel()
		objects, err := bucket.List(ctx)
		require.NoError(t, err)
		require.Len(t, objects, 1)
		got, err := bucket.GetBytes(ctx, objects[0].Name)
		require.NoError(t, err)
		require.True(t, bytes.Equal(want, got))
	})
}

// strayChunks returns the subjects of the chunks that are part of no object.
func (f *fixture) strayChunks() (subjects []string) {
	info, err := f.bucketStream().Info(f.Context(), jetstream.WithSubjectFilter("$O.*.C.>"))
	require.NoError(f, err)
	objects, err := f.bucket().List(f.Context())
	if !errors.Is(err, jetstream.ErrNoObjectsFound) {
		require.NoError(f, err)
	}
	for subject := range info.State.Subjects {
		if !slices.ContainsFunc(objects, func(object *jetstream.ObjectInfo) bool { return strings.HasSuffix(subject, "."+object.NUID) }) {
			subjects = append(subjects, subject)
		}
	}
	return subjects
}

// idleLog returns a log of a cluster whose nodes have stopped, so that nothing but the test touches the bucket.
func (f *fixture) idleLog() *stream.Stream {
	f.start("a")
	n := f.next().node
	f.stop("a")
	client, err := f.config.connect("test", n.logger)
	require.NoError(f, err)
	f.Cleanup(client.Link.Close)
	return client.Log(partitionLog(0))
}

func TestASnapshotIsWholeAlthoughTheBucketsLeaderChanges(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 1})
	s, conn := f.idleLog(), f.jetStream().Conn()
	for index := range uint64(3) {
		content := randomBytes(4 << 20)
		require.NoError(t, f.save(t.Context(), s, index, content, func() {
			assert.NoError(t, conn.Publish("$JS.API.STREAM.LEADER.STEPDOWN.OBJ_"+f.bucketName(), nil))
			_, _ = conn.Request("$JS.API.STREAM.INFO.OBJ_"+f.bucketName(), nil, 10*time.Millisecond)
		}))
		f.requireOnlySnapshot(content)
	}
}

func TestASnapshotResumesAfterNATSRestarts(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 1})
	plan, servers := f.ownServers(1, 0)
	s, content, restarted := f.idleLog(), randomBytes(4<<20), make(chan error, 1)
	err := f.save(t.Context(), s, 1, content, func() {
		servers.Stop()
		time.AfterFunc(time.Second, func() {
			var err error
			servers[0], err = plan.Start(0)
			restarted <- err
		})
	})
	require.NoError(t, errors.Join(err, <-restarted))
	f.requireOnlySnapshot(content)
}

func TestTheOlderSnapshotStaysUntilTheNewerHasBeenReadBack(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 1})
	s, older, bucket := f.idleLog(), randomBytes(1000), f.bucketStream()
	require.NoError(t, f.save(t.Context(), s, 1, older, func() {}))
	before, err := bucket.Info(t.Context())
	require.NoError(t, err)
	err = f.save(t.Context(), s, 2, randomBytes(8<<20), func() {
		assert.Eventually(t, func() bool { // JetStream loses a chunk that it has acknowledged
			return bucket.DeleteMsg(t.Context(), before.State.LastSeq+2) == nil
		}, time.Minute, 10*time.Millisecond)
	})
	assert.ErrorIs(t, err, api.ErrUnavailable)
	f.requireOnlySnapshot(older)
	assert.Empty(t, f.strayChunks())
}

func TestAWriterThatWasHeldUpReplacesNothing(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 1})
	s, newer := f.idleLog(), randomBytes(1000)
	for _, length := range []int{100, 4 << 20} { // before its first chunk, and after
		err := f.save(t.Context(), s, 9, randomBytes(length), func() { assert.NoError(t, f.save(t.Context(), s, 5, newer, func() {})) })
		assert.ErrorContains(t, err, "given up for a later one")
		f.requireOnlySnapshot(newer)
	}
	require.NoError(t, f.save(t.Context(), s, 4, randomBytes(100), func() {}))
	f.requireOnlySnapshot(newer)
	assert.Empty(t, f.strayChunks())
}

func TestVerifyFindsADamagedOrMissingSnapshotAndPurgeReplacesIt(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 1})
	f.start("a")
	f.send(views(4, "")...)
	bucket, chunks := f.bucket(), f.bucketStream()
	for want, harm := range map[string]func(*jetstream.ObjectInfo) error{
		"is damaged": func(object *jetstream.ObjectInfo) error {
			return chunks.Purge(t.Context(), jetstream.WithPurgeSubject("$O.*.C."+object.NUID))
		},
		"has no snapshot": func(object *jetstream.ObjectInfo) error { return bucket.Delete(t.Context(), object.Name) },
	} {
		require.NoError(t, f.next().Purge(t.Context()))
		f.requireSound()
		objects, err := bucket.List(t.Context())
		require.NoError(t, err)
		for _, object := range objects {
			require.NoError(t, harm(object))
		}
		f.eventually(func(t *assert.CollectT) {
			report, err := f.next().Verify(f.Context())
			require.NoError(t, err)
			require.Len(t, report.Problems, 2)
			assert.Contains(t, report.Problems[0], want)
		})
	}
	require.NoError(t, f.next().Purge(t.Context()))
	f.stop("a")
	f.wipe("a")
	f.start("a")
	f.requireViews(4, 1)
}

func TestAbandonedUploadsAreCollectedByPurgeAndByThemselves(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 1})
	f.start("a")
	f.send(views(4, "")...)
	js := f.jetStream()
	abandon := func() {
		ctx, die := context.WithCancel(t.Context())
		require.Error(t, f.save(ctx, f.next().node.stream(partitionLog(0)), 1, randomBytes(4<<20), die))
		_, err := js.Publish(t.Context(), "$O."+f.bucketName()+".C.FromProtocol1", []byte("an erased name"))
		require.NoError(t, err)
		require.NotEmpty(t, f.strayChunks())
	}
	abandon()
	require.NoError(t, f.next().Purge(t.Context()))
	assert.Empty(t, f.strayChunks())
	abandon()
	f.eventually(func(t *assert.CollectT) { assert.Empty(t, f.strayChunks()) })
	f.requireSound()
}

func TestASlowReaderOfASnapshotIsSentLittleMoreThanItHasRead(t *testing.T) {
	const length, ahead = 24 << 20, 2 << 20
	f := newFixture(t, Layout{Partitions: 1})
	_, servers := f.ownServers(1, 0)
	s := f.idleLog()
	require.NoError(t, f.save(t.Context(), s, 1, randomBytes(length), func() {}))
	sent := func() int64 {
		state, err := servers[0].Varz(nil)
		require.NoError(t, err)
		return state.OutBytes
	}
	before := sent()
	require.NoError(t, s.LoadSnapshot(t.Context(), func(snapshot io.Reader) error {
		for read := int64(1 << 20); read <= length; read += 1 << 20 {
			_, err := io.CopyN(io.Discard, snapshot, 1<<20)
			require.NoError(t, err)
			time.Sleep(10 * time.Millisecond)
			require.Less(t, sent()-before, read+ahead)
		}
		return nil
	}))
	assert.Greater(t, sent()-before, int64(length))
}
