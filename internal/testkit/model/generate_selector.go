package model

import (
	"fmt"
	"strconv"
	"time"

	"github.com/tidaldb/tidal/api"
)

var (
	labelNames  = []string{"country", "country", "via"}
	labelValues = []string{"DE", "DE", "DK", "US", "7"}
	// The zones' clocks change at midnight, by half an hour, or never.
	zones = []string{"", "", "America/New_York", "America/Havana", "America/Santiago", "Australia/Lord_Howe", "Asia/Kolkata"}
)

func (g *Generator) labels() (labels api.Labels) {
	for range g.random.IntN(3) {
		labels, _ = labels.With(pick(g, labelNames...), pick(g, labelValues...))
	}
	return labels
}

// userFields share their names with those of items, but a user's stock is a number and not an int.
func (g *Generator) userFields() api.EntityFields {
	name := pick(g, "open", "open", "group", "stock")
	value := g.fieldItem(name, map[string]api.FieldType{"open": api.TypeBool, "group": api.TypeText, "stock": api.TypeNumber}[name])
	if name != "open" && g.oneIn(4) {
		value = api.List(value)
	}
	return api.EntityFields{Entity: g.entity(userKind), Fields: api.Fields{name: pick(g, value, value, value, api.Value{})}}
}

// spell writes a value as a literal, or now and then as a parameter.
func (c composer) spell(value api.Value) string {
	if !c.oneIn(3) || len(c.params) == api.MaxParams {
		return value.String()
	}
	name := "p" + strconv.Itoa(len(c.params))
	c.params[name] = value
	return "$" + name
}

func (c composer) selector(vias ...string) selector {
	sel := plain(c.signal())
	if c.oneIn(4) || c.kind == userKind && c.oneIn(2) {
		sel.via = pick(c.Generator, vias...)
	}
	if c.oneIn(3) {
		sel.condition = new(c.eventCondition(pick(c.Generator, 0, 0, 1, 2)))
	}
	return sel
}

func (c composer) anySelector() selector { return c.selector(viaActor, viaAuthor) }

func (c composer) fixedWindow() span {
	window := c.span()
	if c.oneIn(4) {
		offset := c.span()
		window.text, window.offset = window.text+" offset "+offset.text, offset.micros
	}
	return window
}

func (c composer) window() span {
	switch roll := c.random.IntN(20); {
	case roll < 10:
		return c.fixedWindow()
	case roll < 14:
		name, back := pick(c.Generator, "day", "day", "week", "month", "year"), pick(c.Generator, 0, 0, 0, 1, 1, 2)
		argument := map[bool]string{true: c.spell(api.Int(int64(-back)))}[back > 0]
		return span{text: name + "(" + argument + ")", period: periods[name], periodsBack: back}
	case roll < 15:
		t := pick(c.Generator, c.past(), c.past(), c.Now().Add(c.duration(20))).Truncate(time.Second)
		return span{text: "since(" + c.spell(pick(c.Generator, api.Time(t), api.Int(t.Unix()))) + ")", since: new(t.UnixMicro())}
	}
	return span{}
}

// signalFunction returns one that gives a number.
func (c composer) signalFunction() expression {
	switch roll := c.random.IntN(100); {
	case roll < 45:
		return windowed(pick(c.Generator, "count", "count", "sum", "sum", "avg", "uniq", "uniq"), c.anySelector(), c.window())
	case roll < 65:
		return windowed(pick(c.Generator, "highest", "lowest", "last_value"), c.anySelector(), c.window())
	case roll < 70:
		return windowed("velocity", c.anySelector(), c.fixedWindow())
	}
	return decayed(c.anySelector(), c.span())
}

// sharedField is a field of items and users whose type never changes.
func (c composer) sharedField() expression {
	return fieldValue(pick(c.Generator, "stock", "stock", "price"))
}

// fieldTest is a condition on a field that can stand after a dot.
func (c composer) fieldTest(of func(expression) expression) expression {
	g := c.Generator
	switch c.random.IntN(6) {
	case 0:
		return of(fieldValue("open"))
	case 1:
		return comparison(pick(g, "=", "!="), of(fieldValue("open")), compose("true", levelAtom, nil, constant(1).value))
	case 2:
		return of(textComparison(pick(g, "=", "!=", "<", "starts"), pick(g, "group", "labels"), g.text(api.TypeText)))
	case 3:
		return isNull(of(fieldValue(pick(g, "open", "stock", "price"))), c.oneIn(2))
	case 4:
		return comparison("in", of(c.sharedField()), several(g, 4, c.constant)...)
	}
	return comparison(pick(g, operators...), of(c.sharedField()), c.constant())
}

func (c composer) eventCondition(depth int) expression {
	if depth == 0 {
		return c.eventTest()
	}
	a, b := c.eventCondition(depth-1), c.eventCondition(c.random.IntN(depth))
	return pick(c.Generator, not(a), and(a, b), and(b, a), or(a, b))
}

func (c composer) eventTest() expression {
	g, owner := c.Generator, pick(c.Generator, eventActor, eventActor, eventEntity)
	switch roll := c.random.IntN(100); {
	case roll < 22:
		return c.labelTest()
	case roll < 32:
		return comparison(pick(g, operators...), eventValue, c.constant())
	case roll < 35:
		return comparison("in", eventValue, several(g, 4, c.constant)...)
	case roll < 43:
		// These are exact in the model too, so no event is in doubt.
		a, b := owner.field(c.sharedField()), c.constant()
		number := pick(g, call("coalesce", a, b), call("max", a, eventValue), call("abs", a), call("sign", eventValue), minus(a),
			call("if", c.labelTest(), a, b))
		return comparison(pick(g, operators...), number, c.constant())
	case roll < 45:
		return comparison("<", call("age", eventEntity.field(fieldValue("posted"))), constant(pick(g, 1.37, 11.37)))
	case roll < 70:
		return c.fieldTest(owner.field)
	case roll < 80:
		return linkedTo(pick(g, append(definableNames(2), relations...)...), pick(g, eventActor, eventActor, eventEntity, itsAuthors))
	}
	others := []party{theViewer, theViewer, eventEntity, itsAuthors}
	for _, ref := range c.entities(func() string { return userKind }, 3) {
		others = append(others, namedParty(ref))
	}
	if c.oneIn(4) {
		return sameEntity("in", eventActor, others[3:]...)
	}
	return sameEntity(pick(g, "=", "!="), pick(g, eventActor, eventActor, itsAuthors), pick(g, others...))
}

func (c composer) labelTest() expression {
	name, text, other := pick(c.Generator, labelNames...), pick(c.Generator, labelValues...), pick(c.Generator, labelValues...)
	switch c.random.IntN(8) {
	case 0:
		return lacksLabel(name)
	case 1:
		return labelTest(name, "in", c.spell(api.List(api.Text(text), api.Text(other))), text, other)
	case 2:
		return labelTest(name, "starts", fmt.Sprintf("%q", text[:1]), text[:1])
	}
	return labelTest(name, pick(c.Generator, "=", "=", "=", "!=", ">="), c.spell(api.Text(text)), text)
}
