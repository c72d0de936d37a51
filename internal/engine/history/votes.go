package history

import (
	"context"
	"slices"

	"github.com/tidaldb/tidal/signal"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	// maxVotesWeight bounds the index at about 128 MiB, besides labels. Its unit is a ballot's slot.
	maxVotesWeight = 4 << 20
	actorWeight    = 5
	otherWeight    = 3
)

// votes finds the events that one with Replace replaces, without reading any history. It holds all
// the events of a signal by each actor who has lately replaced one, and reads them from the history
// for that actor's first. It is only a cache: forgetting an actor changes no result.
type votes struct {
	byActor map[actorSignal]*weighedBallot
	weight  int
	// found is room for the ballot of each event of a record.
	found []*weighedBallot
	// warmed keeps the reads that bring slots into the processor's cache from being optimised away.
	warmed int64
}

// actorSignal has no padding, so that a map hashes and compares it in one step.
type actorSignal struct {
	actor  keys.EntityID
	signal uint64
}

func actorSignalOf(e *signal.Event) actorSignal { return actorSignal{e.Actor, uint64(e.Signal)} }

type weighedBallot struct {
	ballot
	weight int
}

// of returns the ballot of an event's actor and signal, or nil if it is not in the index.
func (v *votes) of(e *signal.Event) *weighedBallot { return v.byActor[actorSignalOf(e)] }

func (v *votes) clear() { *v = votes{} }

// load is of, after reading the ballot if need be.
func (v *votes) load(view *View, e *signal.Event) (*weighedBallot, error) {
	if b := v.of(e); b != nil {
		return b, nil
	}
	b := &weighedBallot{ballot: newBallot(), weight: actorWeight}
	err := view.Scan(context.Background(), By(e.Actor, e.Signal, signal.Always), func(events []signal.Event) {
		for i := range events {
			b.weight += b.add(&events[i])
		}
	})
	if err != nil {
		return nil, err
	}
	if v.byActor == nil {
		v.byActor = map[actorSignal]*weighedBallot{}
	}
	v.byActor[actorSignalOf(e)] = b
	v.weight += b.weight
	return b, nil
}

// apply takes in events that the view lacks. It returns those that they replace, each with the index of the one that does.
func (v *votes) apply(view *View, events []signal.Event) (replaced []signal.Event, by []int64, err error) {
	v.found = slices.Grow(v.found[:0], len(events))[:len(events)]
	defer clear(v.found)
	for i := range events {
		if events[i].Replace {
			if v.found[i], err = v.load(view, &events[i]); err != nil {
				return nil, nil, err
			}
		}
	}
	// A block's ballots are found, and their slots touched, before any is changed, so that the cache misses overlap.
	const blockVotes = 128
	for start := 0; len(v.byActor) > 0 && start < len(events); start += blockVotes {
		block, ballots := events[start:min(start+blockVotes, len(events))], v.found[start:]
		for i := range block {
			if ballots[i] == nil {
				ballots[i] = v.of(&block[i])
			}
		}
		for i := range block {
			if b := ballots[i]; b != nil {
				v.warmed += b.slots[mix(uint64(block[i].Entity))&uint64(len(b.slots)-1)].time
			}
		}
		for i := range block {
			if block[i].Replace {
				for replaced = ballots[i].take(replaced, &block[i]); len(by) < len(replaced); {
					by = append(by, int64(start+i))
				}
			}
			v.addTo(ballots[i], &block[i])
		}
	}
	v.trim()
	return replaced, by, nil
}

func (v *votes) add(e *signal.Event) { v.addTo(v.of(e), e) }

func (v *votes) addTo(b *weighedBallot, e *signal.Event) {
	if b != nil {
		growth := b.add(e)
		b.weight, v.weight = b.weight+growth, v.weight+growth
	}
}

// remove takes one event away. An actor who has others on the entity is read again when next needed.
func (v *votes) remove(e *signal.Event) {
	var room [1]signal.Event
	if b := v.of(e); b != nil && len(b.take(room[:0], e)) > 1 {
		v.forget(actorSignalOf(e))
	}
}

// trim forgets actors, at random, while the index is too large.
func (v *votes) trim() {
	if v.weight <= maxVotesWeight {
		return
	}
	for key := range v.byActor {
		if v.forget(key); v.weight <= maxVotesWeight {
			break
		}
	}
}

func (v *votes) forget(key actorSignal) {
	v.weight -= v.byActor[key].weight
	delete(v.byActor, key)
}
