package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal"
)

func newRepairCommand(a *app) *cobra.Command {
	var apply bool
	cmd := &cobra.Command{
		Use:   "repair",
		Short: "Make a damaged directory usable again, at the cost of what is damaged",
		Long: `Say what it would take to make a damaged directory usable again, and what would be
dropped. Nothing changes without --yes, and a copy is kept of what is dropped.
The daemon must be stopped.`,
		Example: `  tidald repair
  tidald repair --yes`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		PreRunE:           a.needsDirectory,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var steps []string
			err := a.exclusively(cmd.Context(), func() (err error) {
				steps, err = tidal.Repair(cmd.Context(), a.dir, apply)
				return err
			})
			if len(steps) > 0 {
				err = errors.Join(err, a.printf("%s", strings.Join(steps, "\n")))
			}
			switch {
			case err != nil:
				return err
			case len(steps) == 0:
				return a.printf("nothing to repair")
			case !apply:
				a.notef("nothing was changed; run 'tidald repair --yes' to do this")
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&apply, "yes", false, "carry the repair out")
	return cmd
}
