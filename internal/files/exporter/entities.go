package exporter

import (
	"context"
	"io"
	"iter"
	"maps"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/csvform"
	"github.com/tidaldb/tidal/internal/service"
)

// aliasesPerRow keeps a row well within what the importer reads.
const aliasesPerRow = 1000

// Entities is the Export of all entities with their fields: a column for each in CSV, else one object.
// A table has a last column of aliases only if an entity has some.
func Entities(ctx context.Context, db service.Exports, format Format, w io.Writer) (int64, error) {
	d := dataset[api.EntityFields]{
		object: func(e api.EntityFields) any {
			e.Fields = orEmpty(e.Fields)
			return e
		},
		columns: []column{{"entity", textColumn}, {"fields", jsonColumn}},
		cells: func(e api.EntityFields, row []cell) (err error) {
			row[0].text = e.Entity
			row[1].text, err = compactJSON(orEmpty(e.Fields))
			return err
		},
	}
	if format != NDJSON {
		names, hasAliases, err := surveyEntities(ctx, db)
		if err != nil {
			return 0, err
		}
		heading := "aliases"
		if format == CSV {
			spreadFields(&d, names)
			heading = csvform.AliasesColumn
		}
		addAliases(&d, heading, hasAliases)
	}
	d.items = withFewAliases(db.AllEntities(ctx))
	return d.export(format, w)
}

// withFewAliases continues a long list of aliases in further rows of the same entity.
func withFewAliases(entities iter.Seq2[api.EntityFields, error]) iter.Seq2[api.EntityFields, error] {
	return func(yield func(api.EntityFields, error) bool) {
		for e, err := range entities {
			for ; len(e.Aliases) > aliasesPerRow; e.Fields, e.Aliases = nil, e.Aliases[aliasesPerRow:] {
				if !yield(api.EntityFields{Entity: e.Entity, Fields: e.Fields, Aliases: e.Aliases[:aliasesPerRow]}, nil) {
					return
				}
			}
			if !yield(e, err) {
				return
			}
		}
	}
}

func addAliases(d *dataset[api.EntityFields], heading string, expected bool) {
	if expected {
		d.columns = append(d.columns, column{heading, jsonColumn})
	}
	otherCells := d.cells
	d.cells = func(e api.EntityFields, row []cell) (err error) {
		switch err = otherCells(e, row); {
		case err != nil, len(e.Aliases) == 0:
		case expected:
			row[len(row)-1].text, err = compactJSON(e.Aliases)
		default:
			err = changedMeanwhile("the first alias")
		}
		return err
	}
}

func orEmpty(fields api.Fields) api.Fields {
	if fields == nil {
		return api.Fields{}
	}
	return fields
}

// surveyEntities returns the fields of all kinds, sorted. The definitions are not enough:
// a field that has only ever held the empty list has no type, and so is not among them.
func surveyEntities(ctx context.Context, db service.Exports) (fields []string, hasAliases bool, err error) {
	definitions, err := db.Definitions(ctx)
	if err != nil {
		return nil, false, err
	}
	names := map[string]bool{}
	for _, kind := range definitions.Kinds {
		for name := range kind.Fields {
			names[name] = true
		}
	}
	for entity, err := range db.AllEntities(ctx) {
		if err != nil {
			return nil, false, err
		}
		hasAliases = hasAliases || len(entity.Aliases) > 0
		for name := range entity.Fields {
			names[name] = true
		}
	}
	return slices.Sorted(maps.Keys(names)), hasAliases, nil
}

// spreadFields gives each field a column, unless they are more than a spreadsheet can show.
func spreadFields(d *dataset[api.EntityFields], names []string) {
	const maxSpreadFields = 16_000
	if len(names) > maxSpreadFields {
		return
	}
	columnOf := map[string]int{}
	d.columns = d.columns[:1]
	for _, name := range names {
		columnOf[name] = len(d.columns)
		d.columns = append(d.columns, column{csvform.EncodeField(name), fieldColumn})
	}
	d.cells = func(e api.EntityFields, row []cell) error {
		row[0].text = e.Entity
		for name, value := range e.Fields {
			if columnOf[name] == 0 {
				return changedMeanwhile("a new field")
			}
			row[columnOf[name]].value = value
		}
		return nil
	}
}
