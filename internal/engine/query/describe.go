package query

import (
	"cmp"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// namedValue is one of a query's values. A bare field is read from the catalog, which knows lists and all the digits of an int.
type namedValue struct {
	name  string
	form  form // fieldForm, numberForm or itemsForm
	typ   api.FieldType
	step  int
	field catalog.Field
	// others are its further variants, where a field has several types. The first that is not null counts.
	others []namedValue
}

func checkValues(values map[string]string) error {
	if len(values) > api.MaxValues {
		return api.Errorf(api.ErrInvalid, "values", "%d expressions; the limit is %d", len(values), api.MaxValues)
	}
	for valueName := range values {
		if valueName == "" || len(valueName) > api.MaxLabelBytes || !utf8.ValidString(valueName) {
			return api.Errorf(api.ErrInvalid, "values", "the name %.40q must be 1 to %d bytes of UTF-8", valueName, api.MaxLabelBytes)
		}
	}
	return nil
}

func (c *compiler) namedValue(valueName string, t term) namedValue {
	value := namedValue{name: valueName, form: itemsForm, typ: t.typ}
	for _, variant := range t.others {
		value.others = append(value.others, c.namedValue(valueName, variant))
	}
	switch t.others = nil; {
	case t.form == fieldForm:
		value.form, value.field = fieldForm, t.field
	case isNumeric(t.typ) && t.form != constantForm:
		value.form, value.step = numberForm, c.number(t)
	default:
		value.step, value.typ = c.items(t)
	}
	return value
}

// describe gives hits the features and values that the query asks for.
func (r *run) describe(hits []Hit) error {
	if !r.request.Explain && len(r.plan.values) == 0 {
		return nil
	}
	e, size := &r.finder.evaluator, answerSize{place: "values"}
	for i := range hits {
		hit, slot := &hits[i], r.shard.Slot(hits[i].Entity.Ordinal())
		if r.request.Explain {
			e.evaluate(r.plan.filterSteps, r.plan.scoreSteps, blockOf(slot))
			for _, feature := range r.plan.explained {
				hit.Features = append(hit.Features, e.values[feature.step][slot%lanes]+0)
			}
		}
		e.evaluate(r.plan.thenSteps, len(r.plan.steps), blockOf(slot))
		for j := range r.plan.values {
			value, err := e.valueOf(&r.plan.values[j], slot)
			for others := r.plan.values[j].others; len(others) > 0 && err == nil && value.IsNull(); others = others[1:] {
				value, err = e.valueOf(&others[0], slot)
			}
			if err = cmp.Or(err, size.add(r.ctx, len(value.String()))); err != nil {
				return err
			}
			hit.Values = append(hit.Values, value.String())
		}
		if err := r.ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

func (e *evaluator) valueOf(named *namedValue, slot int) (_ api.Value, err error) {
	var value field.Value
	switch named.form {
	case numberForm:
		return showNumber(named.typ, e.values[named.step][slot%lanes]), nil
	case fieldForm:
		value, err = e.Snapshot.Catalog.FieldValue(e.entityAt(slot), named.field)
		value.List = value.List && len(value.Items) > 0 // an empty list is null to a query
	default:
		value.Items = e.items[named.step].of[slot%lanes]
		value.List = len(value.Items) > 1
	}
	if named.typ == api.TypeRef {
		value.Items = slices.Clone(value.Items)
		for i := range value.Items {
			value.Items[i].Text, _ = e.Snapshot.Catalog.Ref(keys.EntityID(value.Items[i].Int))
		}
	}
	return field.Show(named.typ, value), err
}

func showNumber(typ api.FieldType, number float64) api.Value {
	switch {
	case math.IsNaN(number):
		return api.Value{}
	case typ == api.TypeBool:
		return api.Bool(number != 0)
	case isTime(typ):
		micros := int64(math.Round(number * 1e6))
		if micros%(24*hourMicros) != 0 { // a date and a time may meet in one expression
			typ = api.TypeTime
		}
		return api.Text(field.Format(typ, field.Scalar{Int: micros}))
	}
	return api.Number(number + 0)
}
