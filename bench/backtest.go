package main

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/bench/internal/report"
	"github.com/tidaldb/tidal/bench/internal/system"
	"github.com/tidaldb/tidal/bench/internal/workload"
)

const (
	backtestStep = 24 * time.Hour
	// checkedOneIn of the separate queries are checked against the raw events.
	checkedOneIn = 25
)

var backtestRankings = []workload.Ranking{workload.Unseen, workload.RelatedToViewer, workload.Kindred}

// trial is a user who went on to like some films in the step after a time.
type trial struct {
	at    int64
	user  int32
	liked map[string]bool
}

// trialsOf returns the trials of the steps from a time, in order.
func trialsOf(w *workload.Workload, from int64) (trials []trial) {
	steps := map[[2]int64]map[string]bool{}
	for e := range w.Events(0, w.Count) {
		if e.Signal == w.Together && e.Time > from {
			key := [2]int64{e.Time - 1 - (e.Time-1-from)%backtestStep.Microseconds(), int64(e.User)}
			if steps[key] == nil {
				steps[key] = map[string]bool{}
			}
			steps[key][workload.Name(e.Item)] = true
		}
	}
	for _, key := range slices.SortedFunc(maps.Keys(steps), func(a, b [2]int64) int { return slices.Compare(a[:], b[:]) }) {
		trials = append(trials, trial{key[0], int32(key[1]), steps[key]})
	}
	return trials
}

func (t trial) ndcg(lines []workload.Ranked) float64 {
	var gain, best float64
	for place, line := range lines {
		if t.liked[line.Name] {
			gain += 1 / math.Log2(float64(place+2))
		}
	}
	for place := range min(workload.TopSize, len(t.liked)) {
		best += 1 / math.Log2(float64(place+2))
	}
	return gain / best
}

// backtest judges three formulas on the ratings' last year, and then asks the same trials one by one.
func (b *bench) backtest() error {
	w, _, err := b.ratings(0)
	if err != nil {
		return err
	}
	if err := b.newFixture(w, w.Count, b.openWithItems); err != nil {
		return err
	}
	days := min(365, 10*b.size.steps)
	to := time.UnixMicro(w.TimeAfter(w.Count))
	from := to.Add(-time.Duration(days) * backtestStep)
	request := api.Backtest{Kind: "item", Signal: w.Together.String(), From: api.At(from), To: api.At(to), Every: "1d", Limit: workload.TopSize}
	for _, ranking := range backtestRankings {
		query := system.TidalQuery(w, workload.Question{Ranking: ranking})
		request.By, request.Where = append(request.By, query.By), query.Where
	}
	var result api.BacktestReport
	if err := b.fixture.reopen(); err != nil {
		return err
	}
	together, err := cleanSeconds(func() (err error) { result, err = b.fixture.db().DB.Backtest(b.ctx, request); return err })
	if err = errors.Join(err, b.fixture.reopen()); err != nil {
		return err
	}
	trials := trialsOf(w, from.UnixMicro())
	apart, ndcgs, err := b.askApart(w, trials)
	if err != nil {
		return err
	} else if result.Trials != len(trials) || len(result.Results) != len(ndcgs) {
		return fmt.Errorf("the backtest has %d trials of %d formulas, want %d of %d", result.Trials, len(result.Results), len(trials), len(ndcgs))
	}
	for i, want := range ndcgs {
		// Sums that are equal on paper may round either way, and so swap two films in a trial.
		if got := result.Results[i].NDCG; math.Abs(got-want) > 0.5/float64(len(trials)) {
			return fmt.Errorf("the backtest gives %s an nDCG of %v, and its separate queries %v", request.By[i], got, want)
		}
	}
	b.against(fmt.Sprintf("A backtest of three formulas over %d days (%s trials)", days, report.Count(len(trials))),
		report.Seconds, together, report.Figure{Name: "separate queries", Value: apart, Target: 10})
	return nil
}

// askApart returns the time of all the trials' queries, and each formula's mean nDCG.
func (b *bench) askApart(w *workload.Workload, trials []trial) (total float64, ndcgs []float64, err error) {
	ndcgs = make([]float64, len(backtestRankings))
	for number, t := range trials {
		for i, ranking := range backtestRankings {
			q := workload.Question{Ranking: ranking, At: t.at, Viewer: t.user}
			query := system.TidalQuery(w, q)
			query.At = api.At(time.UnixMicro(t.at))
			var lines []workload.Ranked
			elapsed, err := seconds(func() (err error) { lines, err = system.Lines(b.fixture.db().DB.Top(b.ctx, query)); return err })
			if err == nil && number%checkedOneIn == 0 {
				err = w.Check(q, w.Count, false, lines)
			}
			// A user's first trial has nothing to go by.
			if err != nil && !errors.Is(err, workload.ErrNoScores) {
				return 0, nil, err
			}
			total, ndcgs[i] = total+elapsed, ndcgs[i]+t.ndcg(lines)/float64(len(trials))
		}
	}
	return total, ndcgs, nil
}
