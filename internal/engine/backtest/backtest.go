// Package backtest judges formulas on history.
//
// Each trial is an ordinary ranking at its step's time, so it can see nothing later. The
// steps run in order, which lets the columns follow them, and the trials of one step side by side.
// Steps that are too small to share out run side by side themselves, each core with columns of its own.
// The package changes nothing, and its results do not depend on the number of cores.
package backtest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/engine/query"
)

const defaultLimit = 10

type runner struct {
	api.Backtest
	replay node.Replay
	// personal says, for each formula, whether its ranking depends on the viewer.
	personal []bool
	tally    *tally
	warnings []string

	// waiting has the steps that are yet to be ranked, and lanes is how many of them can be at once.
	waiting []stepPart
	lanes   int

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
	if err := r.rankWaiting(ctx); err != nil {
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
