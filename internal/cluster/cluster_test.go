package cluster

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster/stream"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/storage"
)

func TestANodeThatDiffersIsRefused(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 2})
	f.start("a", "b")
	f.stop("b")
	single, err := tidal.Open(filepath.Join(f.dir, "single"), tidal.Options{})
	require.NoError(t, err)
	require.NoError(t, single.Close())
	for _, c := range []struct {
		change    func(*Config)
		name, dir string
		class     error
		naming    string
	}{
		{func(c *Config) { c.Layout.Partitions = 3 }, "c", "c", api.ErrConflict, "--partitions: the cluster"},
		{func(c *Config) { c.Layout.Replicas = 1 }, "c", "c", api.ErrConflict, "created with 3, not 1"},
		{func(c *Config) { c.Layout.Copies = 3 }, "c", "c", api.ErrConflict, "--copies"},
		{func(c *Config) { c.Layout.Partitions = 257 }, "c", "c", api.ErrInvalid, "1 to 256"},
		{func(c *Config) { c.Secret = "the secret of some other cluster" }, "c", "c", api.ErrUnauthorized, "another secret"},
		{func(c *Config) { c.Secret = "" }, "c", "c", api.ErrUnauthorized, "another secret"},
		{func(c *Config) { c.Secret = "short" }, "c", "c", api.ErrInvalid, "at least 16"},
		{func(c *Config) { c.Name += "-other" }, "b", "b", api.ErrConflict, "belongs to another cluster"},
		{func(*Config) {}, "a", "c", api.ErrConflict, `a node named "a" is running`},
		{func(*Config) {}, "c.>", "c", api.ErrInvalid, "--node"},
		{func(*Config) {}, "c", "a", api.ErrLocked, "in use"},
		{func(*Config) {}, "c", "single", api.ErrConflict, "tidald migrate"},
	} {
		config := f.config
		c.change(&config)
		_, err := f.open(config, c.name, c.dir)
		assert.ErrorIs(t, err, c.class, c.naming)
		assert.ErrorContains(t, err, c.naming)
	}
	_, err = tidal.Open(filepath.Join(f.dir, "b"), tidal.Options{})
	assert.ErrorContains(t, err, "--nats")
	f.config.Layout = Layout{}
	f.start("b")
}

func TestConcurrentWritersOnAllNodesWhilePartitionsMove(t *testing.T) {
	const rounds, posts = 25, 12
	f := newFixture(t, Layout{Partitions: 4})
	f.start("a", "b", "c")
	var writers sync.WaitGroup
	for name, m := range f.members {
		writers.Go(func() {
			for round := range rounds {
				_, err := m.Send(t.Context(), views(posts, fmt.Sprintf("user:%s%d", name, round))...)
				assert.NoError(t, err)
			}
		})
	}
	// These are slow to prepare and take several frames, and must not starve.
	large, text := f.members["a"], strings.Repeat("x", 700<<10)
	writers.Go(func() {
		for i := range 3 {
			entities := []api.EntityFields{{Entity: fmt.Sprint("book:", i), Fields: api.Fields{"text": api.Text(text)}}}
			for j := range 5000 {
				entities = append(entities, api.EntityFields{Entity: fmt.Sprintf("page:%d-%d", i, j)})
			}
			assert.NoError(t, large.MergeFields(t.Context(), entities...))
		}
	})
	f.start("d")
	writers.Wait()
	f.settled()
	f.requireViews(posts, 3*rounds)
	for _, m := range f.members {
		stats, err := m.Stats(t.Context())
		require.NoError(t, err)
		assert.EqualValues(t, []int64{posts + 3*rounds + 3*5001, 3 * rounds * posts}, []int64{stats.Entities, stats.Events})
		book, err := m.Entity(t.Context(), "book:2")
		require.NoError(t, err)
		assert.Equal(t, api.Text(text), book.Fields["text"])
	}
	f.requireSound()
}

func TestWritesAndAnswersLargerThanAMessage(t *testing.T) {
	const count = 30_000
	f := newFixture(t, Layout{Partitions: 2, Copies: 1})
	f.start("a", "b")
	f.settled()
	events := make([]api.Event, count)
	for i := range events {
		events[i] = api.Event{Signal: "view", Entity: fmt.Sprint("post:", i%2), Actor: "user:u", ID: fmt.Sprintf("%0120d", i)}
	}
	f.send(events...)
	receipt, err := f.next().Send(t.Context(), events...)
	require.NoError(t, err)
	assert.Equal(t, api.Receipt{Duplicates: count}, receipt)
	ids := map[string]bool{}
	for event, err := range f.next().AllEvents(t.Context()) {
		require.NoError(t, err)
		ids[event.ID] = true
	}
	assert.Len(t, ids, count)
	for _, err := range f.next().AllEvents(t.Context()) {
		require.NoError(t, err)
		break // a reader may leave early
	}
	page, err := f.next().Keys(t.Context(), "user:u", api.Paging{Limit: api.MaxPageItems})
	require.NoError(t, err)
	tags := map[string]bool{}
	for _, key := range page.Items {
		tags[key.Tag] = true
	}
	assert.Equal(t, map[string]bool{"Evt": true, "Meta": true}, tags)
}

