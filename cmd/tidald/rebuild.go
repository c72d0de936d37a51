package main

import (
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal"
)

func newRebuildCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:               "rebuild",
		Short:             "Derive the state again from the log",
		Long:              "Derive the state again from the log, which must hold the whole history. The daemon must be stopped.",
		Example:           "  tidald rebuild",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		PreRunE:           a.needsDirectory,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options := a.commandOptions()
			options.MustExist = true
			if err := a.exclusively(cmd.Context(), func() error { return tidal.Rebuild(cmd.Context(), a.dir, options) }); err != nil {
				return err
			}
			return a.printf("rebuilt the state in %s from its log", a.dir)
		},
	}
}
