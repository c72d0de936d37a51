package query

import (
	"math"

	"golang.org/x/text/unicode/norm"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// compare returns the condition that left compares as accepted with any of the others.
// A field or name() against constants is one set, read from an index.
func (c *compiler) compare(node *syntax.Node, accepts order, left term, others ...term) int {
	if len(others) == 1 && left.form == constantForm && others[0].form != constantForm && accepts != prefixed {
		return c.compare(node, accepts.mirrored(), others[0], left)
	}
	var constants []term
	result := none
	include := func(condition int) {
		if result != none {
			condition = c.either(result, condition)
		}
		result = condition
	}
	for _, other := range others {
		a, b := spelledLike(left, other), spelledLike(other, left)
		if accepts != prefixed {
			a, b = c.readAs(a, other.typ), c.readAs(b, left.typ)
		}
		switch {
		case !c.comparable(node, accepts, a, b):
		case b.form == constantForm && (a.form == fieldForm || a.form == nameForm && accepts == equal):
			constants = append(constants, b)
		default:
			include(c.compareEach(accepts, a, b))
		}
	}
	if len(constants) > 0 {
		include(c.indexed(accepts, left, constants))
	}
	if result == none {
		return c.emitConstant(0)
	}
	return result
}

// spelledLike puts text that meets name() in the normal form that names are stored in.
func spelledLike(t, other term) term {
	if t.form == constantForm && other.form == nameForm {
		t.value.Text = norm.NFC.String(t.value.Text)
	}
	return t
}

// comparable is false if the comparison is wrong, or can never hold.
func (c *compiler) comparable(node *syntax.Node, accepts order, a, b term) bool {
	switch {
	case a.form == nullForm || b.form == nullForm:
	case accepts == prefixed && (a.typ != api.TypeText || b.typ != api.TypeText):
		c.fail(node, "starts needs text on both sides, found %s and %s", c.describe(a), c.describe(b))
	case isNumeric(a.typ) && isNumeric(b.typ):
		return true
	case a.typ != b.typ || a.typ == api.TypeJSON:
		c.fail(node, "cannot compare %s with %s", c.describe(a), c.describe(b))
	case a.typ == api.TypeRef && accepts != equal:
		c.fail(node, "entities have no order; compare them with =, != or in")
	default:
		return true
	}
	return false
}

func (c *compiler) compareEach(accepts order, a, b term) int {
	isSingleNumber := func(t term) bool { return t.form == numberForm || t.form == constantForm && isNumeric(t.typ) }
	s := step{op: opCompare, accepts: accepts, certain: true}
	if isSingleNumber(a) && isSingleNumber(b) {
		s.a, s.b = c.number(a), c.number(b)
		return c.emit(s)
	}
	s.op = opCompareItems
	s.a, s.typeA = c.items(a)
	s.b, s.typeB = c.items(b)
	return c.emit(s)
}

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
	var intervals []column.Interval
	for _, t := range constants {
		if interval, possible := intervalFor(left.typ, accepts, t); possible {
			intervals = append(intervals, interval)
		}
	}
	return c.matching(left.field, intervals...)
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
	number := column.Number(t.typ, t.value)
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

func (c *compiler) isNull(t term) int {
	switch t.form {
	case fieldForm:
		return c.not(c.matching(t.field, column.Interval{}))
	case numberForm:
		return c.emit(step{op: opIsNull, a: t.step, certain: true})
	case itemsForm:
		return c.emit(step{op: opNoItems, a: t.step, certain: true})
	case nullForm:
		return c.emitConstant(1)
	default:
		return c.emitConstant(0)
	}
}
