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

func (b *bench) http() error {
	program, err := b.tidald()
	if err != nil {
		return err
	}
	w := b.generate(b.size.base)
	daemon := ingester("Tidal", w, w.Count, func(dir string) (system.System, error) { return system.StartDaemon(b.ctx, program, dir, w) })
	rates, err := b.race(daemon, b.redisIngest(w, b.size.peerEvents), sqliteIngest(w, b.size.peerEvents))
	if err != nil {
		return err
	}
	b.compare(report.Row{
		Measure: fmt.Sprintf("JSON over HTTP, %s events (peers: the first %s)", report.Count(w.Count), report.Count(b.size.peerEvents)),
		Unit:    report.EventsPerSecond, Target: 8, Chart: "Ingest, JSON over HTTP",
	}, rates...)
	return nil
}

func (b *bench) clients() error {
	program, err := b.tidald()
	if err != nil {
		return err
	}
	// A whole week in fewer events, so that as many fall in the daemon's window as in the other sections.
	shape := b.size.base
	shape.Events = b.size.singleEvents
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
		crowd("Tidal", func(dir string) (system.Server, error) { return system.StartDaemon(b.ctx, program, dir, w) }),
		crowd("Redis", func(dir string) (system.Server, error) { return system.StartRedis(b.ctx, dir, w) }),
	)
	if err != nil {
		return err
	}
	b.compare(report.Row{
		Measure: fmt.Sprintf("%d clients, one event a request, %s events", concurrentClients, report.Count(w.Count)),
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
