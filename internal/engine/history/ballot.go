package history

import (
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

// ballot is one actor's events of one signal, by entity. It is open addressing, since a
// map would cost four cache misses where this costs one, and votes come at random.
type ballot struct {
	slots []vote
	// used counts the slots with an entity, which a slot keeps when its events go.
	used int
	// rest is by entity. It lies apart so that the collector need not read the slots.
	rest map[keys.EntityID]voteRest
}

// vote is the newest of an actor's events on one entity.
type vote struct {
	entity keys.EntityID
	time   int64 // noVote if there is none
	value  float64
}

// voteRest is what few votes have.
type voteRest struct {
	labels api.Labels
	others []signal.Event
}

const noVote = signal.Beginning

func newBallot() ballot { return ballot{slots: make([]vote, 2)} }

// find returns the entity's slot, or else the empty one where it belongs.
func (b *ballot) find(entity keys.EntityID) *vote {
	for at := mix(uint64(entity)); ; at++ {
		if slot := &b.slots[at&uint64(len(b.slots)-1)]; slot.entity == entity || slot.entity == 0 {
			return slot
		}
	}
}

// latest returns the time of the newest event on an entity, or noVote.
func (b *ballot) latest(entity keys.EntityID) int64 {
	if slot := b.find(entity); slot.entity != 0 {
		return slot.time
	}
	return noVote
}

// add returns by how many slots and events the ballot has grown.
func (b *ballot) add(e *signal.Event) (growth int) {
	slot := b.find(e.Entity)
	if slot.entity == 0 {
		if b.used++; 4*b.used > 3*len(b.slots) {
			growth = b.grow()
			slot = b.find(e.Entity)
		}
		*slot = vote{entity: e.Entity, time: noVote}
	}
	if slot.time == noVote && e.Labels == "" {
		slot.time, slot.value = e.Time, e.Value
		return growth
	}
	added := *e
	added.ID, added.Replace, added.Labels = "", false, api.Labels(strings.Clone(string(e.Labels)))
	var others []signal.Event
	if slot.time != noVote {
		rest := b.rest[e.Entity]
		older := slot.event(e, rest.labels)
		if older.Time > added.Time {
			older, added = added, older
		}
		others = append(rest.others, older)
	}
	if b.rest == nil {
		b.rest = map[keys.EntityID]voteRest{}
	}
	slot.time, slot.value, b.rest[e.Entity] = added.Time, added.Value, voteRest{labels: added.Labels, others: others}
	return growth + otherWeight
}

func (b *ballot) grow() (growth int) {
	old := b.slots
	b.slots = make([]vote, 2*len(old))
	for _, slot := range old {
		if slot.entity != 0 {
			*b.find(slot.entity) = slot
		}
	}
	return len(old)
}

// event returns the slot's newest event, with the actor and signal of like.
func (v *vote) event(like *signal.Event, labels api.Labels) signal.Event {
	return signal.Event{Time: v.time, Value: v.value, Entity: v.entity, Actor: like.Actor, Signal: like.Signal, Labels: labels}
}

// take removes the events on e's entity, and appends them.
func (b *ballot) take(dst []signal.Event, e *signal.Event) []signal.Event {
	if slot := b.find(e.Entity); slot.entity != 0 && slot.time != noVote {
		rest := b.rest[e.Entity]
		dst, slot.time = append(append(dst, slot.event(e, rest.labels)), rest.others...), noVote
		delete(b.rest, e.Entity)
	}
	return dst
}
