package crash

import (
	"context"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/fold"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/storage"
)

// These tests run on the clock of package synctest, where a wait takes no time.

const eventsPerCheckpoint = 100

// stalling is a state and a log whose writes wait until their channel gives a result or closes.
type stalling struct {
	storage.Engine
	checkpoints, appends chan error
	machine              *fold.Machine
	writer               *fold.Writer
	intake               node.Intake
}

func (s *stalling) Append(uint64, [][]byte) error { return <-s.appends }

func (s *stalling) WriteSorted(ranges []storage.Range, fill func(storage.SortedWriter) error) error {
	if err := <-s.checkpoints; err != nil {
		return err
	}
	return s.Engine.WriteSorted(ranges, fill)
}

func newStalling(t *testing.T) *stalling {
	s := &stalling{Engine: storage.NewMemory(), checkpoints: make(chan error), appends: make(chan error)}
	var err error
	s.machine, err = fold.Open(s, node.Config{CheckpointEvents: eventsPerCheckpoint}.WithDefaults().Machine(node.NewEngines(0)))
	require.NoError(t, err)
	s.writer = fold.NewWriter(s.machine, s)
	t.Cleanup(s.machine.Abandon)
	return s
}

func (s *stalling) send(ctx context.Context) error {
	return s.writer.Write(ctx, func(tx *fold.Tx) error {
		_, err := s.intake.Take(tx.Catalog, &api.ImportBatch{Events: []api.Event{{Signal: "view", Entity: "post:a"}}}, tx.Arrival, tx)
		return err
	})
}

func (s *stalling) stored(t *testing.T) int {
	stats, err := s.machine.Stats()
	require.NoError(t, err)
	return int(stats.Events)
}

// fill writes until a write is refused, and returns how many were not.
func (s *stalling) fill(t *testing.T) (accepted int) {
	for ; accepted <= 4*eventsPerCheckpoint; accepted++ {
		if err := s.send(t.Context()); err != nil {
			require.ErrorIs(t, err, api.ErrUnavailable)
			return accepted
		}
		synctest.Wait()
	}
	require.Fail(t, "memory grows without bound while a checkpoint stalls")
	return 0
}

func TestAStalledCheckpointHoldsWritesBackAndLetsThemGoAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, began := newStalling(t), time.Now()
		close(s.appends)
		resume := sync.OnceFunc(func() { close(s.checkpoints) })
		defer resume()
		accepted := s.fill(t)
		require.InDelta(t, 2.4*eventsPerCheckpoint, accepted, 10, "one checkpoint's worth is being written, and 1.4 wait")
		require.Equal(t, 30*time.Second, time.Since(began))
		require.NoError(t, s.machine.Err(), "overload is not a failure")

		impatient, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		require.ErrorIs(t, s.send(impatient), context.DeadlineExceeded)
		require.Equal(t, accepted, s.stored(t))

		time.AfterFunc(5*time.Second, resume)
		require.NoError(t, s.send(t.Context()))
		require.Equal(t, accepted+1, s.stored(t))
	})
}

func TestAHeldWriteLearnsAtOnceThatTheCheckpointFailed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStalling(t)
		close(s.appends)
		accepted, began := s.fill(t), time.Now()
		time.AfterFunc(time.Second, func() { s.checkpoints <- syscall.ENOSPC })
		require.ErrorIs(t, s.send(t.Context()), syscall.ENOSPC)
		require.Equal(t, time.Second, time.Since(began))
		require.Equal(t, accepted, s.stored(t))
		require.ErrorIs(t, s.machine.Close(), syscall.ENOSPC)
	})
}

func TestTheQueueOfWritesHasALimit(t *testing.T) {
	const limit = 4096
	synctest.Test(t, func(t *testing.T) {
		s := newStalling(t)
		close(s.checkpoints)
		var running sync.WaitGroup
		for i := range 1 + limit {
			running.Go(func() { assert.NoError(t, s.send(t.Context())) })
			if i == 0 || i == limit { // the first is being synced, and the others queue behind it
				synctest.Wait()
			}
		}
		impatient, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		err := s.send(impatient)
		close(s.appends)
		running.Wait()
		require.ErrorIs(t, err, api.ErrUnavailable)
		require.ErrorContains(t, err, "4096")
		require.Equal(t, 1+limit, s.stored(t))
	})
}
