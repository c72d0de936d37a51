package query

import (
	"math"
	"strconv"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/schema/field"
)

var periods = map[string]column.Period{"day": column.Day, "week": column.Week, "month": column.Month, "year": column.Year}

const maxPeriodsBack = 10_000

func (c *compiler) halfLife(call *syntax.Node) int64 {
	node := call.Args[1]
	if node.Kind != syntax.Duration || node.Offset != 0 {
		c.fail(node, "expected a duration, such as 90s, 15m, 24h, 7d or 2w: %s takes a half-life, not a window", call.Text)
	}
	return max(node.Micros, 1)
}

// window is not known if it is wrong, or lacks a parameter.
func (c *compiler) window(node *syntax.Node) (_ column.Window, known bool) {
	switch period, isPeriod := periods[node.Text]; {
	case node.Kind == syntax.Duration:
		return column.Sliding(node.Micros, node.Offset), true
	case node.Kind == syntax.Call && isPeriod:
		return c.calendar(node, period)
	case node.Kind == syntax.Call && node.Text == "since":
		return c.since(node)
	case node.Kind == syntax.Name && isPeriod:
		c.fail(node, "write %s() for this calendar %[1]s, or a duration, such as 24h or 7d", node.Text)
	case node.Kind == syntax.Param || node.Param != "":
		c.fail(node, "a parameter cannot be a window, but can stand in one, as in since($start) or day($back)")
	default:
		c.fail(node, `expected a duration, such as 90s, 15m, 24h, 7d or 2w, or a window, such as 24h offset 7d, week(), day(-1) or since("2024-03-01")`)
	}
	return column.Window{}, false
}

// literal returns an argument that must be a constant. It is null for a parameter without a value.
func (c *compiler) literal(node *syntax.Node, expected string, fits func(term) bool) term {
	t := c.term(node)
	if isParam := node.Kind == syntax.Param || node.Kind == syntax.Operator && node.Text == "neg" && node.Args[0].Kind == syntax.Param; isParam {
		return term{node: node}
	}
	if t.form != constantForm || !fits(t) {
		return c.fail(node, "expected %s", expected)
	}
	return t
}

func isNumber(t term) bool { return t.typ == api.TypeInt || t.typ == api.TypeNumber }

func isTextOrNumber(t term) bool { return t.typ == api.TypeText || isNumber(t) }

func (c *compiler) calendar(call *syntax.Node, period column.Period) (_ column.Window, known bool) {
	if len(call.Args) == 0 {
		return column.Calendar(period, 0, c.zone), true
	}
	if len(call.Args) > 1 {
		c.fail(call.Args[1], `write %s() or %[1]s(-1); the zone is the query's "tz"`, call.Text)
	}
	expected := "a whole number from -" + strconv.Itoa(maxPeriodsBack) + " to 0, as in " + call.Text + `(-1) for the one before; the zone is the query's "tz"`
	t := c.literal(call.Args[0], expected, func(t term) bool {
		n := field.Number(t.typ, t.value)
		return isNumber(t) && n == math.Trunc(n) && -maxPeriodsBack <= n && n <= 0
	})
	return column.Calendar(period, -int(field.Number(t.typ, t.value)), c.zone), t.form == constantForm
}

func (c *compiler) since(call *syntax.Node) (_ column.Window, known bool) {
	const example = `since("2024-03-01T00:00:00Z"), since(1709251200) or since($start)`
	if len(call.Args) != 1 {
		c.fail(call, "wrong number of arguments; write it like %s", example)
		return column.Window{}, false
	}
	t := c.literal(call.Args[0], "a time, as in "+example, isTextOrNumber)
	if t.form != constantForm {
		return column.Window{}, false
	}
	start, err := field.ParseLiteral(api.TypeTime, spelling(t))
	if err != nil {
		c.fail(t.node, "%v", err)
	}
	return column.Since(start.Int), err == nil
}

// spelling returns a constant number or text as text.
func spelling(t term) string {
	switch t.typ {
	case api.TypeInt:
		return strconv.FormatInt(t.value.Int, 10)
	case api.TypeNumber:
		return strconv.FormatFloat(t.value.Num, 'f', -1, 64)
	default:
		return t.value.Text
	}
}
