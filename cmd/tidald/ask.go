package main

import (
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

func newAskCommand(a *app) *cobra.Command {
	var question api.Question
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "ask GOAL",
		Short: "Answer a goal from edges, facts and rules",
		Long: `Answer a goal from edges, facts and rules, with a column for each variable.
A goal without variables prints true or false.`,
		Example:           `  tidald ask 'follows("user:42", X), follows(X, Y)'`,
		Args:              oneArgument(`a goal, such as 'follows("user:42", X)'`),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			question.Goal = args[0]
			if question.Limit < 1 {
				return usageErrorf("--limit must be at least 1")
			}
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				rows, err := db.Ask(cmd.Context(), question)
				if err != nil {
					return err
				}
				a.printWarnings(rows.Warnings)
				if rows.More {
					a.notef("warning: there are more than %d rows; raise --limit to see them", question.Limit)
				}
				if asJSON {
					return a.printJSON(rows)
				}
				return a.printRows(rows)
			})
		},
	}
	cmd.Flags().IntVar(&question.Limit, "limit", 1000, "most rows to list")
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func (a *app) printRows(rows api.Rows) error {
	if len(rows.Columns) == 0 {
		return a.printf("%t", len(rows.Rows) > 0)
	}
	table := newTextTable(rows.Columns...)
	for _, row := range rows.Rows {
		table.add(row...)
	}
	return a.printTables(table)
}
