package importer

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/files/importer/spelling"
	"github.com/tidaldb/tidal/internal/files/importer/table"
	"github.com/tidaldb/tidal/internal/schema/name"
)

// fieldColumns reads columns as the fields of a mapped entity.
type fieldColumns struct {
	mapping Entities
	*schema
	// named holds the columns that the mapping mentions as fields.
	named []string
	// order lists the columns of the current pass as they were met, which makes messages repeatable.
	order []*fieldColumn
	// surveyed lists the fields of the files that have been surveyed, as they were met.
	surveyed []*surveyedField
	byPlan   map[*fieldPlan]*surveyedField
}

type boundKey struct {
	column *column
	kind   string
}

// fieldColumn is one column of one file, as a field of one kind.
type fieldColumn struct {
	*column
	field              string
	plan               *fieldPlan
	separator, refKind string
	// numeric is set if the field was one of numbers or times before any file was read.
	numeric bool
	guess   typeGuess
}

func newFieldColumns(m Entities, s *schema) *fieldColumns {
	named := slices.Concat(m.Only, slices.Sorted(maps.Keys(m.Lists)), slices.Sorted(maps.Keys(m.Refs)), slices.Sorted(maps.Keys(m.Types)))
	return &fieldColumns{mapping: m, schema: s, named: named, byPlan: map[*fieldPlan]*surveyedField{}}
}

func (fc *fieldColumns) shape() shape {
	return mappedShape(append([]string{fc.mapping.Entity.Column}, fc.named...)...)
}

// fields returns a function that calls visit with each cell of the row that sets a field, and returns the entity.
func (fc *fieldColumns) fields(f *file, visit func(*fieldColumn, table.Cell)) func() string {
	entity, columns := f.entity(fc.mapping.Entity, required), map[boundKey]*fieldColumn{}
	fc.order = nil
	return func() string {
		ref := entity()
		if ref == "" {
			return ""
		}
		kind := kindOf(ref)
		for index, cell := range f.row.Cells {
			if cell.Text == "" {
				continue
			}
			key := boundKey{f.columnAt(index), kind}
			bound, known := columns[key]
			if !known {
				key.kind = strings.Clone(kind)
				bound = fc.bindColumn(f, key)
				columns[key] = bound
			}
			if bound == nil {
				continue
			}
			if cell = f.usable(bound.column, bound.numeric); cell.Text != "" {
				visit(bound, cell)
			}
		}
		return ref
	}
}

// bindColumn returns nil for a column that is not a field.
func (fc *fieldColumns) bindColumn(f *file, key boundKey) *fieldColumn {
	c, m := key.column, fc.mapping
	bound := &fieldColumn{column: c, field: c.name}
	var chosen api.FieldType
	mentioned := false
	for _, heading := range fc.named {
		if f.column(heading) != c {
			continue
		}
		mentioned, bound.field = true, heading
		if separator, ok := m.Lists[heading]; ok {
			bound.separator = separator
		}
		if kind, ok := m.Refs[heading]; ok {
			bound.refKind, chosen = kind, api.TypeRef
		} else if fieldType, ok := m.Types[heading]; ok && chosen == "" {
			chosen = fieldType
		}
	}
	if !mentioned && (len(m.Only) > 0 || c == f.column(m.Entity.Column)) {
		return nil
	}
	if c.name == "" {
		if !f.surveyed {
			f.note(nil, fmt.Sprintf("left out column %d, which has no name", c.index+1))
		}
		return nil
	}
	bound.field = fc.knownSpelling(f, key.kind, bound.field, c)
	if bound.plan = fc.plan(fieldKey{key.kind, bound.field}); chosen != "" {
		bound.plan.fieldType = chosen
	}
	bound.numeric = slices.Contains([]api.FieldType{api.TypeNumber, api.TypeInt, api.TypeTime, api.TypeDate}, cmp.Or(chosen, bound.plan.stored))
	bound.guess = typeGuess{times: spelling.Times{Format: f.TimeFormat, Zone: f.Zone}}
	fc.order = append(fc.order, bound)
	return bound
}

// knownSpelling returns the field that a heading names in another case, unless the file has that one too.
func (fc *fieldColumns) knownSpelling(f *file, kind, heading string, c *column) string {
	known := slices.Sorted(maps.Keys(fc.kinds[kind].Fields))
	for _, earlier := range fc.surveyed {
		if earlier.firstFile < f.number {
			known = append(known, earlier.name)
		}
	}
	if slices.Contains(known, heading) {
		return heading
	}
	for _, candidate := range known {
		if table.SameName(candidate, heading) && (candidate == c.name || !slices.Contains(f.table.Columns(), candidate)) {
			return candidate
		}
	}
	return heading
}

// survey reads all files to find the type of each field that has none.
func (fc *fieldColumns) survey(ctx context.Context) error {
	d := decoder[string]{bind: func(f *file) func() string {
		return fc.fields(f, func(bound *fieldColumn, cell table.Cell) {
			if bound.plan.fieldType == "" {
				items, _ := bound.split(cell)
				for _, item := range items {
					bound.guess.observe(item, f.row.Line)
				}
			}
		})
	}}
	for _, f := range fc.files {
		if err := d.each(ctx, f, "reading", func(string) bool { return true }); err != nil {
			return err
		}
		if err := fc.addSurvey(f); err != nil {
			return err
		}
		f.columns, f.surveyed = nil, true
	}
	for _, field := range fc.surveyed {
		if field.plan.fieldType == "" {
			field.plan.fieldType = fc.chooseType(field)
		}
	}
	return nil
}

// addSurvey adds what a pass has found to what is known about each field.
func (fc *fieldColumns) addSurvey(f *file) error {
	byPlan := map[*fieldPlan]*fieldColumn{}
	for _, bound := range fc.order {
		place := fmt.Sprintf("%s, column %.60q", f.source.Name, bound.name)
		if err := name.CheckLabel(bound.field); err != nil {
			return api.Errorf(api.ErrInvalid, place, "the field's name %v; rename it, or leave it out with --only", err)
		}
		if other := byPlan[bound.plan]; other != nil {
			return api.Errorf(api.ErrInvalid, place, "columns %d and %d have the same name; rename one", other.index+1, bound.index+1)
		}
		if byPlan[bound.plan] = bound; fc.byPlan[bound.plan] == nil {
			fc.byPlan[bound.plan] = &surveyedField{name: bound.field, plan: bound.plan, firstFile: f.number, first: remark{f.source.Name, bound.name, ""}}
			fc.surveyed = append(fc.surveyed, fc.byPlan[bound.plan])
		}
		fc.byPlan[bound.plan].add(f, bound)
	}
	return nil
}

func (fc *fieldColumns) bind(f *file) func() api.EntityFields {
	var fields api.Fields
	var size int
	entity := fc.fields(f, func(bound *fieldColumn, cell table.Cell) {
		value, err := bound.value(cell)
		if err == nil {
			err = fc.checkValue(bound.plan, value, &size)
		}
		if err != nil && bound.plan.stored == bound.plan.fieldType {
			err = fmt.Errorf("%w; the field has the type %s, which --type can change", err, bound.plan.stored)
		}
		if f.fail(bound.column, err); !value.IsNull() {
			fields[bound.field] = value
		}
	})
	return func() api.EntityFields {
		fields, size = api.Fields{}, 0
		row := api.EntityFields{Entity: entity(), Fields: fields}
		f.checkFieldsSize(size)
		return row
	}
}
