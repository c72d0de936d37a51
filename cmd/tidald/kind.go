package main

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importflag"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/internal/service"
)

func newKindCommand(a *app) *cobra.Command {
	var change api.KindChange
	var types []string
	var asJSON, remove bool
	cmd := &cobra.Command{
		Use:   "kind [KIND]",
		Short: "Show or declare the types of a kind's fields and names",
		Long: `Show or declare the types of a kind's fields and names. Without KIND, list the kinds.

Field types: text, number, bool, time, json, ref, int, date, uuid, ip.
Declaring another type converts the stored values, all or none.
Name types: string, u16, u32, i64, u64, uuid, ipv4, ipv6, bytes.`,
		Example: `  tidald kind post
  tidald kind post --type author=ref --drop draft
  tidald kind psot --remove`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			ctx := cmd.Context()
			if change.Fields, err = parseFieldTypes(types); err != nil {
				return err
			}
			changes := len(change.Fields) > 0 || len(change.Drop) > 0 || change.NameType != ""
			switch {
			case len(args) == 0 && (changes || remove):
				return usageErrorf("name the kind to change, such as post")
			case remove && changes:
				return usageErrorf("--remove goes with no other change")
			case remove:
				return a.withDatabase(ctx, mustExist, func(db service.Database) error { return db.RemoveKind(ctx, args[0]) })
			case len(args) == 0:
				return a.withDatabase(ctx, mustExist, func(db service.Database) error { return a.listKinds(ctx, db, asJSON) })
			case !changes:
				return a.withDatabase(ctx, mustExist, func(db service.Database) error { return a.showKind(ctx, db, args[0], asJSON) })
			}
			change.Kind = args[0]
			return a.withDatabase(ctx, mayCreate, func(db service.Database) error {
				if err := db.Declare(ctx, change); err != nil {
					return err
				}
				return a.showKind(ctx, db, change.Kind, asJSON)
			})
		},
	}
	cmd.Flags().StringArrayVar(&types, "type", nil, "declare a field, written `FIELD=TYPE`; repeatable")
	cmd.Flags().StringArrayVar(&change.Drop, "drop", nil, "remove a `field` with all its values; repeatable")
	cmd.Flags().StringVar((*string)(&change.NameType), "name-type", "", "`type` of the names; only before the kind's first entity")
	cmd.Flags().BoolVar(&remove, "remove", false, "remove the kind, which must have no entities")
	addJSONFlag(cmd, &asJSON)
	completeFlag(cmd, "name-type", "string", "u16", "u32", "i64", "u64", "uuid", "ipv4", "ipv6", "bytes")
	return cmd
}

func parseFieldTypes(pairs []string) (map[string]api.FieldType, error) {
	types := map[string]api.FieldType{}
	for _, pair := range pairs {
		fieldName, fieldType, ok := importflag.CutPair(pair)
		if !ok {
			return nil, usageErrorf("--type %q: write FIELD=TYPE, such as author=ref", pair)
		}
		if _, repeated := types[fieldName]; repeated {
			return nil, usageErrorf("--type names %q twice", fieldName)
		}
		if err := field.CheckType(api.FieldType(fieldType)); err != nil {
			return nil, usageErrorf("--type %s: %v", pair, err)
		}
		types[fieldName] = api.FieldType(fieldType)
	}
	return types, nil
}

func (a *app) listKinds(ctx context.Context, db service.Database, asJSON bool) error {
	catalog, err := db.Catalog(ctx)
	if err != nil {
		return err
	}
	if asJSON {
		return a.printJSON(catalog)
	}
	return a.printTables(kindsTable(catalog.Kinds))
}

func kindsTable(kinds []api.Kind) *textTable {
	table := newTextTable("kind", "entities", "fields").alignRight(1)
	for _, kind := range kinds {
		table.add(kind.Kind, humanize.Comma(kind.Entities), strings.Join(slices.Sorted(maps.Keys(kind.Fields)), ", "))
	}
	return table
}

func (a *app) showKind(ctx context.Context, db service.Database, name string, asJSON bool) error {
	kind, err := db.Kind(ctx, name)
	if err != nil {
		return err
	}
	if asJSON {
		return a.printJSON(kind)
	}
	heading := newTextTable("kind", kind.Kind)
	heading.add("type id", strconv.FormatUint(uint64(kind.TypeID), 10))
	heading.add("name type", string(kind.NameType))
	heading.add("entities", humanize.Comma(kind.Entities))
	fields := newTextTable("field", "type")
	for _, fieldName := range slices.Sorted(maps.Keys(kind.Fields)) {
		fields.add(fieldName, string(kind.Fields[fieldName]))
	}
	return a.printTables(heading, fields)
}
