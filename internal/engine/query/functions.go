package query

import (
	"math"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
)

type function struct {
	// example shows the arguments in errors.
	example      string
	fewest, most int
	compile      func(*compiler, *syntax.Node) term
	class        functionClass
}

// functionClass says where a function may stand.
type functionClass byte

const (
	// A pure function works on its arguments alone, so it may also stand in braces.
	pure functionClass = iota
	// An entityFunction reads the ranked entity.
	entityFunction
	// The values of the last two are shown by explain. A signalFunction may also follow a dot.
	signalFunction
	personalFunction
)

const many = math.MaxInt

var functions map[string]function

// The table is filled here because its compilers lead back to it.
func init() {
	functions = map[string]function{
		"count":      {"count(view) or count(view, 24h)", 1, 2, aggregate(column.Count), signalFunction},
		"sum":        {"sum(vote) or sum(vote, 24h)", 1, 2, aggregate(column.Sum), signalFunction},
		"uniq":       {"uniq(view) or uniq(view, 24h)", 1, 2, aggregate(column.Uniq), signalFunction},
		"decay":      {"decay(view, 6h)", 2, 2, aggregate(column.Decay), signalFunction},
		"first":      {"first(view) or first(view, 24h)", 1, 2, aggregate(column.First), signalFunction},
		"last":       {"last(view) or last(view, 24h)", 1, 2, aggregate(column.Last), signalFunction},
		"highest":    {"highest(game) or highest(game, week())", 1, 2, aggregate(column.Highest), signalFunction},
		"lowest":     {"lowest(lap) or lowest(lap, week())", 1, 2, aggregate(column.Lowest), signalFunction},
		"last_value": {"last_value(price) or last_value(price, 24h)", 1, 2, aggregate(column.LastValue), signalFunction},
		"avg":        {"avg(rating) or avg(rating, 30d)", 1, 2, (*compiler).average, signalFunction},
		"velocity":   {"velocity(view, 1h)", 2, 2, (*compiler).velocity, signalFunction},

		"seen":     {"seen(view) or seen(view, 7d)", 1, 2, (*compiler).seen, personalFunction},
		"affinity": {"affinity(like, 30d) or affinity(like, 30d, topic)", 2, 3, (*compiler).affinity, personalFunction},
		"linked":   {"linked(follows) or linked(follows, author)", 1, 2, (*compiler).linked, personalFunction},
		"weight":   {"weight(follows) or weight(follows, author)", 1, 2, (*compiler).linked, personalFunction},
		"can":      {"can(0x1)", 1, 1, (*compiler).can, personalFunction},
		"member":   {"member(featured)", 1, 1, (*compiler).member, personalFunction},

		"together": {"together(buy) or together(buy, 90d)", 1, 2, walk(column.Together), personalFunction},
		"related":  {"related(buy) or related(buy, 90d)", 1, 2, walk(column.Related), personalFunction},
		"kindred":  {"kindred(like) or kindred(like, 90d)", 1, 2, walk(column.Kindred), personalFunction},

		"ln":       {"ln(x)", 1, 1, unary(opLn), pure},
		"log10":    {"log10(x)", 1, 1, unary(opLog10), pure},
		"log2":     {"log2(x)", 1, 1, unary(opLog2), pure},
		"exp":      {"exp(x)", 1, 1, unary(opExp), pure},
		"sqrt":     {"sqrt(x)", 1, 1, unary(opSqrt), pure},
		"abs":      {"abs(x)", 1, 1, unary(opAbs), pure},
		"sign":     {"sign(x)", 1, 1, unary(opSign), pure},
		"min":      {"min(a, b)", 1, many, extreme(opMin), pure},
		"max":      {"max(a, b)", 1, many, extreme(opMax), pure},
		"coalesce": {"coalesce(a, b)", 1, many, (*compiler).coalesce, pure},
		"if":       {"if(condition, a, b)", 3, 3, (*compiler).choice, pure},
		"age":      {"age(posted)", 1, 1, (*compiler).age, pure},
		"viewer":   {"viewer()", 0, 0, (*compiler).viewer, pure},
		"name":     {"name()", 0, 0, (*compiler).name, entityFunction},
		"random":   {`random("monday"), with any text or number as the seed`, 1, 1, (*compiler).random, entityFunction},
	}
}

