package query

import (
	"cmp"
	"math"
	"slices"

	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// leaders gathers the best entities. One that drops out, for its place or for
// its group's cap, never comes back: whoever displaces those above it is better still.
type leaders struct {
	// entries[:settled] are in their final order and within the caps; the rest are newcomers.
	entries []leader
	settled int
	wanted  int
	// last is the entry to beat. Its score is -Inf until there are enough.
	last leader

	groups   *column.Values // nil without per
	perGroup int
	taken    map[field.Scalar]int
	// faint is set for a bare decay whose scores may have underflowed; it then breaks their ties.
	faint *column.Numbers
}

type leader struct {
	score float64
	slot  int
}

func (l *leaders) reset(wanted int) {
	l.entries, l.settled, l.wanted, l.last = l.entries[:0], 0, wanted, leader{score: math.Inf(-1)}
}

// admits reports whether an entity with at most this score, at or after this slot, could get in.
func (l *leaders) admits(score float64, slot int) bool {
	return score > l.last.score || score == l.last.score && (slot < l.last.slot || l.faint != nil && isFaint(score))
}

// Up to this many, keeping the entries in order is quicker than sorting them now and then.
const shortPage = 64

func (l *leaders) offer(entry leader) {
	if l.compare(entry, l.last) >= 0 {
		return
	}
	l.entries = append(l.entries, entry)
	if l.groups != nil || l.wanted > shortPage {
		return
	}
	at := len(l.entries) - 1
	for ; at > 0 && entry.score >= l.entries[at-1].score && l.compare(entry, l.entries[at-1]) < 0; at-- {
		l.entries[at] = l.entries[at-1]
	}
	l.entries[at] = entry
	l.cut()
}

func (l *leaders) compare(a, b leader) int {
	switch {
	case a.score > b.score:
		return -1
	case a.score < b.score:
		return 1
	case l.faint != nil && isFaint(a.score):
		return cmp.Or(l.faint.Decayed(b.slot).Compare(l.faint.Decayed(a.slot)), a.slot-b.slot)
	}
	return a.slot - b.slot
}

// settleIfDue sorts often enough to keep the bar high, and seldom enough for long pages.
func (l *leaders) settleIfDue() {
	if len(l.entries) > l.settled+l.settled/lanes {
		l.settle()
	}
}

func (l *leaders) settle() {
	slices.SortFunc(l.entries, l.compare)
	if l.groups != nil {
		if l.taken == nil {
			l.taken = map[field.Scalar]int{}
		}
		l.entries = capGroups(l.entries, l.perGroup, l.taken, func(entry leader) []field.Scalar { return l.groups.At(entry.slot) })
	}
	l.cut()
}

// cut takes entries that are in their final order.
func (l *leaders) cut() {
	if len(l.entries) >= l.wanted {
		l.entries, l.last = l.entries[:l.wanted], l.entries[l.wanted-1]
	}
	l.settled = len(l.entries)
}

// capGroups keeps the first few of each group. An entity's group is its first value; without one it stays.
func capGroups[T any](ranked []T, most int, taken map[field.Scalar]int, values func(T) []field.Scalar) []T {
	clear(taken)
	return slices.DeleteFunc(ranked, func(entry T) bool {
		group := values(entry)
		if len(group) == 0 {
			return false
		}
		taken[group[0]]++
		return taken[group[0]] > most
	})
}
