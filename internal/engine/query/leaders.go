package query

import (
	"math"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/storage/keys"
)

// leaders gathers the best entities. One that drops out, for its place or for its group's
// sake, never comes back: whoever displaces those above it is better still, and fading only lowers scores.
type leaders struct {
	// entries[:settled] are in their final order and within the caps; the rest are newcomers.
	entries []leader
	settled int
	wanted  int
	per     api.Per
	// direction is 1, or -1 to gather the worst instead.
	direction int
	// last is the key to beat, after fading. Its score is infinite until there are enough.
	last Key
	// beyond is the least score that is above that of last.
	beyond float64

	taken  map[uint32]int
	places []place
	spare  []leader
}

type leader struct {
	Key          // before fading
	group uint32 // 0 if per does not apply
}

// place is where per puts the entry that was at index from.
type place struct {
	Key
	from int
}

func (l *leaders) reset(wanted, direction int, per api.Per) {
	l.entries, l.settled, l.wanted, l.direction, l.per = l.entries[:0], 0, wanted, direction, per
	l.setLast(Key{Score: math.Inf(-direction)})
}

func (l *leaders) setLast(last Key) { l.last, l.beyond = last, justAbove(last.Score) }

// admitOnly keeps out what comes after a key, when as many as are wanted are known not to.
func (l *leaders) admitOnly(worst Key) {
	worst.Entity += keys.EntityID(l.direction)
	l.setLast(worst)
}

// Up to this many, keeping the entries in order is quicker than sorting them now and then.
const shortPage = 64

func (l *leaders) offer(entry *leader) {
	if l.direction*entry.compare(&l.last) >= 0 {
		return
	}
	if l.wanted > shortPage || l.per.Fade > 0 {
		// Often enough to keep the bar high, and seldom enough for long pages.
		if l.entries = append(l.entries, *entry); len(l.entries) >= max(l.wanted, l.settled+l.settled/4+1) {
			l.settle()
		}
		return
	}
	if entry.group != 0 && !l.makeRoom(entry) {
		return
	}
	at := len(l.entries)
	for at > 0 && l.direction*entry.compare(&l.entries[at-1].Key) < 0 {
		at--
	}
	l.entries = append(l.entries, *entry)
	copy(l.entries[at+1:], l.entries[at:])
	if l.entries[at] = *entry; len(l.entries) >= l.wanted {
		l.entries = l.entries[:l.wanted]
		l.setLast(l.entries[l.wanted-1].Key)
	}
	l.settled = len(l.entries)
}

// makeRoom takes the worst out of an entry's group if that is full. It is false if the entry is worse still.
func (l *leaders) makeRoom(entry *leader) bool {
	members := 0
	for i := range l.entries {
		if l.entries[i].group != entry.group {
			continue
		}
		if members++; members == l.per.Max {
			if entry.compare(&l.entries[i].Key) > 0 {
				return false
			}
			l.entries = slices.Delete(l.entries, i, i+1)
			break
		}
	}
	return true
}

// settle puts the entries in their final order, and drops those that are not wanted.
func (l *leaders) settle() {
	if l.settled == len(l.entries) {
		return
	}
	slices.SortFunc(l.entries, func(a, b leader) int { return l.direction * a.compare(&b.Key) })
	if l.per.Field != "" {
		l.spare = l.spare[:0]
		for _, p := range l.arrange() {
			l.spare = append(l.spare, l.entries[p.from])
		}
		l.entries, l.spare = l.spare, l.entries
	}
	if len(l.entries) >= l.wanted {
		last := l.entries[l.wanted-1].Key
		if l.per.Field != "" {
			last = l.places[l.wanted-1].Key
		}
		if l.entries = l.entries[:l.wanted]; l.direction*last.compare(&l.last) < 0 {
			l.setLast(last)
		}
	}
	l.settled = len(l.entries)
}

// arrange applies per to entries that are in the order of their unfaded keys.
func (l *leaders) arrange() []place {
	if l.taken == nil {
		l.taken = map[uint32]int{}
	}
	clear(l.taken)
	l.places = l.places[:0]
	for i := range l.entries {
		entry, earlier := &l.entries[i], 0
		if entry.group != 0 {
			earlier = l.taken[entry.group]
			l.taken[entry.group]++
		}
		if l.per.Max == 0 || earlier < l.per.Max {
			l.places = append(l.places, place{Key: entry.faded(l.per.Fade, earlier), from: i})
		}
	}
	if l.per.Fade > 0 {
		slices.SortFunc(l.places, func(a, b place) int { return a.compare(&b.Key) })
	}
	return l.places
}

// keptEntries is the most that pooled leaders keep memory for.
const keptEntries = 1 << 14

func (l *leaders) finish() {
	if cap(l.entries) > keptEntries {
		*l = leaders{}
	}
}
