package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal"
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/files/importflag"
)

func newImportCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import",
		Short: "Load events, entities, edges, grants, facts or definitions from files",
		Long: `Load data from CSV, TSV, space-aligned columns, JSON, JSON Lines, Parquet or xlsx,
or a web server's log, plain or compressed. The content decides the format.
A directory stands for the files below it, and - is stdin.

All files are checked before anything is written. Without mapping flags, a
command reads what "tidald export" wrote.`,
		Example: `  tidald import entities movies.csv --entity movie:movieId --list 'genres=|'
  tidald import events ratings.csv --signal rating --entity movie:movieId --actor user:userId --value rating --time timestamp`,
	}
	cmd.AddCommand(newImportEventsCommand(a), newImportEntitiesCommand(a), newImportEdgesCommand(a),
		newImportGrantsCommand(a), newImportFactsCommand(a), newImportDefinitionsCommand(a))
	return cmd
}

// importFlags are what the report of an import depends on.
type importFlags struct {
	dryRun, replace bool
	rejects         string
}

// makeImportCommand gives a subcommand its flags, and has it run.
func makeImportCommand(a *app, cmd *cobra.Command, defineMapping importflag.Mapping) *cobra.Command {
	var flags importFlags
	readMapping, readOptions := defineMapping(cmd.Flags()), importflag.Options(cmd.Flags())
	cmd.Flags().StringVar(&flags.rejects, "rejects", "", "`file` in which to keep the bad rows")
	completeFlag(cmd, "time-format", "dmy", "mdy", "ymd", "s", "ms", "us", "ns", "unix", "excel")
	completeFlag(cmd, "decimal", "point", "comma")
	completeFlag(cmd, "quote", "none", "double", "single")
	cmd.Flags().SortFlags = false
	cmd.Args = func(_ *cobra.Command, paths []string) error {
		if len(paths) == 0 {
			return usageErrorf("name the files to import, or - for stdin")
		}
		if first := slices.Index(paths, "-"); first >= 0 && slices.Contains(paths[first+1:], "-") {
			return usageErrorf("stdin can be read only once")
		}
		return nil
	}
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		chosen, err := readMapping()
		if err != nil {
			return &usageError{err}
		}
		options, err := readOptions()
		if err != nil {
			return &usageError{err}
		}
		events, _ := chosen.(importer.Events)
		flags.dryRun, flags.replace = options.DryRun, events.Replace
		if flags.rejects != "" {
			if slices.ContainsFunc(paths, func(path string) bool { return isWithin(flags.rejects, path) }) {
				return usageErrorf("--rejects %s would overwrite a file that is being imported, or become one", flags.rejects)
			}
			options.Rejects = func(write func(io.Writer) error) error { return replaceFile(flags.rejects, write) }
		}
		result, err := a.importFiles(cmd.Context(), paths, chosen, options)
		return a.reportImport(cmd.Name(), result, flags, err)
	}
	return cmd
}

// isWithin reports whether a file is the one at path, or would be imported with that directory.
func isWithin(file, path string) bool {
	for place, _ := filepath.Abs(file); !isSameFile(place, path); place = filepath.Dir(place) {
		if name := filepath.Base(place); place == filepath.Dir(place) || name[0] == '.' || name[0] == '_' {
			return false
		}
	}
	return true
}

func isSameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

func (a *app) importFiles(ctx context.Context, paths []string, mapping importer.Mapping, options importer.Options) (result importer.Result, err error) {
	defer collectForImport(ctx)()
	var opened []io.Closer
	defer func() {
		for _, closer := range opened {
			err = errors.Join(err, closer.Close())
		}
	}()
	// Stdin is read to its end first, since whatever writes it may be holding the directory.
	var sources []*table.Source
	for _, path := range paths {
		found, err := table.OpenSources(path, a.stdin)
		if err != nil {
			return result, err
		}
		for _, source := range found {
			sources, opened = append(sources, source), append(opened, source)
		}
	}
	if _, ok := mapping.(importer.Definitions); ok {
		scratch, err := tidal.OpenMemory(a.commandOptions())
		if err != nil {
			return result, err
		}
		mapping, opened = importer.Definitions{Scratch: scratch}, append(opened, scratch)
	}
	mode := mayCreate
	if options.DryRun {
		mode = mustExist
	}
	db, err := a.open(ctx, mode)
	if err == nil {
		opened = append(opened, db)
	} else if !options.DryRun || !errors.Is(err, api.ErrNotFound) {
		return result, err
	}
	progress := &importProgress{terminal: a.stderr}
	defer progress.clear()
	options.Note = func(text string) {
		progress.clear()
		a.notef("%s", text)
	}
	if showsOnTerminal(a.stderr) {
		options.Progress = progress.show
	}
	return importer.Run(ctx, db, sources, mapping, options)
}

func (a *app) reportImport(what string, result importer.Result, flags importFlags, failure error) error {
	var report strings.Builder
	for _, line := range result.Preview {
		report.WriteString(printable(line, "") + "\n")
	}
	switch {
	case failure != nil && result.Imported > 0:
		a.notef("stopped after %s; run the same command again to import the rest", countOf(result.Imported, what))
	case failure != nil:
	case flags.dryRun:
		fmt.Fprintf(&report, "dry run: read %s%s, and wrote nothing\n", countOf(result.Imported, what), describeSkipped(result, flags))
	default:
		fmt.Fprintf(&report, "imported %s%s\n", countOf(result.Imported, what), describeSkipped(result, flags))
	}
	_, err := io.WriteString(a.stdout, report.String())
	return errors.Join(failure, err)
}

func describeSkipped(result importer.Result, flags importFlags) string {
	var skipped []string
	rejects := flags.rejects
	if result.Repeated > 0 {
		skipped = append(skipped, fmt.Sprintf("%d already imported", result.Repeated))
	}
	if flags.replace && result.Duplicates > 0 {
		skipped = append(skipped, fmt.Sprintf("%d older than their actor's event, or with a duplicate id", result.Duplicates))
	} else if result.Duplicates > 0 {
		skipped = append(skipped, fmt.Sprintf("%d with a duplicate id", result.Duplicates))
	}
	if result.Bad > 0 && rejects != "" {
		skipped = append(skipped, countOf(result.Bad, "bad rows")+" (kept in "+rejects+")")
	} else if result.Bad > 0 {
		skipped = append(skipped, countOf(result.Bad, "bad rows"))
	}
	if skipped == nil {
		return ""
	}
	return "; skipped " + strings.Join(skipped, ", ")
}

// countOf writes a number with a noun that is given in the plural.
func countOf(count int64, plural string) string {
	if count == 1 {
		return "1 " + strings.TrimSuffix(strings.Replace(plural, "ies", "y", 1), "s")
	}
	return fmt.Sprintf("%d %s", count, plural)
}
