// Package budget shares a fixed amount of memory among the requests in progress.
//
// A request asks before it allocates. Small and large requests have separate
// shares, so no number of large ones keeps a small one out. A large request
// also needs one of a few turns to compute, which leaves processors for the small.
//
// Invariants:
//   - A share never holds more than its capacity, but for the first few bytes of
//     each request, which are never refused.
//   - Waiting ends. A waiter holds no turn, and when the waiters themselves hold
//     what the first of them needs, the youngest is refused.
package budget

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/tidaldb/tidal/api"
)

const (
	// freeBytes are granted to any request at once. The limit on requests bounds their sum.
	freeBytes = 32 << 10
	// largeBytes make a request large, unless the pool is so small that less does.
	largeBytes = 4 << 20
	// patience is how long one request for memory waits.
	patience = 15 * time.Second
	// turnLength is how long a request keeps its turn while others wait.
	turnLength = 2 * time.Second
)

// Pool is the memory that requests share. It is safe for concurrent use.
type Pool struct {
	largeBytes int64

	mu           sync.Mutex
	small, large share
	freeTurns    int
	// started numbers the leases, so that a higher number is a younger one.
	started   uint64
	transfers map[*Lease]struct{}
	swept     time.Time
}

type share struct {
	capacity, used int64
	waiting        []*waiter
}

type waiter struct {
	lease *Lease
	// total is what the lease will hold.
	total     int64
	needsTurn bool
	result    chan error
}

// NewPool returns a pool in which so many large requests compute at once.
func NewPool(bytes int64, turns int) *Pool {
	small := bytes / 4
	return &Pool{
		largeBytes: min(largeBytes, small/4), freeTurns: turns, transfers: map[*Lease]struct{}{},
		small: share{capacity: small}, large: share{capacity: bytes - small},
	}
}

// Stats is the state of a pool.
type Stats struct {
	UsedBytes, CapacityBytes int64
	Waiting                  int
}

// Stats returns the pool's state.
func (p *Pool) Stats() Stats {
	p.mu.Lock()
	defer p.mu.Unlock()
	return Stats{p.small.used + p.large.used, p.small.capacity + p.large.capacity, len(p.small.waiting) + len(p.large.waiting)}
}

// HasLarge reports whether a large request is in progress.
func (p *Pool) HasLarge() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.large.used > 0
}

var errFull = api.Errorf(api.ErrUnavailable, "", "other requests are using the memory that this one needs (--memory); try again shortly")

// request grants more memory, refuses it, or returns a waiter that will learn which.
func (p *Pool) request(l *Lease, bytes int64, computes bool) (*waiter, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if l.number == 0 {
		p.started++
		l.number = p.started
	}
	total, s := l.held+bytes, &p.small
	if total > p.largeBytes || l.share == &p.large {
		s = &p.large
	}
	needsTurn := computes && s == &p.large
	switch {
	case l.ended:
		return nil, nil
	case total > p.large.capacity:
		return nil, api.Errorf(api.ErrQueryLimit, "",
			"the request needs more than the %d MiB of memory that one may have; make it smaller, or raise --memory", p.large.capacity>>20)
	case s == &p.small && total <= freeBytes,
		l.hasTurn && needsTurn && s.fits(l, total) && (len(s.waiting) == 0 || time.Since(l.turnSince) < turnLength),
		!needsTurn && len(s.waiting) == 0 && s.fits(l, total):
		l.resize(s, total)
		p.settle()
		return nil, nil
	case s == &p.large && l.share == &p.small && l.held > freeBytes && s.heldByWaitersIn(&p.small)+l.held > p.small.capacity/2:
		return nil, errFull // the queue for the large share must not fill the small one
	}
	w := &waiter{lease: l, total: total, needsTurn: needsTurn, result: make(chan error, 1)}
	// A request that has begun goes before those that have not, unless it has just had a whole turn.
	place := len(s.waiting)
	if l.share == s && (!l.hasTurn || time.Since(l.turnSince) < turnLength) {
		place = slices.IndexFunc(append(s.waiting, w), func(other *waiter) bool { return other.lease.share != s || other.lease.number >= l.number })
	}
	s.waiting = slices.Insert(s.waiting, place, w)
	l.endTurn()
	l.waits = true
	p.settle()
	return w, nil
}

func (p *Pool) await(ctx context.Context, w *waiter) error {
	select {
	case err := <-w.result:
		return err
	default:
	}
	timeout, sweep := time.NewTimer(patience), time.NewTicker(sweepInterval)
	defer timeout.Stop()
	defer sweep.Stop()
	for {
		select {
		case err := <-w.result:
			return err
		case <-sweep.C:
			p.evictFromFullShares()
		case <-timeout.C:
			return p.withdraw(w, errFull)
		case <-ctx.Done():
			return p.withdraw(w, ctx.Err())
		}
	}
}

// withdraw returns cause, unless the waiter has been answered meanwhile.
func (p *Pool) withdraw(w *waiter, cause error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.small.answer(w, cause)
	p.large.answer(w, cause)
	p.settle()
	return <-w.result
}

// settle answers the waiters that can be answered. The large share goes first, since a move to it frees the small one.
func (p *Pool) settle() {
	for _, s := range [...]*share{&p.large, &p.small} {
		for len(s.waiting) > 0 {
			first := s.waiting[0]
			if first.lease.ended {
				s.answer(first, nil)
				continue
			}
			if s.heldByWaitersIn(s)+s.growth(first.lease, first.total) > s.capacity {
				s.answer(s.youngestHolder(), errFull)
				continue
			}
			if !s.fits(first.lease, first.total) || first.needsTurn && p.freeTurns == 0 {
				break
			}
			first.lease.resize(s, first.total)
			if first.needsTurn {
				p.freeTurns--
				first.lease.hasTurn, first.lease.turnSince = true, time.Now()
			}
			s.answer(first, nil)
		}
	}
}

// growth is what the share gains if a lease comes to hold total in it.
func (s *share) growth(l *Lease, total int64) int64 {
	if l.share == s {
		return total - l.held
	}
	return total
}

func (s *share) fits(l *Lease, total int64) bool { return s.used+s.growth(l, total) <= s.capacity }

// heldByWaitersIn sums what the waiters of s hold in a share.
func (s *share) heldByWaitersIn(holder *share) (bytes int64) {
	for _, w := range s.waiting {
		if w.lease.share == holder {
			bytes += w.lease.held
		}
	}
	return bytes
}

func (s *share) youngestHolder() (youngest *waiter) {
	for _, w := range s.waiting {
		if w.lease.share == s && (youngest == nil || w.lease.number > youngest.lease.number) {
			youngest = w
		}
	}
	return youngest
}

// answer does nothing for a waiter that is not in the queue.
func (s *share) answer(w *waiter, result error) {
	if place := slices.Index(s.waiting, w); place >= 0 {
		s.waiting = slices.Delete(s.waiting, place, place+1)
		w.lease.waits, w.lease.due = false, time.Now().Add(grace)
		w.result <- result
	}
}
