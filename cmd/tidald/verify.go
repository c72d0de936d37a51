package main

import (
	"errors"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/internal/service"
)

func newVerifyCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "verify",
		Short: "Check the log and the state for damage",
		Long: `Check every checksum, indexes against fields, edges against their reverses and
signal state against events. The exit status is 1 if anything is damaged.`,
		Example:           "  tidald verify",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				report, err := db.Verify(cmd.Context())
				if err != nil {
					return err
				}
				if len(report.Problems) > 0 {
					damaged := errors.New("the database is damaged; restore a backup, or see what 'tidald repair' would do")
					return errors.Join(a.printf("%s", strings.Join(report.Problems, "\n")), damaged)
				}
				return a.printf("no damage in %s log entries and %s keys", humanize.Comma(report.LogEntries), humanize.Comma(report.Keys))
			})
		},
	}
}