func (c *compiler) call(node *syntax.Node) term {
	f, known := functions[node.Text]
	switch {
	case !known:
		return c.unknownFunction(node)
	case c.braces != nil && f.class != pure && node.Text != "linked":
		return c.fail(node, "%s() cannot stand in braces, which test one event by its value, labels, actor and entity, "+
			`as in view{country = "DE" and actor.bot != true}; a condition on the ranked entity goes in "where"`, node.Text)
	case len(node.Args) < f.fewest || len(node.Args) > f.most:
		return c.fail(node, "wrong number of arguments; write it like %s", f.example)
	}
	c.readsToday = c.readsToday || slices.Contains(todaysFunctions, node.Text)
	t := f.compile(c, node)
	if f.class >= signalFunction && c.source.Place == "by" && c.braces == nil {
		c.explained = append(c.explained, explained{text: c.source.Text[node.Start:node.End], step: c.number(t)})
	}
	return t
}

func (c *compiler) label(node *syntax.Node, what string) string {
	if node.Kind != syntax.Name {
		c.fail(node, "expected the name of a %s; one with spaces, dots or signs goes in backticks", what)
	}
	return node.Text
}

func unary(operation op) func(*compiler, *syntax.Node) term {
	return func(c *compiler, call *syntax.Node) term {
		return computed(call, api.TypeNumber, c.emit(step{op: operation, a: c.number(c.term(call.Args[0]))}))
	}
}

// extreme keeps the type of times, so that max(last(a), last(b)) is a time.
func extreme(operation op) func(*compiler, *syntax.Node) term {
	return func(c *compiler, call *syntax.Node) term {
		if slices.ContainsFunc(call.Args, func(arg *syntax.Node) bool { return arg.Kind == syntax.Duration || arg.Kind == syntax.Selector }) {
			return c.fail(call, "%s() picks among its arguments; for the values of a signal write highest(game, 24h) or lowest(game, 24h)", call.Text)
		}
		args := c.terms(call.Args)
		typ := c.unify(args)
		if !isTime(typ) {
			typ = api.TypeNumber
		}
		result := c.number(args[0])
		for _, arg := range args[1:] {
			result = c.emit(step{op: operation, a: result, b: c.number(arg)})
		}
		return computed(call, typ, result)
	}
}

func (c *compiler) coalesce(call *syntax.Node) term {
	return c.branch(call, c.terms(call.Args), step{op: opCoalesce}, opCoalesceItems)
}

func (c *compiler) choice(call *syntax.Node) term {
	condition := c.condition(c.term(call.Args[0]))
	return c.branch(call, c.terms(call.Args[1:]), step{op: opIf, c: condition}, opIfItems)
}

// branch joins branches in pairs with a step that picks one, or with its twin for items.
func (c *compiler) branch(call *syntax.Node, branches []term, pick step, forItems op) term {
	result := term{node: call, form: numberForm, typ: c.unify(branches)}
	if result.typ == "" {
		return term{node: call}
	}
	emit := c.number
	if !isNumeric(result.typ) {
		result.form, pick.op = itemsForm, forItems
		emit = func(t term) int {
			at, _ := c.items(t)
			return at
		}
	}
	result.step = emit(branches[0])
	for _, next := range branches[1:] {
		pick.a, pick.b = result.step, emit(next)
		result.step = c.emit(pick)
	}
	return result
}

func (c *compiler) age(call *syntax.Node) term {
	since := c.term(call.Args[0])
	if since.form == constantForm {
		since = c.readAs(since, api.TypeTime)
	}
	seconds := c.number(since)
	if !isTime(since.typ) {
		seconds = c.emit(step{op: opUnixSeconds, a: seconds})
	}
	return computed(call, api.TypeNumber, c.emit(step{op: opAge, a: seconds}))
}

func (c *compiler) name(call *syntax.Node) term {
	return term{node: call, form: nameForm, typ: api.TypeText}
}
