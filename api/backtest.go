package api

import "time"

// Limits on a backtest.
const (
	MaxFormulas      = 16
	MaxBacktestSteps = 100_000
	MaxStepEvents    = 10_000_000 // that one step has to foretell
)

// Backtest judges formulas by how well they would have foretold what people did. At each step's time T, each actor
// with events in the step that follows is one trial: the ranking at T for that actor, against those events' entities.
type Backtest struct {
	Kind string `json:"kind"`
	// Signal is that of the events to foretell.
	Signal string `json:"signal"`
	// From is the time of the first step.
	From Moment `json:"from"`
	// To ends the last step. When zero, it is the time of the newest event to foretell.
	To Moment `json:"to,omitzero"`
	// Every is the length of a step, written as in an expression. It is "1d" when empty.
	Every string `json:"every,omitempty"`
	// By holds up to MaxFormulas scores to compare.
	By []string `json:"by"`
	// Where, Limit, Params and TZ are those of each trial's Query.
	Where  string `json:"where,omitempty"`
	Limit  int    `json:"limit,omitempty"`
	Params Params `json:"params,omitempty"`
	TZ     string `json:"tz,omitempty"`
	// Progress, if set, is called now and then, by the goroutine that runs the backtest.
	Progress func(BacktestProgress) `json:"-"`
}

// BacktestProgress says how far a backtest has come.
type BacktestProgress struct {
	// At is the time of the current step.
	At time.Time `json:"at"`
	// Done counts the events that the trials so far had to foretell, and Total those of all trials.
	Done  int `json:"done"`
	Total int `json:"total"`
}

// BacktestReport has a result for each formula, in their order.
type BacktestReport struct {
	Trials   int              `json:"trials"`
	Results  []BacktestResult `json:"results"`
	Warnings []string         `json:"warnings,omitempty"`
}

// BacktestResult is how one formula did. Its Figures are means over all trials.
type BacktestResult struct {
	By string `json:"by"`
	Figures
	// Coverage is the number of different entities that any trial showed.
	Coverage int `json:"coverage"`
	// Margin is half the width of each figure's 95% interval.
	Margin Figures `json:"margin"`
	// WithinNoise has the JSON names of the figures in which the best formula is another, whose lead may be chance.
	WithinNoise []string `json:"within_noise"`
}

// Figures say how well a ranking of k items foretold some entities. Each lies between 0 and 1, and more is better.
type Figures struct {
	// HitRate is 1 if any item is one of them.
	HitRate float64 `json:"hit_rate"`
	// Precision is the number of such items over k, and Recall over the number of entities.
	Precision float64 `json:"precision"`
	Recall    float64 `json:"recall"`
	// MRR is 1 over the rank of the first such item.
	MRR float64 `json:"mrr"`
	// NDCG is the sum of 1/log2(rank + 1) over such items, divided by the most that it could be.
	NDCG float64 `json:"ndcg"`
}
