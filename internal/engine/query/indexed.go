package query

import (
	"math"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// indexed returns the condition that a field or name() compares as accepted with any of the constants.
func (c *compiler) indexed(accepts order, left term, constants []term) int {
	var texts []string
	for _, t := range constants {
		texts = append(texts, t.value.Text)
	}
	switch {
	case left.form == nameForm:
		return c.emit(step{op: opSet, certain: true, prepare: named(c.kindName, texts)})
	case left.typ == api.TypeRef:
		return c.emit(step{op: opSet, certain: true, prepare: pointingAt(left.field, texts)})
	}
	if isNumeric(left.typ) && accepts != equal && len(constants) == 1 {
		if condition, exact := c.beyond(left.field, accepts, constants[0]); exact {
			return condition
		}
	}
	var intervals []column.Interval
	for _, t := range constants {
		if interval, possible := intervalFor(left.typ, accepts, t); possible {
			intervals = append(intervals, interval)
		}
	}
	return c.matching(left.field, intervals...)
}

// Within these sizes, no two ints and no two times become one float.
const (
	exactInt    = 1<<53 - 1
	exactMicros = 1 << 32 * 1_000_000
)

// beyond compiles <, <=, > or >= on the field's column of numbers, so that another
// bound needs no other column. It declines a bound near which floats are too coarse.
func (c *compiler) beyond(f catalog.Field, accepts order, t term) (condition int, exact bool) {
	value, side := nearest(f.Type, t)
	reach := int64(exactInt)
	if isTime(f.Type) {
		reach = exactMicros
	}
	if value.Int > reach || value.Int < -reach {
		return none, false
	}
	s := step{op: opCompare, accepts: accepts &^ equal, certain: true}
	if accepts.holds(side) {
		s.accepts |= equal
	}
	// Some value of a list is below a bound if the least is.
	end := func(_ *run, in *input) error {
		if in.Numbers = in.Greatest; accepts&less != 0 {
			in.Numbers = in.Least
		}
		return nil
	}
	s.a = c.emitRead(step{op: opColumn, prepare: end}, column.Spec{Form: column.FieldNumbers, Field: f})
	s.b = c.emitConstant(field.Number(f.Type, value))
	return c.emit(s), true
}

func (c *compiler) matching(f catalog.Field, intervals ...column.Interval) int {
	spec := column.Spec{Form: column.FieldMatches, Field: f, Condition: column.AnyOf(intervals...)}
	return c.emitRead(step{op: opSet, certain: true}, spec)
}

// intervalFor returns the values of a field's type that compare as accepted with a constant.
func intervalFor(typ api.FieldType, accepts order, t term) (interval column.Interval, possible bool) {
	if accepts == prefixed {
		interval.Low = &catalog.Bound{Value: t.value, Inclusive: true}
		if end := keys.PrefixEnd([]byte(t.value.Text)); end != nil {
			interval.High = &catalog.Bound{Value: field.Scalar{Text: string(end)}}
		}
		return interval, true
	}
	value, side := nearest(typ, t)
	if accepts == equal {
		return column.Only(value), side == 0
	}
	bound := &catalog.Bound{Value: value, Inclusive: accepts.holds(side)}
	if accepts&less != 0 {
		return column.Interval{High: bound}, true
	}
	return column.Interval{Low: bound}, true
}

// nearest returns a value of a field's type such that none lies between it and
// the constant, and how it compares with the constant.
func nearest(typ api.FieldType, t term) (value field.Scalar, side int) {
	if !isNumeric(typ) || typ != api.TypeNumber && t.typ != api.TypeNumber && isTime(typ) == isTime(t.typ) {
		return t.value, 0
	}
	number := field.Number(t.typ, t.value)
	if isTime(typ) {
		number = math.Round(number * 1e6)
	}
	switch floor := math.Floor(number); {
	case typ == api.TypeNumber:
		return field.Scalar{Num: number}, 0
	case floor >= math.MaxInt64:
		return field.Scalar{Int: math.MaxInt64}, -1
	case floor < math.MinInt64:
		return field.Scalar{Int: math.MinInt64}, 1
	case floor < number:
		return field.Scalar{Int: int64(floor)}, -1
	default:
		return field.Scalar{Int: int64(floor)}, 0
	}
}
