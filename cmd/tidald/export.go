package main

import (
	"errors"
	"io"
	"path/filepath"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/internal/files/exporter"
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
			plainName, compress := exportCompression(out)
			format, err := exportFormat(formatName, plainName)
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
				if toStdout && showsOnTerminal(a.stdout) {
					return write(&escapingWriter{w: a.stdout})
				} else if toStdout {
					return write(a.stdout)
				}
				if err := replaceFile(out, func(w io.Writer) error { return compress(w, write) }); err != nil {
					return err
				}
				a.notef("exported %s to %s", countOf(rows, what), out)
				return nil
			})
		},
	}
	cmd.Flags().StringVar(&formatName, "format", "", "`format`: ndjson, csv or parquet (default: by the extension of --out, else ndjson)")
	cmd.Flags().StringVar(&out, "out", "", "`file` to write instead of stdout, compressed if it ends in .gz or .zst; it appears only once it is complete")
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

// exportCompression returns a file's name without the extension of a compression, and how to write such a file.
func exportCompression(out string) (plainName string, compress func(io.Writer, func(io.Writer) error) error) {
	switch extension := filepath.Ext(out); strings.ToLower(extension) {
	case ".gz":
		return strings.TrimSuffix(out, extension), func(w io.Writer, write func(io.Writer) error) error {
			packer := gzip.NewWriter(w)
			return errors.Join(write(packer), packer.Close())
		}
	case ".zst":
		return strings.TrimSuffix(out, extension), func(w io.Writer, write func(io.Writer) error) error {
			packer, err := zstd.NewWriter(w, zstd.WithZeroFrames(true))
			if err != nil {
				return err
			}
			return errors.Join(write(packer), packer.Close())
		}
	}
	return out, func(w io.Writer, write func(io.Writer) error) error { return write(w) }
}
