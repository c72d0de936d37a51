package backtest

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	// batchItems bounds the items of the rankings that are held at once.
	batchItems = 1 << 13
	// A step with no more trials and events than this ends before the cores have got going.
	smallStepTrials, smallStepEvents = 16, 1024
	progressInterval                 = 100 * time.Millisecond
)

// ranking is one formula's for one trial.
type ranking struct {
	formula  int
	at       time.Time
	viewer   string
	items    []keys.EntityID
	warnings []string
}

// stepPart is some trials of one step, or all.
type stepPart struct {
	at     time.Time
	trials []trial
	// ofTrials has a ranking for each trial and formula, and pending those among them that are still to be made.
	ofTrials, pending []*ranking
}

func (r *runner) step(ctx context.Context, at time.Time, trials []trial) error {
	// A formula that ignores the viewer is ranked once a step.
	latest, batchTrials := make([]*ranking, len(r.By)), max(batchItems/r.Limit/len(r.By), runtime.GOMAXPROCS(0))
	if r.lanes > 1 && len(trials) <= batchTrials && isSmall(trials) {
		r.waiting = append(r.waiting, r.partOf(at, trials, latest))
		held := 0
		for i := range r.waiting {
			held += len(r.waiting[i].trials)
		}
		if held < batchTrials {
			return nil
		}
		return r.rankWaiting(ctx)
	}
	if err := r.rankWaiting(ctx); err != nil {
		return err
	}
	for batch := range slices.Chunk(trials, batchTrials) {
		part := r.partOf(at, batch, latest)
		err := shareOut(ctx, runtime.GOMAXPROCS(0), len(part.pending), func(ctx context.Context, _, i int) error { return r.rank(ctx, 0, part.pending[i]) })
		if err != nil {
			return err
		}
		r.record(part)
	}
	return nil
}

func isSmall(trials []trial) bool {
	events := 0
	for _, t := range trials {
		events += t.events
	}
	return len(trials) <= smallStepTrials && events <= smallStepEvents
}

func (r *runner) partOf(at time.Time, trials []trial, latest []*ranking) stepPart {
	part := stepPart{at: at, trials: trials}
	for _, t := range trials {
		for formula := range r.By {
			if latest[formula] == nil || r.personal[formula] {
				latest[formula] = &ranking{formula: formula, at: at, viewer: t.viewer}
				part.pending = append(part.pending, latest[formula])
			}
			part.ofTrials = append(part.ofTrials, latest[formula])
		}
	}
	return part
}

func (r *runner) rankWaiting(ctx context.Context) error {
	if len(r.waiting) == 0 {
		return nil
	}
	err := shareOut(ctx, r.lanes, len(r.waiting), func(ctx context.Context, lane, i int) error {
		for _, each := range r.waiting[i].pending {
			if err := r.rank(ctx, lane, each); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	r.record(r.waiting...)
	r.waiting = nil
	return nil
}

// record judges parts that have been ranked. It takes them in order, so that the sums round alike on any number of cores.
func (r *runner) record(parts ...stepPart) {
	for _, part := range parts {
		if r.progress.At = part.at; r.tally.trials == 0 {
			r.keepWarnings(part.pending[:len(r.By)])
		}
		for i, t := range part.trials {
			r.tally.add(t, part.ofTrials[i*len(r.By):][:len(r.By)])
			r.progress.Done += t.events
		}
	}
	if r.Progress != nil && (time.Since(r.reported) >= progressInterval || r.progress.Done == r.progress.Total) {
		r.Progress(r.progress)
		r.reported = time.Now()
	}
	if r.replay.Lanes != nil { // only now is the size of the columns known
		r.lanes = r.replay.Lanes()
	}
}

// shareOut has some workers, numbered from 0, take the jobs in order.
func shareOut(ctx context.Context, workers, jobs int, do func(ctx context.Context, worker, job int) error) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var taken atomic.Int64
	work := func(worker int) {
		for next := int(taken.Add(1)); next <= jobs && ctx.Err() == nil; next = int(taken.Add(1)) {
			if err := do(ctx, worker, next-1); err != nil {
				fail(err)
			}
			runtime.Gosched() // live requests need not wait for the scheduler to step in
		}
	}
	var helpers sync.WaitGroup
	for worker := 1; worker < min(workers, jobs); worker++ {
		helpers.Go(func() { work(worker) })
	}
	work(0)
	helpers.Wait()
	return context.Cause(ctx)
}

func (r *runner) rank(ctx context.Context, lane int, into *ranking) error {
	request := r.request(r.By[into.formula], r.Where)
	request.At, request.For, request.Lane = api.At(into.at), into.viewer, lane
	answer, err := r.replay.Top(ctx, request)
	into.items, into.warnings = make([]keys.EntityID, len(answer.Items)), answer.Warnings
	for i, item := range answer.Items {
		into.items[i], _ = r.replay.Catalog.Lookup(item.Entity) // one that is newer than the view is nothing to foretell
	}
	return inFormula(into.formula, err)
}