func TestADuplicateCreatesNoActor(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 2})
	f.start("a", "b")
	f.send(api.Event{Signal: "view", Entity: "post:0", ID: "1"})
	receipt, err := f.next().Send(t.Context(),
		api.Event{Signal: "view", Entity: "post:0", ID: "1", Actor: "user:never"},
		api.Event{Signal: "view", Entity: "post:0", ID: "2", Actor: "user:first"},
		api.Event{Signal: "view", Entity: "post:0", ID: "2", Actor: "user:neither"})
	require.NoError(t, err)
	assert.Equal(t, api.Receipt{Accepted: 1, Duplicates: 2}, receipt)
	users, err := f.next().Entities(t.Context(), api.EntityFilter{Kind: "user"})
	require.NoError(t, err)
	assert.Equal(t, []string{"user:first"}, users.Items)
}

func TestAWriteIsVisibleOnANodeWhoseClockIsBehind(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 2})
	f.start("behind")
	f.options.Now = func() time.Time { return time.Now().Add(time.Minute) }
	f.start("ahead")
	f.settled()
	_, err := f.members["ahead"].Send(t.Context(), views(1, "")...)
	require.NoError(t, err)
	f.requireViews(1, 1)
}

func TestStreamsAreTrimmedToTheirBudgetAndAnEmptyNodeCatchesUp(t *testing.T) {
	const batches, posts = 12, 400
	f := newFixture(t, Layout{Partitions: 2})
	f.options.LogBytes = 6 << 10
	f.start("a")
	for i := range batches {
		f.send(views(posts, "user:"+strconv.Itoa(i))...)
	}
	old := f.members["a"].node
	f.eventually(func(t *assert.CollectT) {
		for _, log := range []string{catalogLog, partitionLog(0), partitionLog(1)} {
			_, err := old.stream(log).Seek(f.Context(), 0)
			assert.ErrorIs(t, err, stream.ErrTrimmed, log)
		}
	})
	f.stop("a")
	f.wipe("a")
	f.start("a")
	f.requireViews(posts, batches)
	f.requireSound()
}

func TestPurgeLeavesNoTraceInStreamsSnapshotsOrNodes(t *testing.T) {
	const secret = "Qz7vK2pXw9LmT4"
	f := newFixture(t, Layout{Partitions: 2})
	f.start("a", "b")
	f.settled()
	f.send(api.Event{Signal: "view", Entity: "post:0", Actor: "user:" + secret, ID: secret}, api.Event{Signal: "view", Entity: "post:0"})
	require.NoError(t, f.next().Purge(t.Context())) // now the snapshots have it
	f.send(api.Event{Signal: "view", Entity: "post:0", Actor: "user:" + secret, ID: secret + "2"})
	traces := func() (places []string) {
		note := func(place string, content []byte) {
			if strings.Contains(string(content), secret) {
				places = append(places, place)
			}
		}
		for _, log := range []string{catalogLog, partitionLog(0), partitionLog(1)} {
			s := f.next().node.stream(log)
			messages, err := s.Fetch(t.Context(), 0)
			require.NoError(t, err)
			for _, message := range messages {
				note("stream", message.Data)
			}
			require.NoError(t, s.LoadSnapshot(t.Context(), func(snapshot io.Reader) error {
				engine := storage.NewMemory()
				if _, err := fold.Restore(t.Context(), engine, snapshot); err != nil {
					return err
				}
				return engine.Visit(nil, nil, func(_, value []byte) bool {
					note("snapshot", value)
					return true
				})
			}))
		}
		require.NoError(t, filepath.WalkDir(f.dir, func(path string, _ fs.DirEntry, _ error) error {
			content, _ := os.ReadFile(path) // a directory, or a file that has just gone
			note("node", content)
			return nil
		}))
		return places
	}
	require.Subset(t, traces(), []string{"stream", "snapshot", "node"})
	require.NoError(t, f.next().Erase(t.Context(), "user:"+secret))
	require.NoError(t, f.next().Purge(t.Context()))
	f.eventually(func(t *assert.CollectT) { assert.Empty(t, traces()) })
	f.requireViews(1, 1)
}
