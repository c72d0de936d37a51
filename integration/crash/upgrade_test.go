package crash

import (
	"errors"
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

// The sample was written by the release that fixed format 1, with its clock at sampleTime.
const formatOneSample = "../../internal/testkit/compat/testdata/format1/data"

var sampleTime = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

// upgrade takes the sample through its first writes in the new format: opening it, and a vote that rewrites old chunks.
type upgrade struct {
	files         files
	options       tidal.Options
	before, after model.State
}

var upgradingVote = api.Event{Signal: "view", Entity: "post:a", Actor: "bot:crawler", Value: new(7.0), Replace: true}

func newUpgrade(t *testing.T) *upgrade {
	u := &upgrade{files: readFiles(t, formatOneSample), options: tidal.Options{Now: func() time.Time { return sampleTime }}}
	db, err := newDisk(t, t.TempDir(), imageOf(u.files)).open(t, u.options)
	require.NoError(t, err)
	u.before, err = model.ReadState(t.Context(), db) // package compat checks what this holds
	require.NoError(t, errors.Join(err, db.Close()))
	for _, line := range u.before {
		u.after = append(u.after, strings.Replace(line, `"bot:crawler" value 0.25 at 2026-01-01T11:`, `"bot:crawler" value 7 at 2026-01-01T12:`, 1))
	}
	require.Error(t, u.after.Diff(u.before))
	return u
}

func (u *upgrade) run(t *testing.T, d *disk, acknowledged *atomic.Bool) error {
	db, err := d.open(t, u.options)
	if err != nil {
		return err
	}
	_, err = db.Send(t.Context(), upgradingVote)
	acknowledged.Store(err == nil)
	return errors.Join(err, db.Close())
}

func (u *upgrade) requireWhole(t *testing.T, left image, acknowledged bool, story string) {
	db, err := newDisk(t, t.TempDir(), left).open(t, u.options)
	require.NoError(t, err, story)
	defer func() { require.NoError(t, db.Close()) }()
	state, err := model.ReadState(t.Context(), db)
	require.NoError(t, err, story)
	if acknowledged || state.Diff(u.before) != nil {
		require.NoError(t, state.Diff(u.after), story)
	}
	requireSound(t, db)
	receipt, err := db.Send(t.Context(), // an id in the old state, one in the old log, and one whose event was retracted
		api.Event{Signal: "view", Entity: "post:a", ID: "first"}, api.Event{Signal: "view", Entity: "post:a", ID: "second"},
		api.Event{Signal: "like", Entity: "post:b", ID: "undone"})
	require.NoError(t, err)
	require.Equal(t, api.Receipt{Duplicates: 3}, receipt, story)
}

func TestAnUpgradeSurvivesACrashAtEachStep(t *testing.T) {
	t.Parallel()
	u, random := newUpgrade(t), rand.New(rand.NewPCG(firstSeed(t), 3))
	d := newDisk(t, t.TempDir(), imageOf(u.files))
	var acknowledged atomic.Bool
	var wasAcknowledged []bool
	stop := record(d, func() promise {
		wasAcknowledged = append(wasAcknowledged, acknowledged.Load())
		return promise{}
	})
	require.NoError(t, u.run(t, d, &acknowledged))
	for i, at := range stop() {
		for range effort(t, 1, 10) {
			left, how := crash(at.image, random)
			u.requireWhole(t, left, wasAcknowledged[i], how+" "+at.story)
		}
	}
}

func TestAnUpgradeSurvivesAFullDisk(t *testing.T) {
	t.Parallel()
	u, full := newUpgrade(t), ailments[0]
	atEachStep(t, 2, func(t *testing.T, number int) bool {
		d := newDisk(t, t.TempDir(), imageOf(u.files))
		var acknowledged atomic.Bool
		cure := full.afflict(t, d, number)
		if err := u.run(t, d, &acknowledged); err != nil {
			require.ErrorIs(t, err, full.cause)
		}
		reached := cure()
		u.requireWhole(t, d.snapshot(), acknowledged.Load(), "after "+full.name)
		return reached
	})
}
