package crash

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/internal/testkit/model"
)

// moment is the disk just before a step, and what had been promised by then.
type moment struct {
	promise
	image image
	story string
}

// record notes the moment before each step that changes the disk, until stop is called.
func record(d *disk, promised func() promise) (stop func() []moment) {
	var moments []moment
	note := func(what string) {
		moments = append(moments, moment{promised(), d.image.clone(), fmt.Sprintf("before step %d (%s)", len(moments), what)})
	}
	d.locked(func() {
		d.before = func(s step) error {
			if s.op != opRead {
				note(s.String())
			}
			return nil
		}
	})
	return func() []moment {
		d.locked(func() {
			note("the end")
			d.before = nil
		})
		return moments
	}
}

// crash ends a moment in one of four ways.
func crash(im image, random *rand.Rand) (left image, how string) {
	switch random.IntN(5) {
	case 0:
		return im, "a kill" // what was not synced stays at risk
	case 1:
		return im.blackout(), "a power cut that loses all unsynced data"
	case 2:
		return im.removalsOnly(), "a power cut that loses all unsynced changes but removals"
	default:
		return im.tear(random), "a power cut that tears unsynced data"
	}
}

// saveOnFailure keeps the files that a failing test started from.
func saveOnFailure(t *testing.T, story string, start image) {
	if !t.Failed() {
		return
	}
	if dir, err := os.MkdirTemp("", "tidal-crash-"); err == nil {
		start.visible().writeTo(t, dir)
		t.Logf("after %s; the files are in %s", story, dir)
	}
}

type crasher struct {
	t       *testing.T
	dir     string
	options tidal.Options
	random  *rand.Rand
	crashes int
}

// survive crashes at a moment, checks the recovery, and returns the moments of that.
func (c *crasher) survive(at moment) []moment {
	t, promised := c.t, at.promise
	left, how := crash(at.image, c.random)
	story := how + " " + at.story
	defer saveOnFailure(t, story, left)
	c.crashes++

	d, options := newDisk(t, c.dir, left), c.options
	options.Now = at.options().Now
	stop := record(d, func() promise { return promised })
	allow := func(versions ...version) { d.locked(func() { promised.allowed = versions }) }
	db, err := d.open(t, options)
	require.NoError(t, err)
	defer func() { _ = db.Close() }() // for a test that fails
	found, err := at.kept(t.Context(), db)
	require.NoError(t, err)
	allow(found) // it has been read, so no later crash may take it back
	requireSound(t, db)

	// A client would send its last write again. Event ids must count as seen just if it was kept.
	if events, ok := at.latest.(model.Events); ok && len(events) < floodEvents && found.exports == nil {
		next := version{Model: found.Clone()}
		want := next.Apply(events, at.now)
		allow(found, next)
		got, err := model.Send(t.Context(), db, events)
		require.NoError(t, err)
		require.Equal(t, want, got)
		allow(next)
	}
	require.NoError(t, db.Close())
	moments := stop()
	for i := range moments {
		moments[i].story += " of the recovery from " + story
	}
	return moments
}

// crashOptions leave the log whole for one seed in three, and vary who starts the checkpoints.
func crashOptions(seed uint64) tidal.Options {
	return []tidal.Options{{}, {LogBytes: smallLog}, {LogBytes: 4 * smallLog, CheckpointEvents: 40}}[seed%3]
}

func TestACrashAtEachStepLosesAndDoublesNothing(t *testing.T) {
	t.Parallel()
	wanted, crashes, again := setting(t, "TIDAL_CRASHES", 300), 0, 0
	var stories strings.Builder
	for seed := firstSeed(t); crashes < wanted && !t.Failed(); seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			h := newHistory(t, seed, newDisk(t, t.TempDir(), imageOf(nil)), crashOptions(seed))
			stop := record(h.disk, func() promise { return *h.promise.Load() })
			require.NoError(t, h.play(40))
			if seed%4 == 1 {
				require.NoError(t, h.playFlood())
			}
			require.NoError(t, h.close())

			c := &crasher{t: t, dir: t.TempDir(), options: h.options, random: h.random}
			moments := stop()
			for _, first := range moments {
				stories.WriteString(first.story)
				// Some recoveries are interrupted at one step, and a few at each in turn.
				recovery := c.survive(first)
				switch roll := c.random.IntN(200); {
				case roll >= 40:
					recovery = nil
				case roll > 0:
					recovery = recovery[c.random.IntN(len(recovery)):][:1]
				}
				for _, second := range recovery {
					c.survive(second)
				}
			}
			crashes, again = crashes+c.crashes, again+c.crashes-len(moments)
		})
		if crashes == 0 { // -run has left the seeds out
			return
		}
	}
	t.Logf("%d crashes, %d of them during a recovery", crashes, again)
	if firstSeed(t) == 1 {
		for _, step := range []string{"remove wal/0", "rename wal/MANIFEST", "link state/staged", "remove state/MANIFEST"} {
			require.True(t, strings.Contains(stories.String(), step), "no crash came before a step like %q", step)
		}
	}
}
