package query

import (
	"golang.org/x/text/unicode/norm"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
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
	if t.form == constantForm && (other.form == nameForm || other.form == lazyForm && other.lazy.isName) {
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

func (c *compiler) isNull(t term) int {
	switch t.form {
	case fieldForm:
		return c.not(c.matching(t.field, column.Interval{}))
	case numberForm:
		return c.emit(step{op: opIsNull, a: t.step, certain: true})
	case itemsForm:
		return c.emit(step{op: opNoItems, a: t.step, certain: true})
	case lazyForm:
		return c.allNull(t)
	case nullForm:
		return c.emitConstant(1)
	default:
		return c.emitConstant(0)
	}
}
