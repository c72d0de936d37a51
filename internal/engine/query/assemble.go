package query

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/schema/name"
)

// planKey is the part of a query that its plan depends on.
type planKey struct{ kind, by, where, per, tz, params, then, values string }

func keyOf(q *api.Query) planKey {
	key := planKey{kind: q.Kind, by: q.By, where: q.Where, tz: q.TZ, params: packMap(q.Params, api.Value.String)}
	key.then, key.values = string(appendTexts(nil, q.Then)), packMap(q.Values, func(text string) string { return text })
	if q.Per != nil {
		key.per = q.Per.Field
	}
	return key
}

func appendTexts(packed []byte, texts []string) []byte {
	for _, text := range texts {
		packed = codec.AppendText(packed, text)
	}
	return packed
}

// packMap returns a text that differs between any two maps that do.
func packMap[V any](entries map[string]V, text func(V) string) string {
	if len(entries) == 0 {
		return ""
	}
	var packed []byte
	for _, entryName := range slices.Sorted(maps.Keys(entries)) {
		packed = codec.AppendText(codec.AppendText(packed, entryName), text(entries[entryName]))
	}
	return string(packed)
}

// compile puts all the expressions of a query into one plan.
func compile(names *catalog.View, targets *targetKinds, q *api.Query) (*plan, error) {
	if err := name.CheckKind(q.Kind); err != nil {
		return nil, api.Errorf(api.ErrInvalid, "kind", "%v", err)
	}
	if strings.TrimSpace(q.By) == "" {
		return nil, api.Errorf(api.ErrInvalid, "by", "a ranking needs an expression, such as count(view, 24h)")
	}
	zone, err := loadZone(q.TZ)
	if err != nil {
		return nil, err
	}
	c := &compiler{plan: &plan{schema: names.SchemaVersion(), zone: zone, filter: none, groups: none}, catalog: names, targets: targets, kindName: q.Kind, params: q.Params}
	const usualSteps, usualColumns = 6, 3 // a query whose bounds move is compiled each time
	c.steps, c.columns = make([]step, 0, usualSteps), make([]column.Spec, 0, usualColumns)
	var known bool
	if c.kind, known = names.KindID(q.Kind); !known {
		c.warn(neverWritten("kind", "kind", q.Kind, kindNames(names)))
	}
	c.columnFor(column.Spec{Form: column.ErasedEntities, Field: catalog.Field{Kind: c.kind}})
	if strings.TrimSpace(q.Where) != "" {
		c.require(c.parse("where", q.Where))
		c.filterSteps = len(c.steps)
	}
	c.score = c.number(c.term(c.parse("by", q.By)))
	c.scoreSteps = len(c.steps)
	for i, text := range q.Then {
		c.then = append(c.then, c.number(c.term(c.parse(thenPlace(i), text))))
	}
	c.thenSteps = len(c.steps)
	for _, valueName := range slices.Sorted(maps.Keys(q.Values)) {
		c.values = append(c.values, c.namedValue(valueName, c.term(c.parse(valuePlace(valueName), q.Values[valueName]))))
	}
	if q.Per != nil {
		if f, err := findField(names, c.kind, "per.field", q.Per.Field); err == nil {
			c.groups = c.columnFor(valuesOf(f))
		} else {
			c.warn(err)
		}
	}
	return c.plan, c.err
}

func thenPlace(i int) string { return fmt.Sprintf("then[%d]", i) }

func valuePlace(valueName string) string { return "values." + valueName }

// require adds a condition to the filter.
func (c *compiler) require(node *syntax.Node) {
	if node.Kind == syntax.Operator && node.Text == "and" {
		c.require(node.Args[0])
		c.require(node.Args[1])
		return
	}
	condition := c.condition(c.term(node))
	if c.addLimit(condition) {
		return
	}
	g := gate{step: condition}
	for c.steps[g.step].op == opNot {
		g = gate{step: c.steps[g.step].a, negated: !g.negated}
	}
	if s := &c.steps[g.step]; g.negated && s.unpruned != nil {
		s.op, s.prepare = opLookup, s.unpruned
	}
	switch {
	case c.steps[g.step].op == opSet:
		c.steps[g.step].op, c.steps, c.gates = opGate, c.steps[:g.step+1], append(c.gates, g)
	case c.filter == none:
		c.filter = condition
	default:
		c.filter = c.both(c.filter, condition)
	}
}

// addLimit replaces the last steps by a limit, if they say that a column is above or below a constant.
func (c *compiler) addLimit(condition int) bool {
	s := c.steps[condition]
	if s.op != opCompare || s.accepts == equal || condition != len(c.steps)-1 {
		return false
	}
	if c.steps[s.a].op == opConstant {
		s.a, s.b, s.accepts = s.b, s.a, s.accepts.mirrored()
	}
	if c.steps[s.a].op != opColumn || c.steps[s.b].op != opConstant {
		return false
	}
	l := limit{step: s.a, bar: c.steps[s.b].constant, isUpper: s.accepts&less != 0}
	switch s.accepts {
	case less:
		l.bar = math.Nextafter(l.bar, math.Inf(-1))
	case greater:
		l.bar = justAbove(l.bar)
	}
	c.steps[s.a].op, c.steps, c.limits = opGate, c.steps[:s.a+1], append(c.limits, l)
	return true
}

// missing stands in for a parameter that has no value. That is no fault in a ranking that is only being saved.
func (c *compiler) missing(node *syntax.Node) term {
	if c.noParam == nil {
		c.noParam = c.source.Errorf(node.At, `the parameter $%s has no value; give it one in "params", or with --param %[1]s=VALUE`, node.Text)
	}
	return term{node: node}
}
