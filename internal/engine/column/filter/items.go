package filter

import (
	"math"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/signal"
)

func (c Context) items(n *Node) itemsFunc {
	scratch := make([]field.Scalar, 1)
	single := func(item field.Scalar, present bool) []field.Scalar {
		if scratch[0] = item; present {
			return scratch
		}
		return nil
	}
	switch n.Op {
	case Label:
		return func(e *signal.Event) []field.Scalar {
			text, ok := e.Labels.Get(n.Text)
			return single(field.Scalar{Text: text}, ok)
		}
	case Actor:
		return func(e *signal.Event) []field.Scalar { return single(field.Scalar{Int: int64(e.Actor)}, e.Actor != 0) }
	case Entity:
		return func(e *signal.Event) []field.Scalar { return single(field.Scalar{Int: int64(e.Entity)}, true) }
	case Field:
		read := c.field(n)
		return func(e *signal.Event) []field.Scalar { return read(e).Items }
	case NumberItem:
		number := c.number(n.Args[0])
		return func(e *signal.Event) []field.Scalar {
			x := number(e)
			return single(field.Scalar{Num: x}, !math.IsNaN(x))
		}
	case Convert:
		return converted(c.items(n.Args[0]), n.Type)
	case IfItems:
		return choice(c.Decider(n.Args[2]), c.items(n.Args[0]), c.items(n.Args[1]))
	case CoalesceItems:
		return firstOf(c.items(n.Args[0]), c.items(n.Args[1]))
	default:
		return func(*signal.Event) []field.Scalar { return n.Items }
	}
}

func firstOf(a, b itemsFunc) itemsFunc {
	return func(e *signal.Event) []field.Scalar {
		if items := a(e); len(items) > 0 {
			return items
		}
		return b(e)
	}
}

// converted leaves out the texts that are not of the type.
func converted(texts itemsFunc, typ api.FieldType) itemsFunc {
	var items []field.Scalar
	return func(e *signal.Event) []field.Scalar {
		items = items[:0]
		for _, text := range texts(e) {
			if item, err := field.ParseLiteral(typ, text.Text); err == nil {
				items = append(items, item)
			}
		}
		return items
	}
}

func (c Context) field(n *Node) func(*signal.Event) field.Value {
	ofActor := n.Args[0].Op == Actor
	readers := make([]func(uint32) field.Value, len(n.Fields))
	for i, f := range n.Fields {
		readers[i] = c.Field(f, ofActor)
	}
	return func(e *signal.Event) field.Value {
		owner := e.Entity
		if ofActor {
			owner = e.Actor
		}
		for i := range n.Fields {
			if n.Fields[i].Kind == owner.Type() {
				return readers[i](owner.Ordinal())
			}
		}
		return field.Value{}
	}
}
