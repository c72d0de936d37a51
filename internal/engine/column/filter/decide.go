package filter

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/schema/field"
	"github.com/tidaldb/tidal/signal"
)

// Context is what a condition reads beside the event.
type Context struct {
	// At is the query time.
	At int64
	// Field returns the reader of a field, which is asked about the events' actors or else their entities.
	Field func(f catalog.Field, ofActor bool) func(ordinal uint32) field.Value
}

type (
	numberFunc func(*signal.Event) float64
	itemsFunc  func(*signal.Event) []field.Scalar
)

// Decider returns the test of a bound tree. It keeps scratch memory, so each goroutine needs its own.
func (c Context) Decider(n *Node) func(*signal.Event) bool {
	switch {
	case n.Op == Match:
		return c.match(n)
	case n.Op == Not:
		holds := c.Decider(n.Args[0])
		return func(e *signal.Event) bool { return !holds(e) }
	case (n.Op == Min || n.Op == Max) && n.Type == api.TypeBool:
		var parts []func(*signal.Event) bool
		for _, arg := range n.Args {
			parts = append(parts, c.Decider(arg))
		}
		decisive := n.Op == Max
		return func(e *signal.Event) bool {
			for _, part := range parts {
				if part(e) == decisive {
					return decisive
				}
			}
			return !decisive
		}
	}
	number := c.number(n)
	return func(e *signal.Event) bool { return number(e) == 1 }
}

func (c Context) match(n *Node) func(*signal.Event) bool {
	left, right := n.Args[0], n.Args[1]
	if n.Accepts == Equal && left.Op == Label && right.Op == Items && len(right.Items) == 1 {
		name, wanted := left.Text, right.Items[0].Text
		return func(e *signal.Event) bool {
			text, ok := e.Labels.Get(name)
			return ok && text == wanted
		}
	}
	as, bs := c.items(left), c.items(right)
	if n.Accepts == Equal && right.Op == Items {
		order := func(b, a field.Scalar) int { return -n.compare(a, b) }
		return func(e *signal.Event) bool {
			return slices.ContainsFunc(as(e), func(a field.Scalar) bool {
				_, found := slices.BinarySearchFunc(right.Items, a, order)
				return found
			})
		}
	}
	return func(e *signal.Event) bool {
		others := bs(e)
		return slices.ContainsFunc(as(e), func(a field.Scalar) bool {
			return slices.ContainsFunc(others, func(b field.Scalar) bool { return n.holds(a, b) })
		})
	}
}

func (n *Node) holds(a, b field.Scalar) bool {
	if n.Accepts == Prefixed {
		return strings.HasPrefix(a.Text, b.Text)
	}
	return n.Accepts.has(n.compare(a, b))
}

// compare orders an item of the first list of a Match against one of the second.
func (n *Node) compare(a, b field.Scalar) int {
	if typeA, typeB := n.Args[0].Type, n.Args[1].Type; typeA != typeB {
		return cmp.Compare(field.Number(typeA, a), field.Number(typeB, b))
	}
	return field.Compare(a, b)
}

func (o Order) has(comparison int) bool { return o&(1<<(comparison+1)) != 0 }

func truth(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

func (c Context) number(n *Node) numberFunc {
	switch n.Op {
	case Constant:
		return func(*signal.Event) float64 { return n.Items[0].Num }
	case Value:
		return func(e *signal.Event) float64 { return e.Value }
	case FieldNumber:
		read := c.field(n.Args[0])
		return func(e *signal.Event) float64 {
			if value := read(e); !value.List && len(value.Items) == 1 {
				return field.Number(n.Args[0].Type, value.Items[0])
			}
			return math.NaN()
		}
	case Match, Not:
		holds := c.Decider(n)
		return func(e *signal.Event) float64 { return truth(holds(e)) }
	case NoItems:
		items := c.items(n.Args[0])
		return func(e *signal.Event) float64 { return truth(len(items(e)) == 0) }
	case If:
		return choice(c.Decider(n.Args[2]), c.number(n.Args[0]), c.number(n.Args[1]))
	default:
		return c.calculation(n)
	}
}

func choice[T any](holds func(*signal.Event) bool, a, b func(*signal.Event) T) func(*signal.Event) T {
	return func(e *signal.Event) T {
		if holds(e) {
			return a(e)
		}
		return b(e)
	}
}

// calculation applies a function to one operand, or joins several from the left.
func (c Context) calculation(n *Node) numberFunc {
	var operands []numberFunc
	for _, arg := range n.Args {
		operands = append(operands, c.number(arg))
	}
	if len(operands) == 1 {
		return func(e *signal.Event) float64 { return finite(c.function(n.Op, operands[0](e))) }
	}
	return func(e *signal.Event) float64 {
		result := operands[0](e)
		for _, next := range operands[1:] {
			result = finite(n.join(result, next(e)))
		}
		return result
	}
}

func finite(x float64) float64 {
	if math.IsInf(x, 0) {
		return math.NaN()
	}
	return x
}

func (n *Node) join(a, b float64) float64 {
	switch hasNull := math.IsNaN(a) || math.IsNaN(b); {
	case n.Op == Compare:
		return truth(!hasNull && n.Accepts.has(cmp.Compare(a, b)))
	case n.Op == Coalesce && math.IsNaN(a):
		return b
	case n.Op == Coalesce:
		return a
	case hasNull:
		return math.NaN()
	}
	switch n.Op {
	case Add:
		return a + b
	case Subtract:
		return a - b
	case Multiply:
		return a * b
	case Divide:
		return a / b
	case Power:
		return math.Pow(a, b)
	case Min:
		return min(a, b)
	default:
		return max(a, b)
	}
}

var library = [...]func(float64) float64{Abs: math.Abs, Ln: math.Log, Log10: math.Log10, Log2: math.Log2, Exp: math.Exp, Sqrt: math.Sqrt}

func (c Context) function(op Op, x float64) float64 {
	switch {
	case op == IsNull:
		return truth(math.IsNaN(x))
	case math.IsNaN(x):
		return x
	case op == Negate:
		return -x
	case op == Sign:
		return float64(cmp.Compare(x, 0))
	case op == UnixSeconds:
		return x / field.UnitsPerSecond(x)
	case op == Age:
		return (float64(c.At) - math.Round(x*1e6)) / 3600e6
	}
	return library[op](x)
}
