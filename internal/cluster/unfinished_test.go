package cluster

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

// halfStore sends a view of post:0 to post:3 by user:ann, once whole and once so that only post:1 and post:3 get it.
func halfStore(t *testing.T) *fixture {
	f := newFixture(t, Layout{Partitions: 2})
	f.start("a")
	f.send(views(4, "user:ann")...)
	defer f.jam(partitionLog(1))()
	_, err := f.next().Send(t.Context(), views(4, "user:ann")...)
	require.ErrorIs(t, err, api.ErrUnavailable)
	assert.ErrorContains(t, err, "Some of the events may be stored")
	stats, err := f.next().Stats(t.Context())
	require.NoError(t, err)
	require.EqualValues(t, 4+2, stats.Events)
	return f
}

func TestAHalfStoredBatchWithoutIDsIsFinishedByItsRetry(t *testing.T) {
	f := halfStore(t)
	receipt, err := f.next().Send(t.Context(), views(4, "user:ann")...)
	require.NoError(t, err)
	assert.Equal(t, api.Receipt{Accepted: 4}, receipt)
	f.requireViews(4, 2)
	f.send(views(4, "user:ann")...)
	f.requireViews(4, 3)
}

func TestAHalfStoredBatchIsFinishedAfterItsEntitiesHaveMoved(t *testing.T) {
	f := halfStore(t)
	for from, into := range map[int]int{0: 1, 3: 2} { // one that lacks its view, and one that has it
		require.NoError(t, f.next().Merge(t.Context(), fmt.Sprint("post:", from), fmt.Sprint("post:", into)))
	}
	require.NoError(t, f.next().Rename(t.Context(), "post:2", "two"))
	f.send(views(4, "user:ann")...)
	f.requireScores("count(view)", map[string]float64{"post:1": 4, "post:two": 4})
}

func TestAHalfStoredBatchDoesNotBringBackWhatWasErased(t *testing.T) {
	f := halfStore(t)
	require.NoError(t, f.next().Erase(t.Context(), "user:ann"))
	f.send(views(4, "user:ann")...)
	f.requireViews(4, 0)
	_, err := f.next().Entity(t.Context(), "user:ann")
	assert.ErrorIs(t, err, api.ErrNotFound)
}
