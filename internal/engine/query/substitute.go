package query

import (
	"math"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
)

// substitute replaces each parameter that has a value with a literal, in the tree. No value is ever parsed.
func (c *compiler) substitute(node *syntax.Node) {
	if value, given := c.params[node.Text]; node.Kind == syntax.Param && given {
		if _, isList := value.List(); isList {
			c.fail(node, "$%s is a list, which can only follow in, as in name() in $%[1]s", node.Text)
		}
		*node = *literalOf(node, value)
		return
	}
	if node.Kind == syntax.Operator && node.Text == "in" {
		node.Args = append(node.Args[:1:1], c.spread(node.Args[1:])...)
	}
	for _, arg := range node.Args {
		c.substitute(arg)
	}
	if node.Condition != nil {
		c.substitute(node.Condition)
	}
}

// spread puts the values of lists in the place of their parameters.
func (c *compiler) spread(nodes []*syntax.Node) (spread []*syntax.Node) {
	for _, node := range nodes {
		values, isList := c.params[node.Text].List()
		if node.Kind != syntax.Param || !isList {
			spread = append(spread, node)
			continue
		}
		if c.listed += len(values); c.listed > maxListed {
			c.fail(node, "the query's lists come to over %d values, which is the limit", maxListed)
			return spread
		}
		for _, value := range values {
			spread = append(spread, literalOf(node, value))
		}
	}
	return spread
}

// maxListed bounds the values that lists bring into one query, each time that they are used.
const maxListed = 32_768

func literalOf(param *syntax.Node, value api.Value) *syntax.Node {
	literal := &syntax.Node{Kind: syntax.Null, Param: param.Text, Start: param.Start, End: param.End, At: param.At}
	if text, ok := value.Text(); ok {
		literal.Kind, literal.Text = syntax.Text, text
	} else if holds, ok := value.Bool(); ok {
		literal.Kind, literal.Number = syntax.Bool, truth(holds)
	} else if number, ok := value.Number(); ok {
		whole, isWhole := value.Int()
		magnitude := *literal
		magnitude.Kind, magnitude.Number, magnitude.Whole, magnitude.IsWhole = syntax.Number, math.Abs(number), uint64(max(whole, -whole)), isWhole
		if number >= 0 {
			return &magnitude
		}
		literal.Kind, literal.Text, literal.Args = syntax.Operator, "neg", []*syntax.Node{&magnitude}
	}
	return literal
}

// lacksParam reports whether a parameter without a value is left in a tree.
func lacksParam(node *syntax.Node) bool {
	return node.Kind == syntax.Param || slices.ContainsFunc(node.Args, lacksParam)
}
