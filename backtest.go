package tidal

import (
	"context"
	"sync"
	"time"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/backtest"
	"github.com/tidaldb/tidal/internal/engine/query"
	"github.com/tidaldb/tidal/internal/errclass"
)

// maxBacktests is how many run at once. Each has columns of its own, outside the cache.
const maxBacktests = 2

// backtests lets them take turns, and end before the database closes.
type backtests struct {
	turns chan struct{}
	// life ends when the database closes.
	life context.Context
	// running is held for reading by each backtest.
	running sync.RWMutex
}

// Backtest replays history, and reports how well each formula would have foretold it. It changes nothing,
// uses every core, and runs until it is done or ctx ends. Options.QueryTimeout applies to each trial.
// Two run at once; another waits that long for its turn, and then fails with ErrUnavailable.
func (db *DB) Backtest(ctx context.Context, b api.Backtest) (api.BacktestReport, error) {
	select {
	case db.backtests.turns <- struct{}{}:
		defer func() { <-db.backtests.turns }()
	case <-ctx.Done():
		return api.BacktestReport{}, ctx.Err()
	case <-time.After(db.queryTimeout):
		return api.BacktestReport{}, api.Errorf(api.ErrUnavailable, "", "%d backtests are running, which is the limit; retry when one has ended", maxBacktests)
	}
	db.backtests.running.RLock()
	defer db.backtests.running.RUnlock()
	// The trials do not inherit from ctx, whose request would be charged for the memory of them all.
	trials, stop := context.WithCancel(db.backtests.life)
	defer stop()
	defer context.AfterFunc(ctx, stop)()
	report, err := db.backtest(trials, b)
	switch {
	case ctx.Err() != nil:
		return api.BacktestReport{}, ctx.Err()
	case trials.Err() != nil:
		return api.BacktestReport{}, errclass.ErrClosed
	}
	return report, errclass.Classify(err)
}

func (db *DB) backtest(ctx context.Context, b api.Backtest) (api.BacktestReport, error) {
	if err := ctx.Err(); err != nil {
		return api.BacktestReport{}, err
	}
	replay, err := db.node.Replay(ctx)
	if err != nil {
		return api.BacktestReport{}, err
	}
	defer replay.End()
	top := replay.Top
	replay.Top = func(ctx context.Context, request *query.Request) (Answer, error) {
		return limited(ctx, db, func(ctx context.Context) (Answer, error) { return top(ctx, request) })
	}
	return backtest.Run(ctx, replay, db.node.Engines().Rankings, b)
}

// wait returns once the backtests have ended, which the end of life makes them do.
func (b *backtests) wait() {
	b.running.Lock()
	defer b.running.Unlock()
}
