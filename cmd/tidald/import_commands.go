package main

import (
	"reflect"

	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/internal/schema/name"
)

func newImportEventsCommand(a *app) *cobra.Command {
	var m importer.Events
	var entity, actor string
	var times, labels []string
	cmd := &cobra.Command{
		Use:   "events FILE…",
		Short: "Import a row as an event",
		Long: `Import each row as an event. An empty actor, id or label means none; any other empty cell is a bad row.

The same rows with the same mapping are never added twice: an interrupted import
resumes, and a file that has grown adds only its new rows.`,
		Example: `  tidald import events ratings.csv --signal rating --entity movie:movieId --actor user:userId --value rating --time timestamp
  tidald import events log.jsonl.gz --signal-from type --entity page:context.path --time ts --dry-run`,
	}
	flags := cmd.Flags()
	flags.StringVar(&entity, "entity", "", "what it happened to, as `KIND:COL`")
	flags.StringVar(&m.Signal.Name, "signal", "", "`name` of the signal of every row")
	flags.StringVar(&m.Signal.Column, "signal-from", "", "`column` with each row's signal")
	flags.StringVar(&actor, "actor", "", "who did it, as `KIND:COL`")
	flags.StringVar(&m.Value, "value", "", "`column` with the value, or A*B for a product of columns (default: 1 each)")
	flags.StringArrayVar(&times, "time", nil, "`column` with the time (default: now); give it twice for a date and a time of day")
	flags.StringVar(&m.ID, "id", "", "`column` with an id; a row that repeats an entity's signal and id is dropped")
	flags.StringArrayVar(&labels, "label", nil, "keep a column as a label, written COL or `NAME=COL`; repeatable")
	flags.BoolVar(&m.Replace, "replace", false, "make each event its actor's only one of the signal on the entity, as for votes")
	return makeImportCommand(a, cmd, func() (importer.Mapping, error) {
		var p mappingParser
		switch len(times) {
		case 0:
		case 1:
			m.Time = times[0]
		case 2:
			m.Time, m.Clock = times[0], times[1]
		default:
			p.failf("--time takes one column, or two: the date and then the time of day")
		}
		if m.Labels = p.eventLabels(labels); !reflect.ValueOf(m).IsZero() || entity != "" || actor != "" {
			m.Entity, m.Signal = p.ref("entity", entity), p.label("signal", m.Signal)
		}
		if actor != "" {
			m.Actor = p.ref("actor", actor)
		} else if m.Replace {
			p.failf("--replace needs --actor: it keeps one event for each actor")
		}
		return m, p.err
	})
}

func newImportEntitiesCommand(a *app) *cobra.Command {
	var entity string
	var lists, refs, types, only []string
	cmd := &cobra.Command{
		Use:   "entities FILE…",
		Short: "Import a row as an entity with fields",
		Long: `Import each row as an entity, and every other column as a field. An empty cell
sets nothing, and a later row wins.

A field that exists keeps its type. A new one is number, bool or time if all its
cells are, and otherwise text.`,
		Example: `  tidald import entities movies.csv --entity movie:movieId --list 'genres=|'
  tidald import entities posts.xlsx --entity post:id --ref author=user --type zip=text`,
	}
	flags := cmd.Flags()
	flags.StringVar(&entity, "entity", "", "the entity, as `KIND:COL`")
	flags.StringArrayVar(&lists, "list", nil, "split a column into a list, as `COL=SEP`; repeatable")
	flags.StringArrayVar(&refs, "ref", nil, "read a column as names of entities, as `COL=KIND`; repeatable")
	flags.StringArrayVar(&types, "type", nil, "declare a column's type, as `COL=TYPE`; repeatable")
	flags.StringSliceVar(&only, "only", nil, "import only these `columns` as fields, such as a,b")
	return makeImportCommand(a, cmd, func() (importer.Mapping, error) {
		if entity == "" && len(lists)+len(refs)+len(types)+len(only) == 0 {
			return importer.Entities{}, nil
		}
		var p mappingParser
		m := importer.Entities{
			Entity: p.ref("entity", entity),
			Lists:  p.pairs("list", "COL=SEP, such as 'genres=|'", lists, cutColumn),
			Refs:   p.pairs("ref", "COL=KIND, such as author=user", refs, cutPair),
			Types:  map[string]api.FieldType{},
			Only:   trimAll(only),
		}
		for _, kind := range m.Refs {
			p.check("ref", name.CheckKind(kind))
		}
		for column, text := range p.pairs("type", "COL=TYPE, such as zip=text", types, cutPair) {
			m.Types[column] = api.FieldType(text)
			if p.check("type", field.CheckType(m.Types[column])); m.Refs[column] != "" && m.Types[column] != api.TypeRef {
				p.failf("--ref and --type disagree about %q", column)
			}
		}
		return m, p.err
	})
}

