package history

import (
	"context"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	// maxIndexedVotes bounds the index at about 100 MiB. An actor counts as actorWeight more.
	maxIndexedVotes = 1 << 20
	actorWeight     = 6
)

// votes finds the events that one with Replace replaces, without reading any history. It holds all
// the events of a signal by each actor who has lately replaced one, and is read from the history on
// that actor's first. It is only a cache: forgetting an actor changes no result.
type votes struct {
	byActor map[actorSignal]ballot
	weight  int
}

type actorSignal struct {
	actor  keys.EntityID
	signal uint32
}

// ballot is one actor's events of one signal, by entity.
type ballot map[keys.EntityID]vote

// vote heads a list whose latest time is its own.
type vote struct {
	time   int64
	value  float64
	labels api.Labels
	next   *vote
}

func (b ballot) add(e *signal.Event) {
	head := vote{time: e.Time, value: e.Value, labels: api.Labels(strings.Clone(string(e.Labels)))}
	if old, ok := b[e.Entity]; ok {
		second := new(old)
		if old.time > head.time {
			*second, head = head, old
			second.next = old.next
		}
		head.next = second
	}
	b[e.Entity] = head
}

func (v *votes) of(e *signal.Event) ballot { return v.byActor[actorSignal{e.Actor, e.Signal}] }

func (v *votes) clear() { *v = votes{} }

// load returns the ballot of an event's actor and signal.
func (v *votes) load(view *View, e *signal.Event) (ballot, error) {
	if b := v.of(e); b != nil {
		return b, nil
	}
	b := ballot{}
	err := view.Scan(context.Background(), By(e.Actor, e.Signal, signal.Always), func(events []signal.Event) {
		for i := range events {
			b.add(&events[i])
		}
		v.weight += len(events)
	})
	if err != nil {
		return nil, err
	}
	if v.byActor == nil {
		v.byActor = map[actorSignal]ballot{}
	}
	v.byActor[actorSignal{e.Actor, e.Signal}] = b
	v.weight += actorWeight
	return b, nil
}

// trim forgets actors, at random, while the index is too large.
func (v *votes) trim() {
	if v.weight <= maxIndexedVotes {
		return
	}
	for key := range v.byActor {
		if v.forget(key); v.weight <= maxIndexedVotes {
			break
		}
	}
}

func (v *votes) add(e *signal.Event) {
	if b := v.of(e); b != nil {
		b.add(e)
		v.weight++
	}
}

// take removes the actor's events on e's entity, and appends them.
func (v *votes) take(dst []signal.Event, e *signal.Event) []signal.Event {
	b := v.of(e)
	if head, ok := b[e.Entity]; ok {
		delete(b, e.Entity)
		for each := &head; each != nil; each = each.next {
			dst = append(dst, signal.Event{Time: each.time, Value: each.value, Entity: e.Entity, Actor: e.Actor, Signal: e.Signal, Labels: each.labels})
			v.weight--
		}
	}
	return dst
}

// remove takes one event away. An actor who has others on the entity is read again when next needed.
func (v *votes) remove(e *signal.Event) {
	b := v.of(e)
	if b[e.Entity].next != nil {
		v.forget(actorSignal{e.Actor, e.Signal})
	} else if b != nil {
		delete(b, e.Entity)
		v.weight--
	}
}

func (v *votes) forget(key actorSignal) {
	for _, head := range v.byActor[key] {
		for each := &head; each != nil; each = each.next {
			v.weight--
		}
	}
	v.weight -= actorWeight
	delete(v.byActor, key)
}
