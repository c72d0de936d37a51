package budget

import (
	"context"
	"sync"
	"time"
)

// Lease is one request's part of a pool.
type Lease struct {
	pool *Pool
	// forPeer spares it the turns.
	forPeer bool
	// asking lets one of the request's goroutines wait at a time.
	asking sync.Mutex

	// The pool's mutex guards the rest.
	number    uint64
	share     *share // nil while it holds nothing
	held      int64
	waits     bool
	ended     bool
	hasTurn   bool
	turnSince time.Time
	transfer
}

type leaseKey struct{}

// Lease returns an empty lease, and a context through which Take finds it.
func (p *Pool) Lease(ctx context.Context) (context.Context, *Lease) {
	l := &Lease{pool: p}
	return context.WithValue(ctx, leaseKey{}, l), l
}

// LeaseForPeer is Lease for a part of another node's request. That may hold the only turn
// there, so this one needs none: two nodes that call each other would each wait for the other's.
func (p *Pool) LeaseForPeer(ctx context.Context) (context.Context, *Lease) {
	ctx, l := p.Lease(ctx)
	l.forPeer = true
	return ctx, l
}

// Take is Lease.Take for the request that ctx belongs to. Without a lease it does nothing.
// It may wait, so the caller must hold nothing that other requests wait for.
func Take(ctx context.Context, bytes int64) error {
	if l, ok := ctx.Value(leaseKey{}).(*Lease); ok {
		return l.Take(ctx, bytes)
	}
	return nil
}

// Take adds memory for work that is about to be done. It fails with api.ErrUnavailable
// if others hold it for too long, and with api.ErrQueryLimit if no request may have so much.
func (l *Lease) Take(ctx context.Context, bytes int64) error { return l.grow(ctx, bytes, !l.forPeer) }

// Reserve is Take for memory that a client will fill, which needs no turn.
func (l *Lease) Reserve(ctx context.Context, bytes int64) error { return l.grow(ctx, bytes, false) }

func (l *Lease) grow(ctx context.Context, bytes int64, computes bool) error {
	l.asking.Lock()
	defer l.asking.Unlock()
	w, err := l.pool.request(l, bytes, computes)
	if w == nil {
		return err
	}
	return l.pool.await(ctx, w)
}

// Keep gives back the turn, and all memory beyond bytes.
func (l *Lease) Keep(bytes int64) {
	l.pool.mu.Lock()
	defer l.pool.mu.Unlock()
	l.endTurn()
	if l.share != nil && bytes < l.held {
		l.resize(l.share, bytes)
	}
	l.pool.settle()
}

// End gives back everything. Work that outlives the request is not counted, since nobody would give its memory back.
func (l *Lease) End() {
	l.pool.mu.Lock()
	l.ended = true
	l.pool.mu.Unlock()
	l.Keep(0)
}

func (l *Lease) resize(s *share, total int64) {
	if l.share != nil {
		l.share.used -= l.held
	}
	s.used += total
	if l.share, l.held = s, total; total == 0 {
		l.share = nil
	}
}

func (l *Lease) endTurn() {
	if l.hasTurn {
		l.hasTurn = false
		l.pool.freeTurns++
	}
}