func newImportEdgesCommand(a *app) *cobra.Command {
	var m importer.Edges
	var from, to string
	cmd := &cobra.Command{
		Use:     "edges FILE…",
		Short:   "Import a row as an edge",
		Example: `  tidald import edges follows.txt --columns a,b --from user:a --to user:b --rel follows`,
	}
	flags := cmd.Flags()
	flags.StringVar(&from, "from", "", "where the edge starts, as `KIND:COL`")
	flags.StringVar(&to, "to", "", "where it ends, as `KIND:COL`")
	flags.StringVar(&m.Rel.Name, "rel", "", "`name` of the relation of every row")
	flags.StringVar(&m.Rel.Column, "rel-from", "", "`column` with each row's relation")
	flags.StringVar(&m.Weight, "weight", "", "`column` with the weight (default: 1 each)")
	return makeImportCommand(a, cmd, func() (importer.Mapping, error) {
		var p mappingParser
		if m != (importer.Edges{}) || from != "" || to != "" {
			m.From, m.To, m.Rel = p.ref("from", from), p.ref("to", to), p.label("rel", m.Rel)
		}
		return m, p.err
	})
}

func newImportGrantsCommand(a *app) *cobra.Command {
	var m importer.Grants
	var seeker, scope, mask string
	cmd := &cobra.Command{
		Use:     "grants FILE…",
		Short:   "Import a row as a grant",
		Long:    "Import each row as a grant. Without --mask or --mask-from, it gives what its role does.",
		Example: `  tidald import grants editors.csv --seeker user:who --scope doc:what --role editor --mask 0x3`,
	}
	flags := cmd.Flags()
	flags.StringVar(&seeker, "seeker", "", "who gets the role, as `KIND:COL`")
	flags.StringVar(&scope, "scope", "", "on what, as `KIND:COL`")
	flags.StringVar(&m.Role.Name, "role", "", "`name` of the role of every row")
	flags.StringVar(&m.Role.Column, "role-from", "", "`column` with each row's role")
	flags.StringVar(&mask, "mask", "", "`mask` of every row, decimal or 0x")
	flags.StringVar(&m.MaskColumn, "mask-from", "", "`column` with each row's mask")
	cmd.MarkFlagsMutuallyExclusive("mask", "mask-from")
	return makeImportCommand(a, cmd, func() (importer.Mapping, error) {
		var p mappingParser
		if mask != "" {
			bits, err := api.ParseMask(mask)
			p.check("mask", err)
			m.Mask = &bits
		}
		if m != (importer.Grants{}) || seeker != "" || scope != "" {
			m.Seeker, m.Scope, m.Role = p.ref("seeker", seeker), p.ref("scope", scope), p.label("role", m.Role)
		}
		return m, p.err
	})
}

func newImportFactsCommand(a *app) *cobra.Command {
	var parts []string
	cmd := &cobra.Command{
		Use:     "facts FILE…",
		Short:   "Import a row as a fact",
		Example: `  tidald import facts tags.csv --part rel=tagged --part movie:movieId --part tag:tag`,
	}
	cmd.Flags().StringArrayVar(&parts, "part", nil, "the next place: a column as `KIND:COL`, or a constant as KIND=NAME; repeatable")
	return makeImportCommand(a, cmd, func() (importer.Mapping, error) {
		var p mappingParser
		var m importer.Facts
		hasColumn := false
		for _, text := range parts {
			part := p.part(text)
			m.Parts, hasColumn = append(m.Parts, part), hasColumn || part.Column != ""
		}
		if len(parts) == 1 || len(parts) > api.MaxFactLength {
			p.failf("a fact has 2 to %d places; pass --part for each", api.MaxFactLength)
		} else if len(parts) > 0 && !hasColumn {
			p.failf("every --part is a constant; write KIND:COL for a column")
		}
		return m, p.err
	})
}

func newImportDefinitionsCommand(a *app) *cobra.Command {
	return makeImportCommand(a, &cobra.Command{
		Use:     "definitions FILE…",
		Short:   "Import exported kinds, roles, rules and saved rankings",
		Long:    `Import what "tidald export definitions" wrote. Its rules replace those in force.`,
		Example: `  tidald import definitions definitions.ndjson`,
	}, func() (importer.Mapping, error) { return importer.Definitions{}, nil })
}
