package main

import (
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/internal/service"
)

func newPurgeCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "purge",
		Short: "Take erased and retracted data off the disk",
		Long: `Take erased and retracted data off the disk, the log included. Afterwards the log
no longer holds the whole history, so rebuild cannot work: take a new backup.`,
		Example:           "  tidald purge",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				if err := db.Purge(cmd.Context()); err != nil {
					return err
				}
				return a.printf("purged; older backups still hold what was erased or retracted")
			})
		},
	}
}
