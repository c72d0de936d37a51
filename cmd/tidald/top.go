package main

import (
	"maps"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

func newTopCommand(a *app) *cobra.Command {
	var query api.Query
	var at, per string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "top KIND --by EXPRESSION",
		Short: "Rank the entities of a kind",
		Example: `  tidald top post --by 'decay(view, 6h)' --show title
  tidald top post --by 'count(like, 7d)' --where 'not seen(view)' --for user:42 --per author=2`,
		Args:              oneArgument("the kind to rank, such as post"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			query.Kind = args[0]
			if query.By == "" {
				return usageErrorf("give the score with --by, such as --by 'decay(view, 6h)'")
			}
			if query.Limit < 1 || query.Offset < 0 {
				return usageErrorf("--limit must be at least 1, and --offset at least 0")
			}
			if query.At, err = parseMomentFlag("at", at, ""); err != nil {
				return err
			}
			if query.Per, err = parsePer(per); err != nil {
				return err
			}
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				answer, err := db.Top(cmd.Context(), query)
				if err != nil {
					return err
				}
				a.printWarnings(answer.Warnings)
				if asJSON {
					return a.printJSON(answer)
				}
				return a.printTables(rankingTable(query, answer))
			})
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&query.By, "by", "", "`expression` that gives the score")
	flags.StringVar(&query.Where, "where", "", "`condition` that an entity must meet")
	flags.StringVar(&at, "at", "now", "`time` of the query: a date, a date and time, a Unix number, or latest for that of the newest event")
	flags.StringVar(&query.For, "for", "", "`entity` whose view the personal functions take")
	flags.StringArrayVar(&query.Among, "among", nil, "rank only this `entity`; repeatable")
	flags.StringVar(&per, "per", "", "keep at most N entities for each value of a field, written `FIELD=N`")
	flags.IntVar(&query.Limit, "limit", 10, "most entities to list")
	flags.IntVar(&query.Offset, "offset", 0, "entities to skip")
	flags.StringSliceVar(&query.Show, "show", nil, "`fields` to show, separated by commas")
	flags.BoolVar(&query.Explain, "explain", false, "show the value of each signal or personal function in --by")
	flags.BoolVar(&query.Strict, "strict", false, "fail on an unknown name instead of warning")
	addJSONFlag(cmd, &asJSON)
	completeFlag(cmd, "at", "now", "latest")
	return cmd
}

func addJSONFlag(cmd *cobra.Command, asJSON *bool) {
	cmd.Flags().BoolVar(asJSON, "json", false, "print the answer as the HTTP API gives it")
}

func parsePer(text string) (*api.Per, error) {
	if text == "" {
		return nil, nil
	}
	field, number, _ := cutPair(text)
	most, err := strconv.Atoi(number)
	if err != nil || most < 1 {
		return nil, usageErrorf("--per %q: write a field and a number above 0, such as author=2", text)
	}
	return &api.Per{Field: field, Max: most}, nil
}

func rankingTable(query api.Query, answer api.Answer) *textTable {
	var features []string
	if len(answer.Items) > 0 {
		features = slices.Sorted(maps.Keys(answer.Items[0].Features))
	}
	table := newTextTable(slices.Concat([]string{"#", "entity", "score"}, features, query.Show)...).alignRight(0, 2)
	for i := range features {
		table.alignRight(3 + i)
	}
	for i, item := range answer.Items {
		row := []string{strconv.Itoa(query.Offset + i + 1), item.Entity, formatNumber(item.Score)}
		for _, feature := range features {
			cell := "null"
			if value := item.Features[feature]; value != nil {
				cell = formatNumber(*value)
			}
			row = append(row, cell)
		}
		for _, field := range query.Show {
			row = append(row, formatValue(item.Fields[field]))
		}
		table.add(row...)
	}
	return table
}
