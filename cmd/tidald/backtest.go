package main

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

func newBacktestCommand(a *app) *cobra.Command {
	var b api.Backtest
	var from, to string
	var params []string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "backtest KIND --signal SIGNAL --from TIME --by EXPRESSION...",
		Short: "Judge formulas by how well they would have foretold history",
		Example: `  tidald backtest movie --signal rating --from 2017-01-01 --where 'not seen(rating)' \
    --by 'count(rating, 90d)' --by 'related(rating)' --by 'kindred(rating)'`,
		Args:              oneArgument("the kind to rank, such as post"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			switch b.Kind = args[0]; {
			case b.Signal == "":
				return usageErrorf("give the events to foretell with --signal, such as --signal purchase")
			case from == "":
				return usageErrorf("give the time of the first step with --from, such as --from 2024-01-01")
			case len(b.By) == 0:
				return usageErrorf("give each formula with --by, such as --by 'count(view, 7d)'")
			case b.Limit < 1:
				return usageErrorf("--limit must be at least 1")
			}
			start, err := parseTimeFlag("from", from, b.TZ)
			if b.From = api.At(start); err != nil {
				return err
			}
			if b.To, err = parseMomentFlag("to", to, b.TZ); err != nil {
				return err
			}
			if b.Params, err = parseNamed("param", "NAME=VALUE, such as country=DE", params, readParam); err != nil {
				return err
			}
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				progress := backtestProgress{app: a, noted: time.Now()}
				b.Progress = progress.show
				report, err := db.Backtest(cmd.Context(), b)
				if progress.clear(); err != nil {
					return err
				}
				if a.printWarnings(report.Warnings); asJSON {
					return a.printJSON(report)
				}
				return a.printBacktest(report)
			})
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&b.Signal, "signal", "", "`signal` of the events to foretell")
	flags.StringVar(&from, "from", "", "`time` of the first step")
	flags.StringVar(&to, "to", "latest", "`time` at which the last step ends; latest is that of the newest event to foretell")
	flags.StringVar(&b.Every, "every", "1d", "`length` of a step")
	flags.StringArrayVar(&b.By, "by", nil, "`expression` to judge; repeatable")
	flags.StringVar(&b.Where, "where", "", "`condition` that an entity must meet")
	flags.IntVar(&b.Limit, "limit", 10, "entities in each ranking")
	flags.StringArrayVar(&params, "param", nil, "give $NAME a value, written `NAME=VALUE` and read as JSON, else as text; repeatable")
	flags.StringVar(&b.TZ, "tz", "", "IANA `zone` of calendar windows, and of times without an offset (default UTC)")
	addJSONFlag(cmd, &asJSON)
	return cmd
}

// backtestProgress draws a bar on a terminal, and elsewhere writes a line now and then.
type backtestProgress struct {
	app   *app
	bar   *progressbar.ProgressBar
	noted time.Time
}

func (p *backtestProgress) show(progress api.BacktestProgress) {
	const noteInterval = 5 * time.Second
	if !showsOnTerminal(p.app.stderr) {
		if time.Since(p.noted) >= noteInterval {
			p.app.notef("%d%% done, at %s", 100*progress.Done/max(progress.Total, 1), formatTime(progress.At))
			p.noted = time.Now()
		}
		return
	}
	if p.bar == nil {
		p.bar = progressbar.NewOptions(progress.Total+1, progressbar.OptionSetWriter(p.app.stderr), progressbar.OptionSetWidth(20))
	}
	p.bar.Describe(formatTime(progress.At))
	_ = p.bar.Set(progress.Done) // failing to draw is no reason to stop
}

func (p *backtestProgress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}

func (a *app) printBacktest(report api.BacktestReport) error {
	names := []string{"hit_rate", "precision", "recall", "mrr", "ndcg"}
	inOrder := func(f api.Figures) []float64 { return []float64{f.HitRate, f.Precision, f.Recall, f.MRR, f.NDCG} }
	table, legend := newTextTable(slices.Concat([]string{"by"}, names, []string{"coverage"})...).alignRight(len(names)+1), ""
	for _, result := range report.Results {
		row, margins := []string{result.By}, inOrder(result.Margin)
		for i, mean := range inOrder(result.Figures) {
			cell := fmt.Sprintf("%.4f ±%.4f", mean, margins[i])
			if slices.Contains(result.WithinNoise, names[i]) {
				cell, legend = cell+"~", "; ~ is within noise of the column's best"
			}
			row = append(row, cell)
		}
		table.add(append(row, strconv.Itoa(result.Coverage))...)
	}
	if err := a.printTables(table); err != nil {
		return err
	}
	return a.printf("trials: %d; ± is the 95%% interval%s", report.Trials, legend)
}
