package query

import (
	"maps"
	"math"
	"slices"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/engine/column"
	"github.com/tidaldb/tidal/internal/engine/query/syntax"
	"github.com/tidaldb/tidal/internal/schema/suggest"
	"github.com/tidaldb/tidal/signal"
)

type function struct {
	// example shows the arguments in errors.
	example      string
	fewest, most int
	compile      func(*compiler, *syntax.Node) term
	// explained says that it is a signal or personal function.
	explained bool
}

const many = math.MaxInt

// functions is a function because its compilers lead back to it.
func functions() map[string]function {
	return map[string]function{
		"count":    {"count(view) or count(view, 24h)", 1, 2, aggregate(column.Count), true},
		"sum":      {"sum(vote) or sum(vote, 24h)", 1, 2, aggregate(column.Sum), true},
		"uniq":     {"uniq(view) or uniq(view, 24h)", 1, 2, aggregate(column.Uniq), true},
		"decay":    {"decay(view, 6h)", 2, 2, aggregate(column.Decay), true},
		"first":    {"first(view)", 1, 1, aggregate(column.First), true},
		"last":     {"last(view)", 1, 1, aggregate(column.Last), true},
		"avg":      {"avg(rating) or avg(rating, 30d)", 1, 2, (*compiler).average, true},
		"velocity": {"velocity(view, 1h)", 2, 2, (*compiler).velocity, true},

		"seen":     {"seen(view) or seen(view, 7d)", 1, 2, (*compiler).seen, true},
		"affinity": {"affinity(like, 30d) or affinity(like, 30d, topic)", 2, 3, (*compiler).affinity, true},
		"linked":   {"linked(follows) or linked(follows, author)", 1, 2, (*compiler).linked, true},
		"weight":   {"weight(follows) or weight(follows, author)", 1, 2, (*compiler).linked, true},
		"can":      {"can(0x1)", 1, 1, (*compiler).can, true},
		"member":   {"member(featured)", 1, 1, (*compiler).member, true},

		"ln":       {"ln(x)", 1, 1, unary(opLn), false},
		"log10":    {"log10(x)", 1, 1, unary(opLog10), false},
		"log2":     {"log2(x)", 1, 1, unary(opLog2), false},
		"exp":      {"exp(x)", 1, 1, unary(opExp), false},
		"sqrt":     {"sqrt(x)", 1, 1, unary(opSqrt), false},
		"abs":      {"abs(x)", 1, 1, unary(opAbs), false},
		"sign":     {"sign(x)", 1, 1, unary(opSign), false},
		"min":      {"min(a, b)", 1, many, extreme(opMin), false},
		"max":      {"max(a, b)", 1, many, extreme(opMax), false},
		"coalesce": {"coalesce(a, b)", 1, many, (*compiler).coalesce, false},
		"if":       {"if(condition, a, b)", 3, 3, (*compiler).choice, false},
		"age":      {"age(posted)", 1, 1, (*compiler).age, false},
		"name":     {"name()", 0, 0, (*compiler).name, false},
	}
}

func (c *compiler) call(node *syntax.Node) term {
	known := functions()
	f, ok := known[node.Text]
	if !ok {
		closest, _ := suggest.Closest(node.Text, slices.Collect(maps.Keys(known)))
		return c.fail(node, "unknown function %q; the closest is %s", node.Text, closest)
	}
	if len(node.Args) < f.fewest || len(node.Args) > f.most {
		return c.fail(node, "wrong number of arguments; write it like %s", f.example)
	}
	t := f.compile(c, node)
	if f.explained && c.source.Place == "by" {
		c.explained = append(c.explained, explained{text: c.source.Text[node.Start:node.End], step: c.number(t)})
	}
	return t
}

func (c *compiler) label(node *syntax.Node, what string) string {
	if node.Kind != syntax.Name {
		c.fail(node, "expected the name of a %s; one with spaces or signs goes in backticks", what)
	}
	return node.Text
}

// signalArguments returns the number of a call's signal, 0 if it was never written,
// and its duration, 0 if it has none. Events that are staleDurations old no longer show.
func (c *compiler) signalArguments(call *syntax.Node, staleDurations int64) (id uint32, duration int64) {
	signalName := c.label(call.Args[0], "signal")
	if len(call.Args) > 1 {
		if duration = call.Args[1].Micros; call.Args[1].Kind != syntax.Duration {
			c.fail(call.Args[1], "expected a duration, such as 90s, 15m, 24h, 7d or 2w")
			return 0, 0
		}
	}
	id, known := c.catalog.SignalID(signalName)
	if !known {
		c.warn(neverWritten(c.source.Place, "signal", signalName, c.catalog.Signals()))
		return 0, duration
	}
	used := usedSignal{id: id, place: c.source.Place}
	if staleDurations > 0 {
		used.staleAfter = min(duration, signal.MaxDuration/staleDurations) * staleDurations
	}
	c.signals = append(c.signals, used)
	return id, duration
}

// After this many half-lives an event counts for a billionth.
const staleHalfLives = 30

func aggregate(f column.Aggregate) func(*compiler, *syntax.Node) term {
	return func(c *compiler, call *syntax.Node) term {
		s, typ, staleDurations := step{op: opColumn, certain: true}, api.TypeNumber, int64(1)
		switch f {
		case column.Decay:
			s.op, staleDurations = opDecay, staleHalfLives
		case column.First, column.Last:
			s.certain, s.constant, typ = false, math.NaN(), api.TypeTime
		default:
		}
		id, duration := c.signalArguments(call, staleDurations)
		if id == 0 {
			return computed(call, typ, c.emitConstant(s.constant))
		}
		feature := column.Feature{Series: signal.Series{Kind: c.kind, Signal: id}, Aggregate: f, Duration: duration}
		return computed(call, typ, c.emitRead(s, column.Spec{Feature: feature}))
	}
}

func (c *compiler) average(call *syntax.Node) term {
	sum, count := aggregate(column.Sum)(c, call), aggregate(column.Count)(c, call)
	return computed(call, api.TypeNumber, c.emit(step{op: opDivide, a: sum.step, b: count.step}))
}

func (c *compiler) velocity(call *syntax.Node) term {
	count, hours := aggregate(column.Count)(c, call), float64(call.Args[1].Micros)/hourMicros
	return computed(call, api.TypeNumber, c.emit(step{op: opDivide, a: count.step, b: c.emitConstant(hours), certain: true}))
}

func unary(operation op) func(*compiler, *syntax.Node) term {
	return func(c *compiler, call *syntax.Node) term {
		return computed(call, api.TypeNumber, c.emit(step{op: operation, a: c.number(c.term(call.Args[0]))}))
	}
}

// extreme keeps the type of times, so that max(last(a), last(b)) is a time.
func extreme(operation op) func(*compiler, *syntax.Node) term {
	return func(c *compiler, call *syntax.Node) term {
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
