package main

import (
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal"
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
		PreRunE:           a.needsDirectory,
		RunE: func(*cobra.Command, []string) error {
			return tidal.DumpLog(a.dir, &escapingWriter{w: a.stdout})
		},
	})
	return cmd
}
