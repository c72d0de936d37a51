package query

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/internal/schema/suggest"
)

// compiler keeps its first error and carries on with nulls, so its methods return none.
type compiler struct {
	*plan
	catalog  *catalog.View
	kindName string
	params   api.Params
	source   syntax.Source
	targets  *targetKinds
	// braces is set inside a selector's condition, and referrer after the dot of REF.X.
	braces   *braces
	referrer *referrer
	err      error
}

func (c *compiler) parse(place, text string) *syntax.Node {
	c.source = syntax.Source{Place: place, Text: text}
	root, err := syntax.Parse(c.source)
	if err != nil {
		c.err = cmp.Or(c.err, err)
		return &syntax.Node{Kind: syntax.Null}
	}
	c.substitute(root)
	return root
}

func (c *compiler) fail(node *syntax.Node, format string, args ...any) term {
	if c.err == nil {
		c.err = c.source.Errorf(node.At, format, args...)
	}
	return term{node: node}
}

func (c *compiler) warn(warning error) {
	if !slices.ContainsFunc(c.unknown, func(old error) bool { return old.Error() == warning.Error() }) {
		c.unknown = append(c.unknown, warning)
	}
}

func neverWritten(place, what, unknown string, known []string) error {
	hint := ""
	if closest, ok := suggest.Closest(fmt.Sprintf("%.128s", unknown), known); ok {
		hint = fmt.Sprintf("; the closest known one is %q", closest)
	}
	return api.Errorf(api.ErrInvalid, place, "the %s %.128q was never written%s", what, unknown, hint)
}

// findField returns a warning if the kind has no such field.
func findField(names *catalog.View, kind uint32, place, fieldName string) (catalog.Field, error) {
	if f, ok := names.Field(kind, fieldName); ok {
		return f, nil
	}
	if _, isSignal := names.SignalID(fieldName); isSignal {
		return catalog.Field{}, api.Errorf(api.ErrInvalid, place,
			"the field %q was never written; to use the signal of that name, write count(%[1]s) or another signal function", fieldName)
	}
	if strings.EqualFold(fieldName, "now") {
		return catalog.Field{}, api.Errorf(api.ErrInvalid, place, "the field %q was never written; %s", fieldName, forNow)
	}
	return catalog.Field{}, neverWritten(place, "field", fieldName, fieldNames(names, kind))
}

// fieldNames lists the fields of some kinds, or of all for none.
func fieldNames(names *catalog.View, kinds ...uint32) (known []string) {
	for _, described := range names.Kinds() {
		if len(kinds) == 0 || slices.Contains(kinds, described.TypeID) {
			known = slices.AppendSeq(known, maps.Keys(described.Fields))
		}
	}
	return known
}

func kindNames(names *catalog.View) (known []string) {
	for _, kind := range names.Kinds() {
		known = append(known, kind.Kind)
	}
	return known
}

func (c *compiler) columnFor(spec column.Spec) int {
	if at := slices.Index(c.columns, spec); at >= 0 {
		return at
	}
	c.columns = append(c.columns, spec)
	return len(c.columns) - 1
}

// emit adds a step that reads no column.
func (c *compiler) emit(s step) int {
	s.column = none
	c.steps = append(c.steps, s)
	return len(c.steps) - 1
}

func (c *compiler) emitRead(s step, spec column.Spec) int {
	at := c.emit(s)
	c.steps[at].column = c.columnFor(spec)
	return at
}

func (c *compiler) emitConstant(value float64) int {
	return c.emit(step{op: opConstant, constant: value, certain: !math.IsNaN(value)})
}

func (c *compiler) term(node *syntax.Node) term {
	switch node.Kind {
	case syntax.Number:
		if node.IsWhole && node.Whole <= math.MaxInt64 {
			return constant(node, api.TypeInt, field.Scalar{Int: int64(node.Whole)})
		}
		return constant(node, api.TypeNumber, field.Scalar{Num: node.Number})
	case syntax.Bool:
		return constant(node, api.TypeBool, field.Scalar{Int: int64(node.Number)})
	case syntax.Text:
		return constant(node, api.TypeText, field.Scalar{Text: node.Text})
	case syntax.Duration:
		return c.fail(node, "a duration can only be a window or a half-life; age() gives hours, so compare it with a plain number")
	case syntax.Selector:
		return c.fail(node, "a selector says which events count, so it goes in a signal function, as in count(%s)", c.source.Text[node.Start:node.End])
	case syntax.Param:
		return c.missing(node)
	case syntax.Name:
		if c.braces != nil {
			return c.eventName(node)
		}
		return c.field(node)
	case syntax.Member:
		if c.braces != nil {
			return c.eventField(node)
		}
		return c.referred(node)
	case syntax.Call:
		return c.call(node)
	case syntax.Operator:
		return c.operator(node)
	default:
		return term{node: node}
	}
}

func (c *compiler) terms(nodes []*syntax.Node) (terms []term) {
	for _, node := range nodes {
		terms = append(terms, c.term(node))
	}
	return terms
}

func (c *compiler) field(node *syntax.Node) term {
	f, warning := findField(c.catalog, c.kind, c.source.Place, node.Text)
	if warning != nil {
		c.warn(warning)
		return term{node: node}
	}
	c.readsToday = true
	return term{node: node, form: fieldForm, typ: f.Type, field: f}
}

var arithmetic = map[string]op{"+": opAdd, "-": opSubtract, "*": opMultiply, "/": opDivide, "^": opPower}

func (c *compiler) operator(node *syntax.Node) term {
	args := c.terms(node.Args)
	switch node.Text {
	case "neg":
		if negated := args[0]; negated.form == constantForm && (negated.typ == api.TypeInt || negated.typ == api.TypeNumber) {
			return constant(node, negated.typ, field.Scalar{Int: -negated.value.Int, Num: 0 - negated.value.Num})
		}
		return computed(node, api.TypeNumber, c.emit(step{op: opNegate, a: c.number(args[0])}))
	case "+", "-", "*", "/", "^":
		return computed(node, api.TypeNumber, c.emit(step{op: arithmetic[node.Text], a: c.number(args[0]), b: c.number(args[1])}))
	}
	return computed(node, api.TypeBool, c.logic(node, args))
}

// logic compiles the operators that give conditions. Those are 1 or 0, so "and" is min and "or" is max.
func (c *compiler) logic(node *syntax.Node, args []term) int {
	switch node.Text {
	case "and":
		return c.both(c.condition(args[0]), c.condition(args[1]))
	case "or":
		return c.either(c.condition(args[0]), c.condition(args[1]))
	case "not":
		return c.not(c.condition(args[0]))
	case "is null":
		return c.isNull(args[0])
	case "in":
		return c.compareAny(node, equal, args[0], args[1:]...)
	case "!=":
		return c.not(c.compareAny(node, equal, args[0], args[1]))
	}
	return c.compareAny(node, orders[node.Text], args[0], args[1])
}

func (c *compiler) both(a, b int) int { return c.emit(step{op: opMin, a: a, b: b, certain: true}) }

func (c *compiler) either(a, b int) int { return c.emit(step{op: opMax, a: a, b: b, certain: true}) }

func (c *compiler) not(condition int) int {
	return c.emit(step{op: opNot, a: condition, certain: true})
}
