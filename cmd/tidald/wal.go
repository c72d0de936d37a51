package main

import (
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/internal/service"
)

func newWALCommand(a *app) *cobra.Command {
	const example = "  tidald wal dump | tail"
	cmd := &cobra.Command{Use: "wal", Short: "Inspect the log", Example: example}
	cmd.AddCommand(&cobra.Command{
		Use:               "dump",
		Short:             "Print a line for each entry of the log",
		Long:              "Print a line for each entry of the log. It only reads the files, so it also works beside a daemon.",
		Example:           example,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			out := &escapingWriter{w: a.stdout}
			if a.url == "" {
				return tidal.DumpLog(a.dir, out)
			}
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error { return db.DumpLog(cmd.Context(), out) })
		},
	})
	return cmd
}
