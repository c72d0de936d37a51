package main

import (
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/internal/service"
)

func newMergeCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "merge REF INTO",
		Short: "Make two entities of one kind into one",
		Long: `Make two entities of one kind into one, and show it. This cannot be undone.

INTO gets the events on and by REF, and those of its fields, edges, grants and
facts that it lacks. REF stays as an alias of INTO.`,
		Example: "  tidald merge user:anon-17 user:ann",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 {
				return usageErrorf("name two entities: the one that becomes an alias, and the one that survives")
			}
			return nil
		},
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				if err := db.Merge(cmd.Context(), args[0], args[1]); err != nil {
					return err
				}
				survivor, err := db.Entity(cmd.Context(), args[1])
				if err != nil {
					return err
				}
				return a.printTables(entityTables(survivor)...)
			})
		},
	}
}
