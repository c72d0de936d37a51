package query

import (
	"cmp"
	"maps"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
)

// A field after a dot may belong to several kinds, with another type in each. It then has a
// variant for each type, which is null for the other kinds. Those that fit a use take part in it.

// fieldsNamed returns the fields of one name among some kinds, or among all for none.
func fieldsNamed(names *catalog.View, fieldName string, kinds []uint32) (fields []catalog.Field) {
	if len(kinds) == 0 {
		for _, kind := range names.Kinds() {
			kinds = append(kinds, kind.TypeID)
		}
	}
	for _, kind := range kinds {
		if f, ok := names.Field(kind, fieldName); ok {
			fields = append(fields, f)
		}
	}
	return fields
}

// variants compiles the field after the dot of a node. Numeric variants come first.
func (c *compiler) variants(node *syntax.Node, kinds []uint32, variant func(description string, fields []catalog.Field) term) term {
	fieldName := node.Args[1].Text
	byType := map[api.FieldType][]catalog.Field{}
	for _, f := range fieldsNamed(c.catalog, fieldName, kinds) {
		byType[f.Type] = append(byType[f.Type], f)
	}
	if len(byType) == 0 {
		c.warn(neverWritten(c.source.Place, "field", fieldName, fieldNames(c.catalog, kinds...)))
		return term{node: node}
	}
	var all []term
	for _, numeric := range [...]bool{true, false} {
		for _, typ := range slices.Sorted(maps.Keys(byType)) {
			if isNumeric(typ) == numeric {
				all = append(all, variant("the "+string(typ)+" field "+c.source.Text[node.Start:node.End], byType[typ]))
			}
		}
	}
	all[0].others = all[1:]
	return all[0]
}

func (t term) eachVariant() []term {
	first := t
	first.others = nil
	return append([]term{first}, t.others...)
}

func hasVariants(t term) bool { return len(t.others) > 0 }

// compareAny is compare for terms that may have variants. It is an error only if none can be compared.
func (c *compiler) compareAny(node *syntax.Node, accepts order, left term, others ...term) int {
	if !hasVariants(left) && !slices.ContainsFunc(others, hasVariants) || c.err != nil {
		return c.compare(node, accepts, left, others...)
	}
	result := c.emitConstant(0)
	for _, other := range others {
		var refusal error
		fits := false
		for _, a := range left.eachVariant() {
			for _, b := range other.eachVariant() {
				refs := c.refs
				if condition := c.compare(node, accepts, a, b); c.err == nil {
					result, fits = c.either(result, condition), true
				} else {
					refusal, c.err, c.refs = cmp.Or(refusal, c.err), nil, refs
				}
			}
		}
		if !fits {
			c.err = refusal
			break
		}
	}
	return result
}

// anyNumber joins the numeric variants of a lazy term.
func (c *compiler) anyNumber(t term) int {
	result := t.lazy.number()
	for _, other := range t.others {
		if isNumeric(other.typ) {
			result = c.emit(step{op: opCoalesce, a: result, b: other.lazy.number()})
		}
	}
	return result
}

// allNull is "is null" for a lazy term.
func (c *compiler) allNull(t term) int {
	result := c.emit(step{op: opNoItems, a: t.lazy.items(), certain: true})
	for _, other := range t.others {
		result = c.both(result, c.allNull(other))
	}
	return result
}
