package cluster

import (
	"bytes"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
)

// Each visitor has sent each signal once on each post. So whoever has signed in, a person's events
// are a whole multiple of one visitor's.
func TestABackupAmidSignInsHasEachMergeWholeOrNotAtAll(t *testing.T) {
	const posts, signals, visitors = 4, 40, 60
	f := newFixture(t, Layout{Partitions: posts, Copies: 1})
	f.start("a", "b")
	f.settled()
	var events []api.Event
	for i := range visitors * signals {
		for _, e := range views(posts, fmt.Sprint("user:", i%visitors)) {
			e.Signal = fmt.Sprint("s", i/visitors)
			events = append(events, e)
		}
	}
	f.send(events...)
	ctx, a := t.Context(), f.members["a"]
	var signedIn atomic.Bool
	var signIns errgroup.Group
	signIns.Go(func() (err error) {
		defer signedIn.Store(true)
		for i := 0; i < visitors && err == nil; i += 3 { // into someone known, and then both into someone new
			if err = a.Merge(ctx, fmt.Sprint("user:", i), fmt.Sprint("user:", i+1)); err == nil {
				err = a.Merge(ctx, fmt.Sprint("user:", i+1), fmt.Sprint("user:new", i))
			}
			if err == nil {
				err = a.Merge(ctx, fmt.Sprint("user:", i+2), fmt.Sprint("user:new", i))
			}
		}
		return err
	})
	var backups []*bytes.Buffer
	for len(backups) == 0 || len(backups) < 3 && !signedIn.Load() {
		backups = append(backups, &bytes.Buffer{})
		assert.NoError(t, a.Backup(ctx, backups[len(backups)-1]))
	}
	require.NoError(t, signIns.Wait())

	for _, backup := range backups {
		dir := t.TempDir()
		require.NoError(t, tidal.Restore(ctx, dir, backup))
		db, err := tidal.Open(dir, tidal.Options{})
		require.NoError(t, err)
		eventsBy, total := map[string]int{}, 0
		for e, err := range db.AllEvents(ctx) {
			require.NoError(t, err)
			eventsBy[e.Actor]++
			total++
		}
		assert.Equal(t, len(events), total)
		for actor, count := range eventsBy {
			assert.Zero(t, count%(posts*signals), "%s has %d events", actor, count)
		}
		report, err := db.Verify(ctx)
		require.NoError(t, err)
		assert.Empty(t, report.Problems)
		require.NoError(t, db.Close())
	}
}
