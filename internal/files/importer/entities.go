package importer

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// Entities maps each row to an entity, and its other columns to fields.
type Entities struct {
	Entity Ref
	// Lists, Refs and Types give a column's separator, the kind that it names, and its type.
	Lists, Refs map[string]string
	Types       map[string]api.FieldType
	// Only, unless empty, limits the fields to these columns and those named above.
	Only []string
}

type fieldKey struct{ kind, name string }

// fieldPlan is the type that one field has, or will have after the import.
type fieldPlan struct {
	fieldType api.FieldType
	// stored is its type in the database, if it has one.
	stored api.FieldType
	// misleading is set once a value is met from which the database would infer another type.
	misleading bool
}

// schema holds the plans of all the fields that an import writes.
type schema struct {
	*job
	plans map[fieldKey]*fieldPlan
}

func (m Entities) run(ctx context.Context, j *job) error {
	s := &schema{job: j, plans: map[fieldKey]*fieldPlan{}}
	d := decoder[api.EntityFields]{size: entitySize}
	var err error
	if m.Entity == (Ref{}) {
		j.expect(exportedEntities)
		d.bind = s.bindExported
		err = s.surveyExported(ctx)
	} else {
		columns := newFieldColumns(m, s)
		j.expect(columns.shape())
		d.bind = columns.bind
		err = columns.survey(ctx)
	}
	if err == nil {
		err = d.check(ctx, j)
	}
	if err != nil || j.DryRun {
		s.describe()
		return err
	}
	if err := s.declare(ctx); err != nil {
		return err
	}
	if m.Entity == (Ref{}) && s.hasRefs() {
		// A ref would create its target early, and the order of creation breaks ties in rankings.
		err := d.writeAll(ctx, j, func(ctx context.Context, b batch[api.EntityFields]) error {
			for i := range b.items {
				b.items[i].Fields = nil
			}
			return j.db.MergeFields(ctx, b.items...)
		})
		if err != nil {
			return err
		}
	}
	return d.writeAll(ctx, j, func(ctx context.Context, b batch[api.EntityFields]) error {
		err := j.db.MergeFields(ctx, b.items...)
		if err == nil {
			j.result.Imported += int64(len(b.items))
		}
		return err
	})
}

func entitySize(e api.EntityFields) int {
	bytes := len(e.Entity)
	for _, alias := range e.Aliases {
		bytes += len(alias) + 1
	}
	for fieldName, value := range e.Fields {
		bytes += len(fieldName) + len(value.String()) + 1
	}
	return bytes
}

func kindOf(entity string) string {
	kind, _, _ := strings.Cut(entity, ":")
	return kind
}

func (s *schema) plan(key fieldKey) *fieldPlan {
	plan := s.plans[key]
	if plan == nil {
		stored := s.kinds[key.kind].Fields[key.name]
		plan = &fieldPlan{fieldType: stored, stored: stored}
		s.plans[fieldKey{strings.Clone(key.kind), strings.Clone(key.name)}] = plan
	}
	return plan
}

// checkValue returns the error that the database would give for a value, and adds to size at least what it would store.
func (s *schema) checkValue(plan *fieldPlan, value api.Value, size *int) error {
	const fieldOverhead, textOverhead, scalarBytes = 8, 4, 11
	parsed, _, err := field.Parse(plan.fieldType, value)
	*size += fieldOverhead
	for _, item := range parsed.Items {
		if plan.fieldType == api.TypeRef && err == nil {
			err = s.checkEntity(item.Text)
		}
		if item.Text != "" && plan.fieldType != api.TypeRef {
			*size += textOverhead + len(item.Text)
		} else {
			*size += scalarBytes
		}
	}
	if plan.stored == "" && !plan.misleading && len(parsed.Items) > 0 {
		_, inferred, _ := field.Parse("", value)
		plan.misleading = inferred != plan.fieldType
	}
	return err
}

func (f *file) checkFieldsSize(size int) {
	if size > api.MaxFieldsBytes {
		f.fail(nil, fmt.Errorf("the fields take %d bytes; the limit for one entity is %d MiB", size, api.MaxFieldsBytes>>20))
	}
}

// declare sets only the types that the database would not arrive at by itself, since that takes an admin.
func (s *schema) declare(ctx context.Context) error {
	changes := map[string]map[string]api.FieldType{}
	for key, plan := range s.plans {
		if plan.stored != "" && plan.stored != plan.fieldType || plan.stored == "" && plan.misleading {
			if changes[key.kind] == nil {
				changes[key.kind] = map[string]api.FieldType{}
			}
			changes[key.kind][key.name] = plan.fieldType
		}
	}
	for _, kind := range slices.Sorted(maps.Keys(changes)) {
		if err := s.db.Declare(ctx, api.KindChange{Kind: kind, Fields: changes[kind]}); err != nil {
			return fmt.Errorf("declaring the fields of %s: %w", kind, err)
		}
	}
	return nil
}

func (s *schema) hasRefs() bool {
	for _, plan := range s.plans {
		if plan.fieldType == api.TypeRef {
			return true
		}
	}
	return false
}

// describe lists the fields' types in a dry run.
func (s *schema) describe() {
	var types []string
	for key, plan := range s.plans {
		if plan.fieldType != "" {
			types = append(types, fmt.Sprintf("%s.%s=%s", key.kind, key.name, plan.fieldType))
		}
	}
	if slices.Sort(types); s.DryRun && len(types) > 0 {
		s.Note("field types: " + strings.Join(types, ", "))
	}
}
