// Package clustercost measures what three nodes on three NATS servers take for the work of one node alone.
// All are processes with their default flags, on this machine, and the servers sync every write.
package clustercost

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"
	"strconv"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/cluster"
	"github.com/tidaldb/tidal/internal/testkit/rig"
)

const (
	// BatchEvents is the size of a request, and Senders how many are under way at once.
	BatchEvents = 5000
	Senders     = 4

	nodes = 3
	// turns is how often the two sides alternate at each kind of work.
	turns = 5
)

// Size is how much is measured.
type Size struct{ Events, Items, Users, Questions int }

// Costs are one side's results: a rate of events, and the median seconds of a ranking.
type Costs struct{ Ingest, Ranking, Personal float64 }

// side is a database, with the processes that take its requests in turn.
type side struct {
	Costs
	processes []*rig.Process
}

// Measure gives the same requests to one node and to three, in turns, and fails if either answers wrongly.
func Measure(ctx context.Context, tidald, dir string, size Size) (one, three Costs, err error) {
	ctx, killAll := context.WithCancel(ctx)
	defer killAll()
	single, clustered, stop, err := start(ctx, tidald, dir)
	defer stop()
	if err != nil {
		return one, three, err
	}
	sides, w := []*side{single, clustered}, newWorkload(size)
	if err := ingest(ctx, sides, w); err != nil {
		return one, three, err
	}
	for _, s := range sides { // so that no checkpoint runs beside the rankings
		if err := s.processes[0].Checkpoint(ctx); err != nil {
			return one, three, err
		}
	}
	plain, err := rank(ctx, sides, w, false)
	if err != nil {
		return one, three, err
	}
	personal, err := rank(ctx, sides, w, true)
	if err != nil {
		return one, three, err
	}
	for i, s := range sides {
		s.Ranking, s.Personal = plain[i], personal[i]
	}
	return single.Costs, clustered.Costs, nil
}

func start(ctx context.Context, tidald, dir string) (single, clustered *side, stop func(), err error) {
	started := make([]*rig.Process, 1+2*nodes)
	stop = func() {
		for _, process := range started {
			if process != nil {
				_, _ = process.Stop(syscall.SIGKILL) // it reports the signal
			}
		}
	}
	processes, err := rig.Plan(tidald, dir, os.Stderr)
	if err != nil {
		return nil, nil, stop, err
	}
	if started[0], err = processes.Serve(ctx, "single", "--log-level", "error"); err != nil {
		return nil, nil, stop, err
	}
	for i := range nodes {
		if started[1+nodes+i], err = processes.StartServer(ctx, i); err != nil {
			return nil, nil, stop, err
		}
	}
	var starting errgroup.Group
	for i := range nodes {
		starting.Go(func() (err error) {
			started[1+i], err = processes.StartNode(ctx, "node-"+strconv.Itoa(i), "--log-level", "error")
			return err
		})
	}
	if err = starting.Wait(); err == nil {
		_, err = rig.Settled(ctx, started[1:1+nodes], cluster.DefaultCopies)
	}
	return &side{processes: started[:1]}, &side{processes: started[1 : 1+nodes]}, stop, err
}

func ingest(ctx context.Context, sides []*side, w *workload) error {
	bodies, seconds := w.bodies(), make([]float64, len(sides))
	for share := range slices.Chunk(bodies, (len(bodies)+turns-1)/turns) {
		for i, s := range sides {
			start := time.Now()
			if err := s.send(ctx, share); err != nil {
				return err
			}
			seconds[i] += time.Since(start).Seconds()
		}
	}
	for i, s := range sides {
		if stats, err := s.processes[0].Stats(ctx); err != nil {
			return err
		} else if stats.Events != int64(len(w.events)) {
			return fmt.Errorf("%d nodes hold %d events, want %d", len(s.processes), stats.Events, len(w.events))
		}
		s.Ingest = float64(len(w.events)) / seconds[i]
	}
	return nil
}

func (s *side) send(ctx context.Context, bodies [][]byte) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(Senders)
	for i, body := range bodies {
		group.Go(func() error {
			request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.processes[i%len(s.processes)].URL+"/v1/events", bytes.NewReader(body))
			if err != nil {
				return err
			}
			response, err := http.DefaultClient.Do(request)
			if err != nil {
				return err
			}
			defer response.Body.Close() //nolint:errcheck // it is only read
			reply, err := io.ReadAll(response.Body)
			if err == nil && response.StatusCode != http.StatusOK {
				err = fmt.Errorf("sending events: %s: %s", response.Status, reply)
			}
			return err
		})
	}
	return group.Wait()
}

// rank returns each side's median time for one ranking at a time, and checks the last answer of every turn.
func rank(ctx context.Context, sides []*side, w *workload, personal bool) (medians []float64, err error) {
	seconds := make([][]float64, len(sides))
	for turn := range turns {
		for i, s := range sides {
			var answer api.Answer
			viewer := noViewer
			for step := range w.Questions / turns {
				if personal {
					viewer = (turn*w.Questions + step) % w.Users
				}
				start := time.Now()
				if answer, err = s.processes[step%len(s.processes)].Top(ctx, question(viewer)); err != nil {
					return nil, err
				}
				seconds[i] = append(seconds[i], time.Since(start).Seconds())
			}
			if err := w.check(viewer, answer); err != nil {
				return nil, fmt.Errorf("%d nodes: %w", len(s.processes), err)
			}
		}
	}
	for _, times := range seconds {
		slices.Sort(times)
		medians = append(medians, times[len(times)/2])
	}
	return medians, nil
}
