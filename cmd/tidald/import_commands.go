package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tidaldb/tidal/internal/files/importer"
	"github.com/tidaldb/tidal/internal/files/importflag"
)

func newImportEventsCommand(a *app) *cobra.Command {
	return makeImportCommand(a, &cobra.Command{
		Use:   "events FILE…",
		Short: "Import a row as an event",
		Long: `Import each row as an event. An empty actor, id or label means none; any other empty cell is a bad row.

The same rows with the same mapping are never added twice: an interrupted import
resumes, and a file that has grown adds only its new rows.`,
		Example: `  tidald import events ratings.csv --signal rating --entity movie:movieId --actor user:userId --value rating --time timestamp
  tidald import events log.jsonl.gz --signal-from type --entity page:context.path --time ts --dry-run`,
	}, importflag.Events)
}

func newImportEntitiesCommand(a *app) *cobra.Command {
	return makeImportCommand(a, &cobra.Command{
		Use:   "entities FILE…",
		Short: "Import a row as an entity with fields",
		Long: `Import each row as an entity, and every other column as a field. An empty cell
sets nothing, and a later row wins.

A field that exists keeps its type. A new one is number, bool or time if all its
cells are, and otherwise text.`,
		Example: `  tidald import entities movies.csv --entity movie:movieId --list 'genres=|'
  tidald import entities posts.xlsx --entity post:id --ref author=user --type zip=text`,
	}, importflag.Entities)
}

func newImportEdgesCommand(a *app) *cobra.Command {
	return makeImportCommand(a, &cobra.Command{
		Use:     "edges FILE…",
		Short:   "Import a row as an edge",
		Example: `  tidald import edges follows.txt --columns a,b --from user:a --to user:b --rel follows`,
	}, importflag.Edges)
}

func newImportGrantsCommand(a *app) *cobra.Command {
	cmd := makeImportCommand(a, &cobra.Command{
		Use:     "grants FILE…",
		Short:   "Import a row as a grant",
		Long:    "Import each row as a grant. Without --mask or --mask-from, it gives what its role does.",
		Example: `  tidald import grants editors.csv --seeker user:who --scope doc:what --role editor --mask 0x3`,
	}, importflag.Grants)
	cmd.MarkFlagsMutuallyExclusive("mask", "mask-from")
	return cmd
}

func newImportFactsCommand(a *app) *cobra.Command {
	return makeImportCommand(a, &cobra.Command{
		Use:     "facts FILE…",
		Short:   "Import a row as a fact",
		Example: `  tidald import facts tags.csv --part rel=tagged --part movie:movieId --part tag:tag`,
	}, importflag.Facts)
}

func newImportDefinitionsCommand(a *app) *cobra.Command {
	return makeImportCommand(a, &cobra.Command{
		Use:     "definitions FILE…",
		Short:   "Import exported kinds, roles, rules and saved rankings",
		Long:    `Import what "tidald export definitions" wrote. Its rules replace those in force.`,
		Example: `  tidald import definitions definitions.ndjson`,
	}, func(*pflag.FlagSet) func() (importer.Mapping, error) {
		return func() (importer.Mapping, error) { return importer.Definitions{}, nil }
	})
}
