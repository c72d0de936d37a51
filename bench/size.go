package main

import "github.com/tidaldb/tidal/bench/internal/workload"

// batchEvents is the number of events, or of entities, in a durable batch.
const batchEvents = 1000

// size says how much of everything is measured.
type size struct {
	// rounds is how often the systems take turns.
	rounds int
	// steps is how many warm queries a system is asked in each round.
	steps int

	// base is the main workload. history is for questions that must read events, and wide for pruning.
	base, history, wide, large workload.Shape
	// peerEvents is how much of the base workload the peers ingest.
	peerEvents int
	// singleEvents is how much of it is sent one event at a time.
	singleEvents int
	// crashEvents are written between a checkpoint and a kill.
	crashEvents int
	importBytes int

	// ratioEvents is the length of the week where only the ratio of two of Tidal's rates counts.
	ratioEvents int

	entities, removedEvents, checkpoints int
	countries, players                   int
	// itemVotes are on one item, and actorVotes by one actor.
	itemVotes, actorVotes int

	grants, checks, nodes, edges int
	keys                         int
}

func week(events, items, users int) workload.Shape {
	return workload.Shape{Count: events, Items: items, Users: users, IDs: true}
}

var sizes = map[string]size{
	"full": {
		rounds: 3, steps: 100,
		base: week(1_000_000, 215_000, 20_000), history: week(3_000_000, 500_000, 60_000),
		wide: week(2_000_000, 1_000_000, 40_000), large: week(10_000_000, 2_000_000, 200_000),
		peerEvents: 150_000, singleEvents: 19_200, crashEvents: 200_000, importBytes: 1e9,
		entities: 300_000, removedEvents: 2_000_000, checkpoints: 200,
		ratioEvents: 500_000, countries: 200, players: 1_000_000, itemVotes: 1_000_000, actorVotes: 100_000,
		grants: 1_000_000, checks: 100_000, nodes: 2000, edges: 10_000, keys: 500_000,
	},
	"tiny": {
		rounds: 1, steps: 4,
		base: week(5000, 1000, 100), history: week(5000, 1000, 100),
		wide: week(5000, 3000, 100), large: week(20_000, 4000, 400),
		peerEvents: 3000, singleEvents: 640, crashEvents: 1000, importBytes: 300_000,
		entities: 3000, removedEvents: 10_000, checkpoints: 10,
		ratioEvents: 5000, countries: 5, players: 2000, itemVotes: 3000, actorVotes: 500,
		grants: 3000, checks: 1000, nodes: 60, edges: 120, keys: 2000,
	},
}
