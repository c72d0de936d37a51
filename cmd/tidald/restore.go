package main

import (
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal"
)

func newRestoreCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "restore FILE",
		Short:   "Fill a new data directory from a backup",
		Long:    "Fill a new data directory from the backup in FILE (- for stdin). A directory that holds data is refused.",
		Example: "  tidald restore tidal.backup --data ./restored",
		Args:    oneArgument("the backup to read, or - for stdin"),
		PreRunE: a.needsDirectory,
		RunE: func(cmd *cobra.Command, args []string) error {
			backup, err := a.openInput(args[0])
			if err != nil {
				return err
			}
			defer func() { _ = backup.Close() }()
			if err := tidal.Restore(cmd.Context(), a.dir, backup); err != nil {
				return err
			}
			return a.printf("restored the backup into %s", a.dir)
		},
	}
}
