package column

const (
	// Reading about this many events ahead makes the read rare and yet short.
	leavingBatch = 4096
	maxLeaving   = 16 * leavingBatch
)

// expiryQueue reads ahead of a window's old end, so that moving it seldom touches
// the history. It holds exactly the window's events up to horizon, as a heap by time.
type expiryQueue struct {
	heap    []credit
	horizon int64
	// reach is how far ahead the last read went, and offered how many events it found.
	reach   int64
	offered int
}

// forget empties l for a window that starts after the given time.
func (l *expiryQueue) forget(after int64) { l.heap, l.horizon = l.heap[:0], after }

// nextReach adapts the reach to how dense the events have been.
func (l *expiryQueue) nextReach(window int64) int64 {
	switch {
	case l.reach == 0:
		l.reach = window / 256
	case l.offered > leavingBatch:
		l.reach /= 2
	case l.offered < leavingBatch/4:
		l.reach *= min(int64(leavingBatch/2/(l.offered+1)), max(2, window/l.reach))
	}
	l.reach, l.offered = max(1, min(l.reach, window/2)), 0
	return l.reach
}

// offer takes an event that is in the window.
func (l *expiryQueue) offer(c *credit) {
	if c.time > l.horizon {
		return
	}
	l.offered++
	if len(l.heap) == maxLeaving { // a burst: pull the horizon back before all that is held
		l.forget(min(l.heap[0].time, c.time) - 1)
		return
	}
	at := len(l.heap)
	l.heap = append(l.heap, *c)
	for parent := (at - 1) / 2; at > 0 && l.heap[at].time < l.heap[parent].time; at, parent = parent, (parent-1)/2 {
		l.heap[at], l.heap[parent] = l.heap[parent], l.heap[at]
	}
}

// popThrough hands over the events at or before t.
func (l *expiryQueue) popThrough(t int64, visit func(*credit)) {
	for len(l.heap) > 0 && l.heap[0].time <= t {
		visit(&l.heap[0])
		last := len(l.heap) - 1
		l.heap[0], l.heap = l.heap[last], l.heap[:last]
		for at, child := 0, 1; child < last; at, child = child, 2*child+1 {
			if child+1 < last && l.heap[child+1].time < l.heap[child].time {
				child++
			}
			if l.heap[at].time <= l.heap[child].time {
				break
			}
			l.heap[at], l.heap[child] = l.heap[child], l.heap[at]
		}
	}
}

func (l *expiryQueue) bytes() int64 { return int64(32 * cap(l.heap)) }

// lookahead keeps, during a fill, the events that will leave first. A filter that passes few
// events would otherwise read all the others again, only to find those few.
type lookahead struct {
	until   int64
	credits []credit
}

func (l *lookahead) note(credits []credit) {
	for i := 0; i < len(credits) && len(l.credits) <= maxLookahead; i++ {
		if credits[i].time <= l.until {
			l.credits = append(l.credits, credits[i])
		}
	}
}

const maxLookahead = 2 * leavingBatch

// adopt starts an empty queue with what the shares of a fill have kept, unless that is too much.
func (l *expiryQueue) adopt(shares []lookahead) {
	kept := 0
	for _, share := range shares {
		kept += len(share.credits)
	}
	if kept > maxLookahead {
		return
	}
	l.horizon, l.reach = shares[0].until, shares[0].until-l.horizon
	for _, share := range shares {
		for i := range share.credits {
			l.offer(&share.credits[i])
		}
	}
}
