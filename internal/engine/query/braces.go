package query

import (
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column/filter"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// The condition in a selector's braces is checked and compiled as any other, but for what its names
// mean. Its steps are then taken out of the plan, and turned into a tree that a column can apply.

// braces is the compiler's state while it is inside a pair.
type braces struct {
	// entityKind is the kind of the events' entities, or anyKind.
	entityKind uint32
}

func (c *compiler) eventCondition(node *syntax.Node, entityKind uint32) *filter.Node {
	firstStep, referrer := len(c.steps), c.referrer
	c.braces, c.referrer = &braces{entityKind: entityKind}, nil
	condition := c.condition(c.term(node))
	tree := (&translator{compiler: c, node: node}).translate(condition)
	c.steps, c.braces, c.referrer = c.steps[:firstStep], nil, referrer
	return tree
}

func (c *compiler) emitLeaf(leaf *filter.Node) int { return c.emit(step{leaf: leaf}) }

// leafTerm is a name in braces that gives items.
func (c *compiler) leafTerm(node *syntax.Node, description string, leaf *filter.Node) term {
	return term{node: node, form: lazyForm, typ: leaf.Type, lazy: &lazy{
		description: description,
		items:       func() int { return c.emitLeaf(leaf) },
		number:      func() int { return c.emitLeaf(&filter.Node{Op: filter.FieldNumber, Args: []*filter.Node{leaf}}) },
	}}
}

var eventEntities = map[string]*filter.Node{
	"actor": {Op: filter.Actor, Type: api.TypeRef}, "entity": {Op: filter.Entity, Type: api.TypeRef},
}

func (c *compiler) eventName(node *syntax.Node) term {
	if leaf := eventEntities[node.Text]; leaf != nil {
		return c.leafTerm(node, "the event's "+node.Text, leaf)
	}
	if node.Text == "value" {
		return computed(node, api.TypeNumber, c.emitLeaf(&filter.Node{Op: filter.Value}))
	}
	labelName := syntax.QuoteName(node.Text)
	if !c.catalog.MayHaveLabel(node.Text) {
		if len(fieldsNamed(c.catalog, node.Text, nil)) == 0 {
			c.warn(neverWritten(c.source.Place, "label", node.Text, append(c.catalog.LabelNames(), "value", "actor", "entity")))
		} else {
			c.warn(api.Errorf(api.ErrInvalid, c.source.Place, "the label %q was never written; to use the field of that name, write entity.%s or actor.%[2]s", node.Text, labelName))
		}
	}
	description := "the label " + labelName + ` (which is text, as in ` + labelName + ` = "1")`
	return c.leafTerm(node, description, &filter.Node{Op: filter.Label, Type: api.TypeText, Text: node.Text})
}

// eventField compiles actor.FIELD and entity.FIELD.
func (c *compiler) eventField(node *syntax.Node) term {
	owner, member := eventEntities[node.Args[0].Text], node.Args[1]
	switch {
	case owner == nil:
		return c.fail(node, "in braces a dot follows actor or entity, as in actor.%s; a label with a dot goes in backticks", syntax.QuoteName(member.Text))
	case member.Kind == syntax.Call:
		return c.fail(member, `in braces a dot is followed by a field, as in actor.country; to pick one entity, write actor = "user:ann"`)
	}
	var kinds []uint32
	if owner.Op == filter.Entity && c.braces.entityKind != anyKind {
		kinds = []uint32{c.braces.entityKind}
	}
	return c.variants(node, kinds, func(description string, fields []catalog.Field) term {
		return c.leafTerm(node, description, &filter.Node{Op: filter.Field, Type: fields[0].Type, Fields: fields, Args: []*filter.Node{owner}})
	})
}

// linkedTo compiles linked() in braces.
func (c *compiler) linkedTo(call *syntax.Node, relation string) term {
	if len(call.Args) < 2 {
		return c.fail(call, "say to whom, as in linked(%s, actor)", syntax.QuoteName(relation))
	}
	if target := call.Args[1]; target.Kind != syntax.Member && (target.Kind != syntax.Name || eventEntities[target.Text] == nil) {
		return c.fail(target, "expected actor, entity, or a ref field of theirs, as in linked(%s, actor)", syntax.QuoteName(relation))
	}
	links := c.leafTerm(call, "the entities of a relation", &filter.Node{Op: filter.Linked, Type: api.TypeRef, Text: relation})
	return computed(call, api.TypeBool, c.compareAny(call, equal, c.term(call.Args[1]), links))
}

// byViewer narrows a condition, which may be nil, to the viewer's own events.
func byViewer(condition *filter.Node) *filter.Node {
	own := &filter.Node{Op: filter.Match, Accepts: filter.Equal, Args: []*filter.Node{eventEntities["actor"], namedLeaf(viewerRef)}}
	if condition == nil {
		return own
	}
	return &filter.Node{Op: filter.Min, Type: api.TypeBool, Args: []*filter.Node{own, condition}}
}

func namedLeaf(ref string) *filter.Node {
	return &filter.Node{Op: filter.Named, Type: api.TypeRef, Text: ref}
}

func isPersonal(n *filter.Node) bool {
	return n.Op == filter.Linked || n.Op == filter.Named && n.Text == viewerRef || slices.ContainsFunc(n.Args, isPersonal)
}

// maxConditionParts bounds a condition's tree, in which "in" repeats its subject for each value.
const maxConditionParts = 100_000

type translator struct {
	*compiler
	node  *syntax.Node
	parts int
}

// filterOps has the operation of the tree for each step that reads others, and how many it reads.
var filterOps = map[op]struct {
	op       filter.Op
	operands int
}{
	opAdd: {filter.Add, 2}, opSubtract: {filter.Subtract, 2}, opMultiply: {filter.Multiply, 2}, opDivide: {filter.Divide, 2},
	opPower: {filter.Power, 2}, opMin: {filter.Min, 2}, opMax: {filter.Max, 2}, opCoalesce: {filter.Coalesce, 2}, opIf: {filter.If, 3},
	opNegate: {filter.Negate, 1}, opAbs: {filter.Abs, 1}, opSign: {filter.Sign, 1}, opLn: {filter.Ln, 1}, opLog10: {filter.Log10, 1},
	opLog2: {filter.Log2, 1}, opExp: {filter.Exp, 1}, opSqrt: {filter.Sqrt, 1}, opUnixSeconds: {filter.UnixSeconds, 1}, opAge: {filter.Age, 1},
	opCompare: {filter.Compare, 2}, opIsNull: {filter.IsNull, 1}, opNot: {filter.Not, 1},
	opCompareItems: {filter.Match, 2}, opNoItems: {filter.NoItems, 1}, opNumberItems: {filter.NumberItem, 1},
	opConvertItems: {filter.Convert, 1}, opIfItems: {filter.IfItems, 3}, opCoalesceItems: {filter.CoalesceItems, 2},
}

func (t *translator) translate(at int) *filter.Node {
	s := &t.steps[at]
	translation, known := filterOps[s.op]
	switch t.parts++; {
	case s.leaf != nil:
		return s.leaf
	case s.op == opConstant:
		return &filter.Node{Op: filter.Constant, Items: []field.Scalar{{Num: s.constant}}}
	case s.op == opConstantItems:
		return filter.ItemsOf("", s.items...)
	case t.parts > maxConditionParts:
		return t.refuse("the condition has over %d parts, which is the limit; shorten its lists", maxConditionParts)
	case s.op == opConvertItems && s.typeB == api.TypeRef:
		return t.refuse(`a label or a text field cannot be compared with an entity; name the entity, as in actor = "user:ann"`)
	case !known:
		return t.refuse("this cannot be decided for one event")
	case isJunction(s):
		return &filter.Node{Op: translation.op, Type: api.TypeBool, Args: t.joined(nil, at, s.op)}
	}
	n := &filter.Node{Op: translation.op, Accepts: filter.Order(s.accepts), Type: s.typeB}
	for _, operand := range []int{s.a, s.b, s.c}[:translation.operands] {
		n.Args = append(n.Args, t.translate(operand))
	}
	if s.op == opCompareItems {
		n.Args[0], n.Args[1] = ofType(n.Args[0], s.typeA), ofType(n.Args[1], s.typeB)
	}
	return n
}

func ofType(items *filter.Node, typ api.FieldType) *filter.Node {
	typed := *items
	typed.Type = typ
	return &typed
}

func (t *translator) refuse(format string, args ...any) *filter.Node {
	t.fail(t.node, format, args...)
	return &filter.Node{Op: filter.Constant, Items: []field.Scalar{{}}}
}

// isJunction tells "and" and "or" from min() and max().
func isJunction(s *step) bool { return (s.op == opMin || s.op == opMax) && s.certain }

// joined appends the conditions that a chain of one junction joins.
func (t *translator) joined(conditions []*filter.Node, at int, junction op) []*filter.Node {
	if s := &t.steps[at]; s.op == junction && isJunction(s) {
		return t.joined(t.joined(conditions, s.a, junction), s.b, junction)
	}
	return append(conditions, t.translate(at))
}
