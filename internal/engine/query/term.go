package query

import (
	"math"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/internal/schema/name"
)

// term is a checked part of an expression. Constants, fields and name() become
// steps only when their use is known, since a comparison may go to an index instead.
type term struct {
	node  *syntax.Node
	form  form
	typ   api.FieldType // empty for nullForm
	step  int
	field catalog.Field
	// value is a constant's. A ref has its name in Text.
	value field.Scalar
	lazy  *lazy
	// others are the further variants of a field that has several types.
	others []term
}

// lazy is a name in braces or after a dot. It has a way to each of its steps, of which a use needs one.
type lazy struct {
	description   string
	number, items func() int
	// isName says that it is an entity's name.
	isName bool
}

type form byte

const (
	nullForm form = iota
	constantForm
	fieldForm
	nameForm
	numberForm // step gives numbers
	itemsForm  // step gives items
	lazyForm
)

func constant(node *syntax.Node, typ api.FieldType, value field.Scalar) term {
	return term{node: node, form: constantForm, typ: typ, value: value}
}

func computed(node *syntax.Node, typ api.FieldType, step int) term {
	return term{node: node, form: numberForm, typ: typ, step: step}
}

func isTime(t api.FieldType) bool { return t == api.TypeTime || t == api.TypeDate }

func isNumeric(t api.FieldType) bool {
	return t == api.TypeNumber || t == api.TypeInt || t == api.TypeBool || isTime(t)
}

func (c *compiler) describe(t term) string {
	switch {
	case t.form == lazyForm:
		return t.lazy.description
	case t.node.Param != "" && t.form == constantForm:
		return "$" + t.node.Param + ", which is of type " + string(t.typ)
	case t.form == fieldForm:
		return "the " + string(t.typ) + " field " + c.source.Text[t.node.Start:t.node.End]
	case t.typ == api.TypeBool:
		return "a condition"
	case t.typ == api.TypeInt || t.typ == api.TypeNumber:
		return "a number"
	case t.typ == api.TypeText:
		return "text"
	}
	return "a value of type " + string(t.typ)
}

// number returns the step that gives t as it counts in arithmetic.
func (c *compiler) number(t term) int {
	if t.form != nullForm && !isNumeric(t.typ) {
		t = c.fail(t.node, "expected a number, found %s", c.describe(t))
	}
	switch t.form {
	case constantForm:
		return c.emitConstant(field.Number(t.typ, t.value))
	case fieldForm:
		return c.emitRead(step{op: opColumn}, column.Spec{Form: column.FieldNumbers, Field: t.field})
	case numberForm:
		return t.step
	case lazyForm:
		return c.anyNumber(t)
	default:
		return c.emitConstant(math.NaN())
	}
}

// condition returns a step that gives 1 where t is true, and 0 where it is false or null.
func (c *compiler) condition(t term) int {
	if t.form != nullForm && t.typ != api.TypeBool {
		t = c.fail(t.node, "expected a condition, found %s; compare it with something", c.describe(t))
	}
	if t.form == numberForm && c.steps[t.step].certain {
		return t.step
	}
	return c.compare(t.node, equal, t, constant(t.node, api.TypeBool, field.Scalar{Int: 1}))
}

// items returns the step that gives t's values, and their type.
func (c *compiler) items(t term) (int, api.FieldType) {
	switch t.form {
	case constantForm:
		if t.typ == api.TypeRef {
			return c.emit(step{op: opConstantItems, prepare: resolveRef(t.value.Text), leaf: namedLeaf(t.value.Text)}), t.typ
		}
		return c.emit(step{op: opConstantItems, items: []field.Scalar{t.value}}), t.typ
	case fieldForm:
		return c.emitRead(step{op: opFieldItems}, valuesOf(t.field)), t.typ
	case nameForm:
		return c.emit(step{op: opNameItems}), t.typ
	case numberForm:
		return c.emit(step{op: opNumberItems, a: t.step}), api.TypeNumber
	case itemsForm:
		return t.step, t.typ
	case lazyForm:
		return t.lazy.items(), t.typ
	default:
		return c.emit(step{op: opConstantItems}), t.typ
	}
}

// readAs reads text as the type that it meets, if that type is written as text. Any other term stays as it is.
func (c *compiler) readAs(t term, typ api.FieldType) term {
	writtenAsText := isTime(typ) || typ == api.TypeRef || typ == api.TypeUUID || typ == api.TypeIP
	if t.typ != api.TypeText || !writtenAsText {
		return t
	}
	if t.form != constantForm {
		text, _ := c.items(t)
		return term{node: t.node, form: itemsForm, typ: typ, step: c.emit(step{op: opConvertItems, a: text, typeB: typ})}
	}
	value, err := t.value, error(nil)
	if typ != api.TypeRef {
		value, err = field.ParseLiteral(typ, t.value.Text)
	} else if value.Text != noEntity {
		_, _, err = name.Split(value.Text)
		literal := refLiteral{place: c.source.Place, start: t.node.Start, end: t.node.End, ref: value.Text}
		if t.node.Param != "" {
			literal = refLiteral{place: paramPlace + t.node.Param, ref: value.Text}
		}
		c.refs = append(c.refs, literal)
	}
	if err != nil {
		return c.fail(t.node, "%v", err)
	}
	return constant(t.node, typ, value)
}

// paramPlace starts the place of an entity that a parameter names.
const paramPlace = "$"

// viewerRef is the ref that viewer() gives. No entity has such a name.
const viewerRef = "viewer()"

// noEntity is the ref that names nothing. A saved ranking shows it for an entity that was erased.
const noEntity = ""

// unify gives the branches of if or coalesce one type.
func (c *compiler) unify(branches []term) (typ api.FieldType) {
	for _, t := range branches {
		if t.form != nullForm && (typ == "" || typ == api.TypeText) {
			typ = t.typ
		}
	}
	common := typ
	for i, t := range branches {
		if t.form == constantForm || !isNumeric(typ) {
			t = c.readAs(t, typ)
		}
		switch {
		case t.form == nullForm || t.typ == typ:
		case isTime(t.typ) && isTime(typ):
		case isNumeric(t.typ) && isNumeric(typ):
			common = api.TypeNumber
		default:
			t = c.fail(t.node, "expected a value of type %s like the others, found %s", typ, c.describe(t))
		}
		branches[i] = t
	}
	return common
}
