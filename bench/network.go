package main

import (
	"errors"
	"fmt"
	"sync"

	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

const concurrentClients = 64

// startWithItems starts a daemon that has every item, and keeps the job's features.
func (b *bench) startWithItems(program, dir string, w *workload.Workload) (*system.Daemon, error) {
	if err := b.copyItems(dir, w); err != nil {
		return nil, err
	}
	return system.StartDaemon(b.ctx, program, dir, w)
}

func (b *bench) clients() error {
	program, err := b.tidald()
	if err != nil {
		return err
	}
	// A whole week in fewer events, so that as many fall in the daemon's window as in the other sections.
	shape := b.size.base
	shape.Count = b.size.singleEvents
	w := b.generate(shape)
	crowd := func(name string, start func(dir string) (system.Server, error)) contender {
		return contender{name, func(dir string) (rate float64, err error) {
			server, err := start(dir)
			if err != nil {
				return 0, err
			}
			defer system.CloseInto(&err, server)
			return singleEventRate(server, w)
		}}
	}
	rates, err := b.race(
		crowd("Tidal", func(dir string) (system.Server, error) { return b.startWithItems(program, dir, w) }),
		crowd("Redis", func(dir string) (system.Server, error) { return system.StartRedis(b.ctx, dir, w) }),
	)
	if err != nil {
		return err
	}
	b.compare(report.Row{
		Measure: fmt.Sprintf("Ingest from %d clients, one event a request", concurrentClients),
		Unit:    report.EventsPerSecond, Target: 1, Chart: "Ingest, 64 clients, single events",
	}, rates...)
	return nil
}

// singleEventRate deals the events out to the clients, each of which waits for a reply before it sends again.
func singleEventRate(server system.Server, w *workload.Workload) (rate float64, err error) {
	var requests [][]byte
	for single := range w.Batches(0, w.Count, 1) {
		requests = append(requests, server.Encode(single))
	}
	connections := make([]*system.Connection, concurrentClients)
	for i := range connections {
		if connections[i], err = server.Dial(); err != nil {
			return 0, err
		}
		defer system.CloseInto(&err, connections[i])
	}
	elapsed, err := cleanSeconds(func() error {
		var clients sync.WaitGroup
		failures := make([]error, len(connections))
		for client, connection := range connections {
			clients.Go(func() {
				for i := client; i < len(requests) && failures[client] == nil; i += len(connections) {
					failures[client] = connection.Exchange(requests[i])
				}
			})
		}
		clients.Wait()
		return errors.Join(failures...)
	}, server.Settle)
	if err != nil {
		return 0, err
	}
	return float64(w.Count) / elapsed, system.Verify(server, w, w.Count)
}
