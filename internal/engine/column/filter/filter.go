// Package filter holds a condition on events as a tree, and decides it for one event at a time.
//
// The query's compiler has checked the types. A tree packs into a Filter, which can be
// compared and stored, and so can be part of the name of a column.
package filter

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/storage/keys"
)

// Op is what a Node does. The numbers are stored.
type Op byte

// These give a number. Null is NaN, and a condition is 1 or 0.
const (
	Constant    Op = iota + 1 // Items[0].Num
	Value                     // the event's
	FieldNumber               // Args[0] is a Field; null for a list
	Add
	Subtract
	Multiply
	Divide
	Power
	Min // also "and"
	Max // also "or"
	Coalesce
	If // Args are the two branches, and then the condition
	Negate
	Abs
	Sign
	Ln
	Log10
	Log2
	Exp
	Sqrt
	UnixSeconds
	Age
	Compare // two numbers, by Accepts
	IsNull
	Not
	Match // any pair from two lists of items, by Accepts
	NoItems
)

// These give a list of items of the Node's Type, which is empty for null.
const (
	Items  Op = iota + 64 // Items, in order
	Label                 // Text
	Actor                 // the event's
	Entity                // the event's
	Field                 // one of Fields, by the kind of Args[0], which is Actor or Entity
	NumberItem
	Convert // text to Type
	IfItems
	CoalesceItems
	// Bind replaces the last two with Items.
	Named  // the entity that Text names
	Linked // the entities to which the viewer has the relation Text
)

// Order is the outcomes of comparing that make a condition true.
type Order byte

// The outcomes.
const (
	Less Order = 1 << iota
	Equal
	Greater
	Prefixed
)

// Node is part of a condition. It does not change once it is part of a tree.
type Node struct {
	Op      Op
	Args    []*Node
	Accepts Order
	Type    api.FieldType
	Text    string
	Items   []field.Scalar
	Fields  []catalog.Field
}

// ItemsOf returns a node of constant items.
func ItemsOf(typ api.FieldType, items ...field.Scalar) *Node {
	sorted := slices.Clone(items)
	slices.SortFunc(sorted, field.Compare)
	return &Node{Op: Items, Type: typ, Items: slices.Compact(sorted)}
}

// Has reports whether n or any node below it has one of the operations.
func (n *Node) Has(ops ...Op) bool {
	return n != nil && (slices.Contains(ops, n.Op) || slices.ContainsFunc(n.Args, func(arg *Node) bool { return arg.Has(ops...) }))
}

// Actors returns, in order, the only actors whose events can pass, if n limits them.
func (n *Node) Actors() (actors []keys.EntityID, limited bool) {
	switch {
	case n == nil:
	case n.Op == Match && n.Args[0].Op == Actor && n.Args[1].Op == Items:
		for _, item := range n.Args[1].Items {
			actors = append(actors, keys.EntityID(item.Int))
		}
		slices.Sort(actors)
		return actors, true
	case n.Op == Min && n.Type == api.TypeBool:
		for _, arg := range n.Args {
			if fewer, ok := arg.Actors(); ok && (!limited || len(fewer) < len(actors)) {
				actors, limited = fewer, true
			}
		}
	case n.Op == Max && n.Type == api.TypeBool:
		for _, arg := range n.Args {
			more, ok := arg.Actors()
			if !ok {
				return nil, false
			}
			actors = append(actors, more...)
		}
		slices.Sort(actors)
		return slices.Compact(actors), true
	}
	return actors, limited
}

// Filter is a packed tree. The empty Filter lets every event pass.
type Filter string

// Pack returns a tree, which may be nil, as a Filter.
func (n *Node) Pack() Filter {
	if n == nil {
		return ""
	}
	return Filter(n.append(make([]byte, 0, 256)))
}

func (n *Node) append(dst []byte) []byte {
	dst = codec.AppendText(codec.AppendText(append(dst, byte(n.Op), byte(n.Accepts)), string(n.Type)), n.Text)
	dst = binary.AppendUvarint(dst, uint64(len(n.Items)))
	for _, item := range n.Items {
		dst = codec.AppendText(binary.AppendUvarint(binary.AppendVarint(dst, item.Int), math.Float64bits(item.Num)), item.Text)
	}
	dst = binary.AppendUvarint(dst, uint64(len(n.Fields)))
	for _, f := range n.Fields {
		dst = codec.AppendText(binary.AppendUvarint(binary.AppendUvarint(dst, uint64(f.Kind)), uint64(f.ID)), f.Name)
	}
	dst = binary.AppendUvarint(dst, uint64(len(n.Args)))
	for _, arg := range n.Args {
		dst = arg.append(dst)
	}
	return dst
}

// Unpack returns the tree, which is nil for the empty Filter.
func (f Filter) Unpack() (*Node, error) {
	if f == "" {
		return nil, nil
	}
	in := codec.NewReader([]byte(f))
	root := readNode(in)
	return root, in.Done("a condition on events")
}

func readNode(in *codec.Reader) *Node {
	n := &Node{Op: Op(in.Byte()), Accepts: Order(in.Byte()), Type: api.FieldType(in.Text()), Text: in.Text()}
	for range in.Count() {
		n.Items = append(n.Items, field.Scalar{Int: in.Varint(), Num: math.Float64frombits(in.Uvarint()), Text: in.Text()})
	}
	for range in.Count() {
		n.Fields = append(n.Fields, catalog.Field{Kind: in.Uvarint32(), ID: in.Uvarint32(), Name: in.Text(), Type: n.Type})
	}
	for range in.Count() {
		n.Args = append(n.Args, readNode(in))
	}
	if !n.isWellFormed() {
		in.Fail()
	}
	return n
}

func (n *Node) isWellFormed() bool {
	switch args := len(n.Args); {
	case n.Op == Constant:
		return len(n.Items) == 1
	case n.Op == Value || Items <= n.Op && n.Op <= Entity:
		return true
	case n.Op == Min || n.Op == Max:
		return args >= 2
	case Add <= n.Op && n.Op <= Coalesce || n.Op == Compare || n.Op == Match || n.Op == CoalesceItems:
		return args == 2
	case n.Op == If || n.Op == IfItems:
		return args == 3
	default:
		return args == 1 && (Constant < n.Op && n.Op <= NoItems || Field <= n.Op && n.Op <= Convert)
	}
}
