package main

import "github.com/tidaldb/tidal/bench/internal/workload"

// batchEvents is the number of events in a durable batch.
const batchEvents = 1000

// size says how much of everything is measured.
type size struct {
	// rounds is how often the systems take turns.
	rounds int
	// steps is how many warm queries a system is asked in each round.
	steps int

	base, pruning, large workload.Shape
	// peerEvents is how much of the base workload the peers ingest.
	peerEvents int
	// singleEvents is how much of it is sent one event at a time.
	singleEvents int
	// crashEvents are written between a checkpoint and a kill.
	crashEvents int
	importBytes int

	grants, checks, nodes, edges int
	keys                         int
}

var sizes = map[string]size{
	"full": {
		rounds: 3, steps: 100,
		base:       workload.Shape{Events: 1_000_000, Items: 215_000, Users: 20_000},
		pruning:    workload.Shape{Events: 2_000_000, Items: 1_000_000, Users: 40_000},
		large:      workload.Shape{Events: 10_000_000, Items: 2_000_000, Users: 200_000},
		peerEvents: 250_000, singleEvents: 64_000, crashEvents: 200_000, importBytes: 1e9,
		grants: 1_000_000, checks: 100_000, nodes: 2000, edges: 10_000, keys: 500_000,
	},
	"tiny": {
		rounds: 1, steps: 4,
		base:       workload.Shape{Events: 5000, Items: 1000, Users: 100},
		pruning:    workload.Shape{Events: 5000, Items: 3000, Users: 100},
		large:      workload.Shape{Events: 20_000, Items: 4000, Users: 400},
		peerEvents: 3000, singleEvents: 640, crashEvents: 1000, importBytes: 300_000,
		grants: 3000, checks: 1000, nodes: 60, edges: 120, keys: 2000,
	},
}
