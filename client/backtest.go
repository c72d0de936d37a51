package client

import (
	"bufio"
	"context"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/httpapi/wire"
)

// Backtest reports how well each formula would have foretold history. Ending ctx also stops the daemon's work.
func (c *Client) Backtest(ctx context.Context, b api.Backtest) (api.BacktestReport, error) {
	body, err := c.open(ctx, post("/v1/backtest/stream", b))
	if err != nil {
		return api.BacktestReport{}, err
	}
	defer body.Close() //nolint:errcheck // it was only read
	for lines := bufio.NewReader(body); ; {
		text, err := lines.ReadBytes('\n')
		if err != nil || ctx.Err() != nil {
			return api.BacktestReport{}, c.brokenOff(ctx, err)
		}
		switch line, err := decodeRow[wire.BacktestLine](c, text); {
		case err != nil:
			return api.BacktestReport{}, err
		case line.Report != nil:
			return *line.Report, nil
		case line.Progress != nil && b.Progress != nil:
			b.Progress(*line.Progress)
		}
	}
}
