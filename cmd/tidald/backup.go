package main

import (
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/internal/service"
)

func newBackupCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "backup FILE",
		Short: "Write a consistent copy of the database to a file",
		Long: `Write a consistent copy of the database to FILE (- for stdout), also while a daemon
is serving it. FILE is replaced only once the copy is whole, and only its owner can read it.`,
		Example: "  tidald backup tidal.backup",
		Args:    oneArgument("the file to write, or - for stdout"),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx, path := cmd.Context(), args[0]
			if path == "-" && showsOnTerminal(a.stdout) {
				return usageErrorf("a backup is not text; redirect stdout or name a file")
			}
			return a.withDatabase(ctx, mustExist, func(db service.Database) error {
				if path == "-" {
					return db.Backup(ctx, a.stdout)
				}
				if err := replaceFile(path, func(w io.Writer) error { return db.Backup(ctx, w) }); err != nil {
					return err
				}
				info, err := os.Stat(path)
				if err != nil {
					return err
				}
				return a.printf("wrote %s to %s", formatBytes(info.Size()), path)
			})
		},
	}
}
