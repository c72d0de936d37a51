package wire

import "github.com/tidaldb/tidal/api"

// BacktestLine is one line of a streamed backtest, and has one member. The last has the report or an error.
type BacktestLine struct {
	Progress *api.BacktestProgress `json:"progress,omitempty"`
	Report   *api.BacktestReport   `json:"report,omitempty"`
	Error    *Problem              `json:"error,omitempty"`
}
