package main

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/service"
)

func newGetCommand(a *app) *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:               "get KIND:NAME",
		Short:             "Show an entity's ID, fields and signals",
		Example:           "  tidald get post:42",
		Args:              oneArgument("an entity, such as post:42"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			return a.withDatabase(cmd.Context(), mustExist, func(db service.Database) error {
				entity, err := db.Entity(cmd.Context(), args[0])
				if err != nil {
					return err
				}
				if !asJSON {
					return a.printTables(entityTables(entity)...)
				}
				return a.printJSON(struct {
					api.Entity
					FullID uint64 `json:"id,string"`
				}{entity, entity.Uint64()})
			})
		},
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func entityTables(entity api.Entity) []*textTable {
	heading := newTextTable("entity", entity.Entity)
	heading.add("id", fmt.Sprintf("%d (type %d, entity %d)", entity.Uint64(), entity.TypeID, entity.EntityID))
	for _, alias := range entity.Aliases {
		heading.add("alias", alias)
	}
	tables := []*textTable{heading}
	if len(entity.Fields) > 0 {
		fields := newTextTable("field", "value")
		for _, name := range slices.Sorted(maps.Keys(entity.Fields)) {
			fields.add(name, formatValue(entity.Fields[name]))
		}
		tables = append(tables, fields)
	}
	if len(entity.Signals) > 0 {
		signals := newTextTable("signal", "count", "sum", "first", "last").alignRight(1, 2)
		for _, name := range slices.Sorted(maps.Keys(entity.Signals)) {
			totals := entity.Signals[name]
			signals.add(name, strconv.FormatInt(totals.Count, 10), formatNumber(totals.Sum), formatTime(totals.First), formatTime(totals.Last))
		}
		tables = append(tables, signals)
	}
	return tables
}
