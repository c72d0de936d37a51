package filter

import (
	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// Bind returns n with the entities for which each Named and Linked node stands.
// A long "in" becomes one list, which is searched and not tried item by item.
func (n *Node) Bind(resolve func(*Node) []field.Scalar) *Node {
	if n.Op == Named || n.Op == Linked {
		return ItemsOf(api.TypeRef, resolve(n)...)
	}
	bound := *n
	bound.Args = make([]*Node, len(n.Args))
	for i, arg := range n.Args {
		bound.Args[i] = arg.Bind(resolve)
	}
	if n.Op != Max || n.Type != api.TypeBool {
		return &bound
	}
	if bound.Args = joinLists(bound.Args); len(bound.Args) == 1 {
		return bound.Args[0]
	}
	return &bound
}

// joinLists merges the alternatives that test one subject for being among constants.
func joinLists(alternatives []*Node) (joined []*Node) {
	type key struct {
		subject Filter
		typ     api.FieldType
	}
	lists := map[key]*Node{}
	for _, alternative := range alternatives {
		subject, constants := alternative.membership()
		if subject == nil {
			joined = append(joined, alternative)
			continue
		}
		k := key{subject.Pack(), constants.Type}
		if lists[k] == nil {
			lists[k] = ItemsOf(k.typ)
			joined = append(joined, &Node{Op: Match, Accepts: Equal, Args: []*Node{subject, lists[k]}})
		}
		lists[k].Items = append(lists[k].Items, constants.Items...)
	}
	for _, list := range lists {
		*list = *ItemsOf(list.Type, list.Items...)
	}
	return joined
}

// membership returns the two lists of items, if n holds where the first has one of the second, which is constant.
func (n *Node) membership() (subject, constants *Node) {
	switch {
	case n.Accepts != Equal:
	case n.Op == Compare && n.Args[1].Op == Constant:
		return &Node{Op: NumberItem, Type: api.TypeNumber, Args: n.Args[:1]}, ItemsOf(api.TypeNumber, n.Args[1].Items...)
	case n.Op == Match && n.Args[1].Op == Items:
		return n.Args[0], n.Args[1]
	}
	return nil, nil
}
