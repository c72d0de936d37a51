package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tidaldb/tidal/api"
	rankings "github.com/tidaldb/tidal/internal/engine/query"
	"github.com/tidaldb/tidal/internal/files/importflag"
	"github.com/tidaldb/tidal/internal/service"
)

func newTopCommand(a *app) *cobra.Command {
	var query api.Query
	var at, per string
	var fade float64
	var params, values []string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "top KIND --by EXPRESSION",
		Short: "Rank the entities of a kind",
		Example: `  tidald top post --by 'decay(view, 6h)' --show title
  tidald top post --by 'count(like, 7d)' --where 'not seen(view)' --for user:42 --per author=2
  tidald top player --by 'highest(game, week())' --then '-first(game)' --around player:ann --total`,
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
			if cmd.Flags().Changed("fade") && fade == 0 {
				return usageErrorf("--fade must be above 0 and below 1; leave it out for no fading")
			}
			if query.At, err = parseMomentFlag("at", at, query.TZ); err != nil {
				return err
			}
			if query.Per, err = parsePer(per, fade); err != nil {
				return err
			}
			if query.Params, err = parseNamed("param", "NAME=VALUE, such as country=DE", params, readParam); err != nil {
				return err
			}
			if query.Values, err = parseNamed("value", "NAME=EXPRESSION, such as 'points=sum(vote)'", values, strings.TrimSpace); err != nil {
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
				if err := a.printTables(rankingTable(query, answer)); err != nil || answer.Total == nil {
					return err
				}
				_, err = fmt.Fprintf(a.stdout, "%d in all\n", *answer.Total)
				return err
			})
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&query.By, "by", "", "`expression` that gives the score")
	flags.StringVar(&query.Where, "where", "", "`condition` that an entity must meet")
	flags.StringArrayVar(&query.Then, "then", nil, "`expression` that breaks ties, highest first; up to four")
	flags.StringArrayVar(&values, "value", nil, "also show an expression, written `NAME=EXPRESSION`; repeatable")
	flags.StringArrayVar(&params, "param", nil, "give $NAME a value, written `NAME=VALUE` and read as JSON, else as text; repeatable")
	flags.StringVar(&query.TZ, "tz", "", "IANA `zone` of calendar windows, and of an --at without an offset (default UTC)")
	flags.StringVar(&at, "at", "now", "`time` of the query: a date, a date and time, a Unix number, or latest for that of the newest event")
	flags.StringVar(&query.For, "for", "", "`entity` whose view the personal functions take")
	flags.StringArrayVar(&query.With, "with", nil, "`entity` that together, related and kindred start from, and that is left out; repeatable")
	flags.StringArrayVar(&query.Among, "among", nil, "rank only this `entity`; repeatable")
	flags.StringVar(&per, "per", "", "keep at most N entities for each value of a field, written `FIELD=N`; with --fade, FIELD will do")
	flags.Float64Var(&fade, "fade", 0, "multiply a score by this `factor`, below 1, for each better entity with its value of the --per field")
	flags.IntVar(&query.Limit, "limit", 10, "most entities to list")
	flags.IntVar(&query.Offset, "offset", 0, "entities to skip")
	flags.StringVar(&query.Around, "around", "", "list the page that has this `entity` in its middle")
	flags.StringVar((*string)(&query.After), "after", "", "list the page after this `cursor`, the next that --json printed")
	flags.BoolVar(&query.Total, "total", false, "also count the whole ranking")
	flags.StringSliceVar(&query.Show, "show", nil, "`fields` to show, separated by commas")
	flags.BoolVar(&query.Explain, "explain", false, "show the value of each signal or personal function in --by")
	flags.BoolVar(&query.Strict, "strict", false, "fail on an unknown name instead of warning")
	addJSONFlag(cmd, &asJSON)
	flags.SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		if name == "values" || name == "params" { // as the keys are spelled in JSON
			name = strings.TrimSuffix(name, "s")
		}
		return pflag.NormalizedName(name)
	})
	completeFlag(cmd, "at", "now", "latest")
	return cmd
}

func addJSONFlag(cmd *cobra.Command, asJSON *bool) {
	cmd.Flags().BoolVar(asJSON, "json", false, "print the answer as the HTTP API gives it")
}

func parsePer(text string, fade float64) (*api.Per, error) {
	field, number, hasMax := importflag.CutPair(text)
	switch {
	case text == "" && fade == 0:
		return nil, nil
	case text == "":
		return nil, usageErrorf("--fade needs the field to group by, such as --per author")
	case !hasMax && fade != 0:
		return &api.Per{Field: text, Fade: fade}, nil
	}
	most, err := strconv.Atoi(number)
	if err != nil || most < 1 {
		return nil, usageErrorf("--per %q: write a field and a number above 0, such as author=2", text)
	}
	return &api.Per{Field: field, Max: most, Fade: fade}, nil
}

func readParam(text string) api.Value { return rankings.ReadParam(text, api.Value{}) }

// parseNamed reads the uses of a flag that is written NAME=TEXT, where the text may hold more equals signs.
func parseNamed[Value any](flag, form string, uses []string, read func(string) Value) (map[string]Value, error) {
	named := map[string]Value{}
	for _, use := range uses {
		name, text, ok := strings.Cut(use, "=")
		if !ok || name == "" {
			return nil, usageErrorf("--%s %q: write %s", flag, use, form)
		}
		if _, twice := named[name]; twice {
			return nil, usageErrorf("--%s gives %q twice; keep one", flag, name)
		}
		named[name] = read(text)
	}
	return named, nil
}

func rankingTable(query api.Query, answer api.Answer) *textTable {
	var features []string
	if len(answer.Items) > 0 {
		features = slices.Sorted(maps.Keys(answer.Items[0].Features))
	}
	values := slices.Sorted(maps.Keys(query.Values))
	table := newTextTable(slices.Concat([]string{"#", "entity", "score"}, features, values, query.Show)...).alignRight(0, 2)
	for i := range features {
		table.alignRight(3 + i)
	}
	for i, item := range answer.Items {
		rank := cmp.Or(item.Rank, query.Offset+i+1) // an older daemon sends none
		row := []string{strconv.Itoa(rank), item.Entity, formatNumber(item.Score)}
		for _, feature := range features {
			cell := "null"
			if value := item.Features[feature]; value != nil {
				cell = formatNumber(*value)
			}
			row = append(row, cell)
		}
		for _, name := range values {
			row = append(row, formatValue(item.Values[name]))
		}
		for _, field := range query.Show {
			row = append(row, formatValue(item.Fields[field]))
		}
		table.add(row...)
	}
	return table
}
