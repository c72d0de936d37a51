package server

import (
	"context"
	"reflect"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

const backtestExample = `{"kind":"post","signal":"like","from":"2024-01-01T00:00:00Z","every":"1w","by":["decay(like, 6h)","related(like)"]}`

func (s *Server) backtestRoutes() []*route {
	return []*route{{
		pattern: "POST /v1/backtest", scope: api.ScopeRead, id: "backtest",
		summary: "Judge formulas by how well they would have foretold history",
		example: backtestExample,
		handler: takes(s.backtest),
	}, {
		pattern: "POST /v1/backtest/stream", scope: api.ScopeRead, id: "streamBacktest",
		summary: "Run a backtest, and stream its progress and then its report, one to a line",
		example: backtestExample,
		handler: handler{serve: s.streamBacktest, body: reflect.TypeFor[api.Backtest](), answer: reflect.TypeFor[wire.BacktestLine](), mediaType: linesType},
	}}
}

// backtest ends early if the client hangs up or the server stops.
func (s *Server) backtest(c *call, b api.Backtest) (api.BacktestReport, error) {
	ctx, cancel := context.WithCancel(c.ctx)
	defer cancel()
	go func() {
		select {
		case <-s.stopping:
			cancel()
		case <-ctx.Done():
		}
	}()
	report, err := s.db.Backtest(ctx, b)
	if err != nil && ctx.Err() != nil && c.ctx.Err() == nil {
		err = api.Errorf(api.ErrUnavailable, "", "the daemon is stopping; run the backtest again when it is back")
	}
	return report, err
}

// streamBacktest fails as any route does until it has made progress. After that a failure is the last line.
func (s *Server) streamBacktest(c *call) error {
	text, err := c.readBody(api.MaxBodyBytes)
	if err != nil {
		return err
	}
	var b api.Backtest
	if err := wire.Decode(text, &b); err != nil {
		return err
	}
	b.Progress = func(progress api.BacktestProgress) {
		_ = c.sendLine(wire.BacktestLine{Progress: &progress}) // a broken connection ends the call's context
	}
	report, err := s.backtest(c, b)
	switch {
	case err == nil:
		return c.sendLine(wire.BacktestLine{Report: &report})
	case c.status == 0:
		return err
	}
	return c.sendLine(wire.BacktestLine{Error: new(c.problem(err))})
}
