package main

import (
	"io"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/internal/exporter"
	"github.com/tidaldb/tidal/internal/service"
)

func newExportCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Write data out as NDJSON, CSV or Parquet",
		Long: `Write data out as NDJSON, CSV or Parquet.

"tidald import" without mapping flags reads each file back. For a whole copy,
import definitions first, then entities, then the rest.`,
		Example: `  tidald export events > events.ndjson
  tidald export entities --out entities.csv`,
	}
	cmd.AddCommand(
		newExportSubcommand(a, "definitions", "Export kinds, roles, rules and saved rankings", exporter.Definitions),
		newExportSubcommand(a, "entities", "Export entities with their fields", exporter.Entities),
		newExportSubcommand(a, "events", "Export events", exporter.Events),
		newExportSubcommand(a, "edges", "Export edges", exporter.Edges),
		newExportSubcommand(a, "grants", "Export grants", exporter.Grants),
		newExportSubcommand(a, "facts", "Export facts", exporter.Facts),
	)
	return cmd
}

func newExportSubcommand(a *app, what, short string, export exporter.Export) *cobra.Command {
	var formatName, out string
	cmd := &cobra.Command{
		Use:               what,
		Short:             short,
		Example:           "  tidald export " + what + " --format csv\n  tidald export " + what + " --out " + what + ".parquet",
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			format, err := exportFormat(formatName, out)
			if err != nil {
				return err
			}
			toStdout := out == "" || out == "-"
			if toStdout && format == exporter.Parquet && showsOnTerminal(a.stdout) {
				return usageErrorf("Parquet is not text; pass --out FILE or redirect the output")
			}
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				var rows int64
				write := func(w io.Writer) (err error) {
					rows, err = export(cmd.Context(), db, format, w)
					return err
				}
				if toStdout {
					return write(a.stdout)
				}
				if err := replaceFile(out, write); err != nil {
					return err
				}
				a.notef("exported %s to %s", countOf(rows, what), out)
				return nil
			})
		},
	}
	cmd.Flags().StringVar(&formatName, "format", "", "`format`: ndjson, csv or parquet (default: by the extension of --out, else ndjson)")
	cmd.Flags().StringVar(&out, "out", "", "`file` to write instead of stdout; it appears only once it is complete")
	completeFlag(cmd, "format", "ndjson", "csv", "parquet")
	return cmd
}

func exportFormat(name, out string) (exporter.Format, error) {
	chosen := name
	if name == "" {
		chosen = strings.TrimPrefix(filepath.Ext(out), ".")
	}
	switch format := exporter.Format(strings.ToLower(chosen)); {
	case format == exporter.CSV, format == exporter.Parquet:
		return format, nil
	case format == exporter.NDJSON, format == "jsonl", name == "":
		return exporter.NDJSON, nil
	}
	return "", usageErrorf("--format %q: choose ndjson, csv or parquet", name)
}
