// Package backtest judges formulas on history.
//
// Each trial is an ordinary ranking at its step's time, so it can see nothing later. The
// steps run in order, which lets the columns follow them, and the trials of one step side by side.
// The package changes nothing, and its results do not depend on the number of cores.
package backtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/engine/query"
	"github.com/tidaldb/tidal/storage/keys"
)

const (
	defaultLimit = 10
	// batchItems bounds the items of the rankings that are held at once.
	batchItems       = 1 << 13
	progressInterval = 100 * time.Millisecond
)

type runner struct {
	api.Backtest
	replay node.Replay
	// personal says, for each formula, whether its ranking depends on the viewer.
	personal []bool
	tally    *tally
	warnings []string

	progress api.BacktestProgress
	reported time.Time
}

// Run carries out a backtest. The engine only checks its formulas.
func Run(ctx context.Context, replay node.Replay, engine *query.Engine, b api.Backtest) (api.BacktestReport, error) {
	b.Limit = cmp.Or(b.Limit, defaultLimit)
	r := &runner{Backtest: b, replay: replay}
	if err := r.checkFormulas(engine); err != nil {
		return api.BacktestReport{}, err
	}
	s, err := newSchedule(ctx, replay.View, &b)
	if err != nil {
		return api.BacktestReport{}, err
	}
	r.tally, r.progress.Total = newTally(len(b.By), b.Limit), s.total
	if err := s.eachStep(ctx, func(at int64, trials []trial) error { return r.step(ctx, time.UnixMicro(at).UTC(), trials) }); err != nil {
		return api.BacktestReport{}, err
	}
	if r.tally.trials == 0 { // in a cluster, they can be erased meanwhile
		return api.BacktestReport{}, s.noTrials()
	}
	return api.BacktestReport{Trials: r.tally.trials, Results: r.tally.results(b.By), Warnings: r.warnings}, nil
}

func (r *runner) request(by, where string) *query.Request {
	return &query.Request{Query: api.Query{Kind: r.Kind, By: by, Where: where, Limit: r.Limit, Params: r.Params, TZ: r.TZ}}
}

func (r *runner) checkFormulas(engine *query.Engine) error {
	if len(r.By) == 0 || len(r.By) > api.MaxFormulas {
		return api.Errorf(api.ErrInvalid, "by", "%d formulas; give 1 to %d, such as count(view, 7d)", len(r.By), api.MaxFormulas)
	}
	const tooGood = "%s: it reads fields, edges or grants, which have no history; every step sees today's, so the figures may be too good"
	filter, err := engine.Traits(r.replay.Catalog, r.request("0", r.Where))
	if err != nil {
		return err
	}
	if filter.ReadsToday {
		r.warn(fmt.Sprintf(tooGood, "where"))
	}
	for i, by := range r.By {
		score, err := engine.Traits(r.replay.Catalog, r.request(by, ""))
		if err != nil {
			return inFormula(i, err)
		}
		if r.personal = append(r.personal, score.Personal || filter.Personal); score.ReadsToday {
			r.warn(fmt.Sprintf(tooGood, formulaPlace(i)))
		}
	}
	return nil
}

func formulaPlace(formula int) string { return fmt.Sprintf("by[%d]", formula) }

func inFormula(formula int, err error) error {
	if refusal, ok := errors.AsType[*api.Error](err); ok && refusal.Place == "by" {
		placed := *refusal
		placed.Place = formulaPlace(formula)
		return &placed
	}
	return err
}

func (r *runner) warn(warning string) {
	if !slices.Contains(r.warnings, warning) {
		r.warnings = append(r.warnings, warning)
	}
}

// ranking is one formula's for one trial.
type ranking struct {
	formula  int
	viewer   string
	items    []keys.EntityID
	warnings []string
}

func (r *runner) step(ctx context.Context, at time.Time, trials []trial) error {
	r.progress.At = at
	// A formula that ignores the viewer is ranked once a step.
	latest := make([]*ranking, len(r.By))
	for batch := range slices.Chunk(trials, max(batchItems/r.Limit/len(r.By), runtime.GOMAXPROCS(0))) {
		var pending, ofTrials []*ranking
		for _, t := range batch {
			for formula := range r.By {
				if latest[formula] == nil || r.personal[formula] {
					latest[formula] = &ranking{formula: formula, viewer: t.viewer}
					pending = append(pending, latest[formula])
				}
				ofTrials = append(ofTrials, latest[formula])
			}
		}
		if err := r.rankAll(ctx, pending); err != nil {
			return err
		}
		if r.tally.trials == 0 {
			r.keepWarnings(pending[:len(r.By)])
		}
		for i, t := range batch {
			r.tally.add(t, ofTrials[i*len(r.By):][:len(r.By)])
			r.progress.Done += t.events
		}
		if r.Progress != nil && (time.Since(r.reported) >= progressInterval || r.progress.Done == r.progress.Total) {
			r.Progress(r.progress)
			r.reported = time.Now()
		}
	}
	return nil
}

// keepWarnings keeps those about names, which are the same for every trial.
func (r *runner) keepWarnings(rankings []*ranking) {
	for _, each := range rankings {
		for _, warning := range each.warnings {
			if rest, ofFormula := strings.CutPrefix(warning, "by:"); ofFormula {
				r.warn(formulaPlace(each.formula) + ":" + rest)
			} else if !strings.HasPrefix(warning, "at:") {
				r.warn(warning)
			}
		}
	}
}

func (r *runner) rankAll(ctx context.Context, rankings []*ranking) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var taken atomic.Int64
	work := func() {
		for next := int(taken.Add(1)); next <= len(rankings) && ctx.Err() == nil; next = int(taken.Add(1)) {
			if err := r.rank(ctx, rankings[next-1]); err != nil {
				fail(inFormula(rankings[next-1].formula, err))
			}
			runtime.Gosched() // live requests need not wait for the scheduler to step in
		}
	}
	var helpers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), len(rankings)) - 1 {
		helpers.Go(work)
	}
	work()
	helpers.Wait()
	return context.Cause(ctx)
}

func (r *runner) rank(ctx context.Context, into *ranking) error {
	request := r.request(r.By[into.formula], r.Where)
	request.At, request.For = api.At(r.progress.At), into.viewer
	answer, err := r.replay.Top(ctx, request)
	into.items, into.warnings = make([]keys.EntityID, len(answer.Items)), answer.Warnings
	for i, item := range answer.Items {
		into.items[i], _ = r.replay.Catalog.Lookup(item.Entity) // one that is newer than the view is nothing to foretell
	}
	return err
}
