package cluster

import (
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/api"
)

func TestClicksThatRaceThroughAllNodesAndAMergeLeaveOneVote(t *testing.T) {
	f := newFixture(t, Layout{Partitions: 2})
	f.start("a", "b")
	f.send(views(2, "")...)
	var group errgroup.Group
	for client := range 8 {
		m := f.next()
		group.Go(func() (err error) {
			for click := 0; click < 10 && err == nil; click++ {
				_, err = m.Send(t.Context(), api.Event{Signal: "vote", Entity: "post:0", Actor: "user:ann", Replace: true})
				if client == 0 && click == 5 && err == nil {
					err = m.Merge(t.Context(), "post:0", "post:1")
				}
			}
			return err
		})
	}
	require.NoError(t, group.Wait())
	f.requireScores("count(vote)", map[string]float64{"post:1": 1})
}
