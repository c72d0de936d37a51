package main

import (
	"context"
	"io"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tidaldb/tidal/internal/cluster"
	"github.com/tidaldb/tidal/internal/engine/node"
	"github.com/tidaldb/tidal/internal/service"
)

func newMigrateCommand(a *app) *cobra.Command {
	var f clusterFlags
	cmd := &cobra.Command{
		Use:   "migrate [BACKUP]",
		Short: "Create a cluster from a database or a backup",
		Long: `Create a cluster that holds what the database holds, or what the file BACKUP does
(- for stdin), with the same IDs and tokens. The source is left as it is, so stop writing to it first.
Then start the nodes on empty directories. A cluster that exists is refused.`,
		Example: `  tidald migrate --data /var/lib/tidal --nats nats://127.0.0.1:4222
  tidald migrate tidal.backup --nats nats://127.0.0.1:4222 --partitions 48`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			config, err := f.config()
			if err != nil {
				return err
			}
			if len(args) == 0 {
				return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error { return a.migrateDatabase(cmd.Context(), config, db) })
			}
			if cmd.Flags().Changed("data") || cmd.Flags().Changed("url") {
				return usageErrorf("name a backup, or a database with --data or --url, not both")
			}
			backup, err := a.openInput(args[0])
			if err != nil {
				return err
			}
			defer func() { _ = backup.Close() }()
			return a.migrate(cmd.Context(), config, backup)
		},
	}
	flags := pflag.NewFlagSet("cluster", pflag.ContinueOnError)
	f.addTo(flags)
	addWithVariables(cmd.Flags(), flags)
	return cmd
}

func (a *app) migrateDatabase(ctx context.Context, config cluster.Config, db service.Database) error {
	in, out := io.Pipe()
	written := make(chan struct{})
	go func() {
		defer close(written)
		out.CloseWithError(db.Backup(ctx, out))
	}()
	err := a.migrate(ctx, config, in)
	in.CloseWithError(err)
	<-written
	return err
}

func (a *app) migrate(ctx context.Context, config cluster.Config, backup io.Reader) error {
	made, err := cluster.Migrate(ctx, config, backup, node.Config{Logger: a.commandOptions().Logger})
	if err != nil {
		return err
	}
	return a.printf("created a cluster of %d partitions with %s entities and %s events; start its nodes with tidald serve --nats",
		made.Partitions, humanize.Comma(made.Entities), humanize.Comma(made.Events))
}
