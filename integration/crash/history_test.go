package crash

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/testkit/model"
)

// version is the model after some prefix of the writes, with a question for it.
type version struct {
	*model.Model
	query model.Query
	// exports is set after a flood, which makes any more than comparing the exports slow.
	exports model.State
}

// check returns an error unless db answers as v does.
func (v version) check(ctx context.Context, db *tidal.DB, now time.Time) error {
	if v.exports != nil {
		state, err := model.ReadState(ctx, db)
		if err != nil {
			return err
		}
		return state.Diff(v.exports)
	}
	if err := v.CheckState(ctx, db); err != nil {
		return err
	}
	if err := v.CheckSaved(ctx, db, "user:u0", api.Moment{}, now); err != nil || v.query.Kind == "" {
		return err
	}
	return v.CheckQuery(ctx, db, v.query, now)
}

// promise is what a database owes at one moment.
type promise struct {
	// allowed is the version with all acknowledged writes, and then any with a write that got no answer.
	allowed []version
	latest  model.Write
	now     time.Time
}

func (p promise) options() tidal.Options {
	return tidal.Options{Now: func() time.Time { return p.now }}
}

// kept returns the allowed version that db holds.
func (p promise) kept(ctx context.Context, db *tidal.DB) (version, error) {
	var failures error
	for _, v := range p.allowed {
		err := v.check(ctx, db, p.now)
		if err == nil {
			return v, nil
		}
		failures = errors.Join(failures, err)
	}
	return version{}, failures
}

func requireSound(t *testing.T, db *tidal.DB) {
	t.Helper()
	report, err := db.Verify(t.Context())
	require.NoError(t, err)
	require.Empty(t, report.Problems)
}

// history drives a database and the model through seeded writes and maintenance.
type history struct {
	t         *testing.T
	generator *model.Generator
	random    *rand.Rand
	options   tidal.Options
	disk      *disk
	db        *tidal.DB // nil while closed
	versions  []version // after each acknowledged write
	promise   atomic.Pointer[promise]
}

// smallLog is cut every few dozen writes, and brings a checkpoint every few.
const smallLog = 6 << 10

func newHistory(t *testing.T, seed uint64, d *disk, options tidal.Options) *history {
	h := &history{
		t: t, generator: model.NewGenerator(seed, model.Config{Items: 12, Users: 6, Batch: 12}),
		random: rand.New(rand.NewPCG(seed, 1)), options: options, disk: d, versions: []version{{Model: model.New()}},
	}
	h.options.Now = h.generator.Now
	h.promise.Store(&promise{allowed: h.versions, now: h.generator.Now()})
	t.Cleanup(func() { _ = h.close() })
	return h
}

// startHistory opens a new database and makes some writes.
func startHistory(t *testing.T, seed uint64, options tidal.Options, writes int) *history {
	h := newHistory(t, seed, newDisk(t, t.TempDir(), imageOf(nil)), options)
	require.NoError(t, h.open())
	h.mustWrite(writes)
	return h
}

func (h *history) current() version { return h.versions[len(h.versions)-1] }

func (h *history) check(db *tidal.DB) error {
	return h.current().check(h.t.Context(), db, h.generator.Now())
}

func (h *history) open() (err error) {
	h.db, err = h.disk.open(h.t, h.options)
	return err
}

func (h *history) close() error {
	db := h.db
	if h.db = nil; db == nil {
		return nil
	}
	return db.Close()
}

// send returns a failure of the disk. A wrong outcome fails the test.
func (h *history) send(w model.Write) error {
	now, next := h.generator.Now(), version{Model: h.current().Clone()}
	want := next.Apply(w, now)
	next.query = h.generator.Query(next.Model)
	if want.Accepted >= floodEvents || h.current().exports != nil {
		next.exports = next.State()
	}
	h.promise.Store(&promise{[]version{h.current(), next}, w, now})
	got, err := model.Send(h.t.Context(), h.db, w)
	if err != nil {
		return err
	}
	h.promise.Store(&promise{[]version{next}, w, now})
	h.versions = append(h.versions, next)
	require.Equal(h.t, want, got, model.Describe(w))
	return nil
}

func (h *history) write() error {
	h.generator.Tick()
	return h.send(h.generator.Write(h.current().Model))
}

func (h *history) mustWrite(count int) {
	for range count {
		require.NoError(h.t, h.write())
	}
}

const floodEvents = 1400

// flood sends so much that the next checkpoint goes into the state as whole tables.
func (h *history) flood() error {
	events := make(model.Events, floodEvents)
	labels, err := api.NewLabels(map[string]string{"padding": strings.Repeat("x", api.MaxLabelValueBytes)})
	require.NoError(h.t, err)
	for i := range events {
		id := fmt.Sprintf("%d-%d-", len(h.versions), i)
		events[i] = api.Event{Signal: "flood", Entity: "item:flooded", Actor: "user:flooder", Labels: labels, ID: id + strings.Repeat("x", api.MaxLabelBytes-len(id))}
	}
	return h.send(events)
}

func (h *history) checkpoint() error { return h.db.Checkpoint(h.t.Context()) }
func (h *history) purge() error      { return h.db.Purge(h.t.Context()) }

func (h *history) restart() error {
	if err := h.close(); err != nil {
		return err
	}
	return h.open()
}

// ask also fills the features of saved rankings, so that checkpoints have them to write.
func (h *history) ask() error { return h.check(h.db) }

// play opens the database, makes the writes with each kind of maintenance
// somewhere among them, and stops at the first error.
func (h *history) play(writes int) error {
	rest := []func() error{h.checkpoint, h.checkpoint, h.checkpoint, h.ask, h.ask, h.ask, h.purge, h.restart}
	for range writes {
		rest = append(rest, h.write)
	}
	h.random.Shuffle(len(rest), func(i, j int) { rest[i], rest[j] = rest[j], rest[i] })
	return inTurn(append([]func() error{h.open, h.write, h.write}, rest...)...)
}

func (h *history) playFlood() error { return inTurn(h.flood, h.checkpoint, h.write) }

func inTurn(acts ...func() error) error {
	for _, act := range acts {
		if err := act(); err != nil {
			return err
		}
	}
	return nil
}
