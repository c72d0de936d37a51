package replica

import (
	"cmp"
	"context"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// attemptPatience is how long a publication waits for its acknowledgement before it is sent again.
	attemptPatience = 2 * time.Second
	retryPause      = 50 * time.Millisecond
	// outagePatience replaces Patience once that has run out, until a barrier gets through again.
	outagePatience = 500 * time.Millisecond
)

// barriers lets all who ask during one round trip share the next.
//
// Invariant: a caller joins only a round whose barrier has yet to be published. One under way
// may lie before a write that was acknowledged just before the call, and would give a stale read.
type barriers struct {
	mu      sync.Mutex
	next    *round // not begun; nil if nobody waits for one
	running bool   // a goroutine is in runRounds, and will take next
	outage  atomic.Bool
	// failure is why the latest attempt failed, or nil.
	failure atomic.Pointer[error]
}

// round is one barrier. Its results are set before done is closed.
type round struct {
	done     chan struct{}
	sequence uint64
	err      error
}

// Sync returns once every entry that any node had stored before the call is applied. It needs a quorum.
func (r *Replica) Sync(ctx context.Context) error {
	mine, patience := r.joinRound(), Patience
	if r.barriers.outage.Load() {
		patience = outagePatience
	}
	select {
	case <-mine.done:
	case <-time.After(patience):
		return r.noQuorum(*cmp.Or(r.barriers.failure.Load(), &context.DeadlineExceeded))
	case <-ctx.Done():
		return ctx.Err()
	}
	if mine.err != nil {
		return mine.err
	}
	if r.unwatch == nil {
		r.askForMore()
	}
	at, err := r.await(ctx, Patience, func(at *position) bool {
		justRewound := at.tip != 0 && at.since.IsZero() // so it has yet to learn where the entries end
		return at.seen >= mine.sequence && !justRewound
	})
	if err == nil && at.chained < at.index {
		err = r.diverged(at.index)
		r.stop(err)
	}
	return err
}

// InOutage reports whether the latest barrier found no quorum in time.
func (r *Replica) InOutage() bool { return r.barriers.outage.Load() }

func (r *Replica) joinRound() *round {
	b := &r.barriers
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next == nil {
		b.next = &round{done: make(chan struct{})}
	}
	if !b.running {
		b.running = true
		go r.runRounds()
	}
	return b.next
}

func (r *Replica) runRounds() {
	for b := &r.barriers; ; {
		b.mu.Lock()
		current := b.next
		b.next, b.running = nil, current != nil
		b.mu.Unlock()
		if current == nil {
			return
		}
		current.sequence, current.err = r.barrier()
		b.outage.Store(current.err != nil)
		close(current.done)
	}
}

func (r *Replica) barrier() (uint64, error) {
	ctx, cancel := context.WithTimeout(r.life, Patience)
	defer cancel()
	for {
		attempt, cancel := context.WithTimeout(ctx, attemptPatience)
		sequence, err := r.Stream.Barrier(attempt)
		cancel()
		if err == nil {
			r.barriers.failure.Store(nil)
			return sequence, nil
		}
		r.barriers.failure.Store(&err)
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			if r.life.Err() != nil {
				return 0, r.Err()
			}
			return 0, r.noQuorum(err)
		}
	}
}
