package budget

import "time"

// A client is slow once it has fallen grace behind slowestRate. Being ahead earns it nothing.
const (
	grace         = 2 * time.Second
	slowestRate   = 256 << 10 // bytes a second
	sweepInterval = 100 * time.Millisecond
)

// transfer is the state of a lease whose request is waiting on its client.
type transfer struct {
	due     time.Time
	evict   func()
	evicted bool
}

// BeginTransfer says that the request now waits on its client. If that is slow while others need
// its place, evict is called, perhaps often, until EndTransfer. It must not call the pool.
func (l *Lease) BeginTransfer(evict func()) {
	l.pool.mu.Lock()
	defer l.pool.mu.Unlock()
	l.transfer = transfer{due: time.Now().Add(grace), evict: evict}
	l.pool.transfers[l] = struct{}{}
}

// Moved credits the client with bytes sent or read.
func (l *Lease) Moved(bytes int) {
	l.pool.mu.Lock()
	defer l.pool.mu.Unlock()
	l.due = l.due.Add(time.Duration(bytes) * time.Second / slowestRate)
	if latest := time.Now().Add(grace); l.due.After(latest) {
		l.due = latest
	}
}

// EndTransfer reports whether the client was evicted.
func (l *Lease) EndTransfer() (evicted bool) {
	l.pool.mu.Lock()
	defer l.pool.mu.Unlock()
	delete(l.pool.transfers, l)
	return l.evicted
}

// EvictSlow evicts every slow client, for when something other than memory runs short.
func (p *Pool) EvictSlow() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.sweep(func(*Lease) bool { return true })
}

func (p *Pool) evictFromFullShares() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.sweep(func(l *Lease) bool {
		s := l.share
		return s != nil && len(s.waiting) > 0 && !s.fits(s.waiting[0].lease, s.waiting[0].total)
	})
}

func (p *Pool) sweep(inTheWay func(*Lease) bool) {
	now := time.Now()
	if now.Sub(p.swept) < sweepInterval/2 {
		return
	}
	p.swept = now
	for l := range p.transfers {
		if !l.waits && now.After(l.due) && inTheWay(l) {
			l.evicted = true
			l.evict()
		}
	}
}
