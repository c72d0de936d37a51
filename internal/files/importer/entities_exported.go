package importer

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/csvform"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/internal/schema/name"
)

// exportedEntities have their fields in one object, or in CSV in a column each.
var exportedEntities = shape{required: []string{"entity"}, optional: []string{"fields"}, exported: true, open: true}

// readExported returns a function that reads a row's entity and fields without checking their types.
func readExported(f *file) func() api.EntityFields {
	entity, entityColumn, object := f.entity(Ref{Column: "entity"}, required), f.column("entity"), f.column("fields")
	return func() api.EntityFields {
		row := api.EntityFields{Entity: entity()}
		if cell, ok := f.cell(object, optional); ok && json.Unmarshal([]byte(cell.Text), &row.Fields) != nil {
			f.fail(object, fmt.Errorf("%.60s is not a JSON object", cell.Text))
		}
		if row.Fields == nil {
			row.Fields = api.Fields{}
		}
		for index, cell := range f.row.Cells {
			c := f.columnAt(index)
			switch {
			case c == entityColumn, c == object, cell.Text == "":
			case c.name == csvform.AliasesColumn, c.name == "aliases" && cell.Type != table.Untyped:
				row.Aliases = f.aliases(c, row.Entity)
			case cell.Type != table.Untyped:
				f.fail(c, fmt.Errorf(`the column is not "entity", "fields" or "aliases"%s`, mappingHint))
			default:
				row.Fields[csvform.DecodeField(c.name)] = csvform.DecodeValue(cell.Text)
			}
		}
		return row
	}
}

func (f *file) aliases(c *column, entity string) (aliases []string) {
	if cell, _ := f.cell(c, optional); json.Unmarshal([]byte(cell.Text), &aliases) != nil {
		f.fail(c, fmt.Errorf(`%.60s is not a list of entities, such as ["user:old"]`, cell.Text))
	}
	for _, alias := range aliases {
		if f.fail(c, f.checkEntity(alias)); kindOf(alias) != kindOf(entity) {
			f.fail(c, fmt.Errorf("%.60q is not of the entity's kind", alias))
		}
	}
	return aliases
}

// surveyExported finds a type that holds all the values of each field that has none yet.
func (s *schema) surveyExported(ctx context.Context) error {
	d := decoder[api.EntityFields]{bind: readExported}
	for _, f := range s.files {
		err := d.each(ctx, f, "reading", func(row api.EntityFields) bool {
			for fieldName, value := range row.Fields {
				if plan := s.plan(fieldKey{kindOf(row.Entity), fieldName}); plan.stored == "" && f.fault.cause == nil {
					plan.fieldType = widen(plan.fieldType, suggestType(value))
				}
			}
			return true
		})
		if f.columns = nil; err != nil {
			return err
		}
	}
	return nil
}

// suggestType knows that only an int is exported in full beyond 2^53; a number gets an exponent there.
func suggestType(value api.Value) api.FieldType {
	if whole, ok := value.Int(); ok && (whole >= 1<<53 || whole <= -(1<<53)) {
		return api.TypeInt
	}
	suggested, _ := field.Suggest(value)
	return suggested
}

// widen returns next if it also holds values of the type so far. If not, the check will say so.
func widen(soFar, next api.FieldType) api.FieldType {
	if soFar == "" || next == api.TypeJSON || soFar == api.TypeTime && next == api.TypeText || soFar == api.TypeNumber && next == api.TypeInt {
		return next
	}
	return soFar
}

func (s *schema) bindExported(f *file) func() api.EntityFields {
	read := readExported(f)
	return func() api.EntityFields {
		row, size := read(), 0
		for _, fieldName := range slices.Sorted(maps.Keys(row.Fields)) {
			err := name.CheckLabel(fieldName)
			if err == nil {
				err = s.checkValue(s.plan(fieldKey{kindOf(row.Entity), fieldName}), row.Fields[fieldName], &size)
			}
			if err != nil {
				f.fail(nil, fmt.Errorf("field %.60q: %w", fieldName, err))
			}
		}
		f.checkFieldsSize(size)
		return row
	}
}
