package model

import (
	"slices"
	"time"

	"github.com/tidaldb/tidal/api"
)

var spans = []span{
	{text: "600s", micros: 600e6}, {text: "30m", micros: 1800e6}, {text: "1h", micros: 3600e6}, {text: "1.5h", micros: 5400e6}, {text: "6h", micros: 6 * 3600e6},
	{text: "24h", micros: 86400e6}, {text: "1d", micros: 86400e6}, {text: "1w", micros: 7 * 86400e6}, {text: "365d", micros: 365 * 86400e6},
}

var operators = []string{"=", "!=", "<", "<=", ">", ">="}

// composer makes the expressions of one query.
type composer struct {
	*Generator
	model *Model
	// lasting keeps to fields whose type never changes.
	lasting bool
	// saving keeps to entities that exist.
	saving bool
	kind   string
	params api.Params
}

// Query returns a query that is valid for the model's state.
func (g *Generator) Query(m *Model) Query { return composer{Generator: g, model: m}.query() }

// LastingQuery returns a query that stays valid whatever is written later.
func (g *Generator) LastingQuery(m *Model) Query {
	return composer{Generator: g, model: m, lasting: true}.query()
}

func (g *Generator) savedQuery(m *Model) Query {
	q := composer{Generator: g, model: m, lasting: true, saving: true}.query()
	q.For, q.At, q.Offset = "", api.Moment{}, 0
	return q
}

// Viewer returns a user, who may not exist.
func (g *Generator) Viewer() string { return g.entity(userKind) }

// Moment returns now, latest, or a time in the past or the future.
func (g *Generator) Moment() api.Moment {
	fixed := pick(g, api.At(g.past()), api.At(g.past()), api.At(g.Now()), api.At(g.Now().Add(g.duration(200))))
	if g.config.FixedTimes {
		return fixed
	}
	return pick(g, api.Moment{}, api.Moment{}, api.Moment{}, api.Latest(), fixed, fixed)
}

func (c composer) query() Query {
	if c.kind, c.params = itemKind, (api.Params{}); c.oneIn(5) {
		c.kind = userKind
	}
	q := Query{by: c.number(pick(c.Generator, 0, 0, 1, 1, 2, 3))}
	q.Query = api.Query{
		Kind: c.kind, By: q.by.text, Params: c.params, TZ: pick(c.Generator, zones...), At: c.Moment(), For: c.Viewer(),
		Limit: pick(c.Generator, 0, 0, 1, 3, 25, api.MaxPageItems), Offset: pick(c.Generator, 0, 0, 0, 2, 17), Explain: c.oneIn(4),
	}
	if c.oneIn(2) {
		q.where = new(c.condition(c.random.IntN(3)))
		q.Where = q.where.text
	}
	if c.oneIn(5) {
		q.Per = &api.Per{Field: pick(c.Generator, "group", "labels", "author", "stock", "open"), Max: 1 + c.random.IntN(3)}
	}
	if c.oneIn(8) {
		q.Among = c.entities(c.anyKind, 20)
	}
	if !c.saving && c.oneIn(4) {
		q.With = c.entities(func() string { return pick(c.Generator, c.kind, c.kind, c.anyKind()) }, 4)
	}
	if c.oneIn(5) {
		q.Show = several(c.Generator, 3, func() string { return pick(c.Generator, fieldNames()...) })
	}
	c.addPaging(&q)
	return q
}

// entities may return none, as nil, when saving.
func (c composer) entities(kindName func() string, most int) (refs []string) {
	for _, ref := range several(c.Generator, most, func() string { return c.entity(kindName()) }) {
		if !c.saving {
			refs = append(refs, ref)
		} else if known := c.model.lookup(ref); known != 0 {
			refs = append(refs, c.model.ref(known))
		}
	}
	return refs
}

func (c composer) signal() string {
	if c.oneIn(40) {
		return "never_sent"
	}
	return pick(c.Generator, signals...)
}

func (c composer) span() span { return pick(c.Generator, spans...) }

func (c composer) constant() expression {
	return constant(pick(c.Generator, 0, 1, 1, 2, 3, 10, 0.5, 2.5, -1, -4))
}

// field returns the name of a field of one of the types.
func (c composer) field(types ...api.FieldType) string {
	return pick(c.Generator, slices.DeleteFunc(fieldNames(), func(name string) bool {
		return c.lasting && name == "code" || !slices.Contains(types, typeOf(c.model, name))
	})...)
}

func (c composer) numberField() expression { return fieldValue(c.field(api.TypeNumber, api.TypeInt)) }

func (c composer) time() expression {
	if c.oneIn(3) {
		return fieldValue("posted")
	}
	return windowed(pick(c.Generator, "first", "last"), c.anySelector(), pick(c.Generator, span{}, c.window()))
}

func (c composer) leaf() expression {
	g := c.Generator
	switch roll := c.random.IntN(100); {
	case roll < 9:
		return c.goesWith()
	case roll < 56:
		return c.signalFunction()
	case roll < 62:
		return ofAuthor(pick(g, c.signalFunction(), c.signalFunction(), c.sharedField()))
	case roll < 72:
		return affinity(c.selector(viaAuthor), c.span(), pick(g, "", "labels", "group", "author", "stock"))
	case roll < 76:
		return weight(pick(g, relations...), pick(g, "", "author"))
	case roll < 80:
		return c.time()
	case roll < 84:
		return call("age", c.time())
	case roll < 94:
		return c.numberField()
	}
	return c.constant()
}

func (c composer) number(depth int) expression {
	if depth == 0 {
		return c.leaf()
	}
	g := c.Generator
	inner := func() expression { return c.number(c.random.IntN(depth)) }
	switch roll := c.random.IntN(100); {
	case roll < 35:
		return binary(pick(g, "+", "+", "-", "*", "/"), c.number(depth-1), inner())
	case roll < 50:
		return binary(pick(g, "+", "-", "*", "/", "^"), c.number(depth-1), c.constant())
	case roll < 56:
		return binary(pick(g, "-", "*", "/", "^"), c.constant(), inner())
	case roll < 62:
		return minus(inner())
	case roll < 76:
		return call(pick(g, "ln", "log10", "log2", "exp", "sqrt", "abs", "sign"), c.number(depth-1))
	case roll < 88:
		return call(pick(g, "min", "max", "coalesce"), append(several(g, 2, inner), inner())...)
	case roll < 94:
		return call("if", c.condition(depth-1), inner(), inner())
	}
	return binary(pick(g, "+", "*"), c.condition(depth-1), inner())
}

func (c composer) condition(depth int) expression {
	if depth == 0 {
		return c.test()
	}
	switch c.random.IntN(6) {
	case 0:
		return not(c.condition(depth - 1))
	case 1, 2:
		return or(c.condition(depth-1), c.condition(c.random.IntN(depth)))
	case 3, 4:
		return and(c.condition(c.random.IntN(depth)), c.condition(depth-1))
	}
	return comparison(pick(c.Generator, operators...), c.number(depth-1), c.number(0))
}

func (c composer) test() expression {
	g := c.Generator
	switch roll := c.random.IntN(100); {
	case roll < 12:
		return comparison(pick(g, operators...), c.leaf(), c.constant())
	case roll < 20:
		return comparison(pick(g, operators...), c.numberField(), c.constant())
	case roll < 23:
		return comparison(pick(g, operators...), c.constant(), c.numberField())
	case roll < 27:
		return comparison("in", c.numberField(), several(g, 3, c.constant)...)
	case roll < 33:
		return c.fieldTest(ofAuthor)
	case roll < 35:
		return ofAuthor(textComparison(pick(g, "starts", "=", "!="), ownName, pick(g, "u", "u3", "i0")))
	case roll < 37:
		return test("author = viewer()", false, func(s *scene, entity id) bool { return slices.Contains(s.authors(entity), s.viewer) })
	case roll < 55:
		return c.textTest()
	case roll < 62:
		return isNull(pick(g, c.leaf(), fieldValue(pick(g, fieldNames()...))), c.oneIn(2))
	case roll < 66:
		return fieldValue("open")
	case roll < 76:
		return windowed("seen", c.selector(viaAuthor), c.window())
	case roll < 88:
		return linked(pick(g, append(definableNames(2), relations...)...), pick(g, "", "author"))
	case roll < 94:
		return can(c.mask())
	}
	return member(pick(g, definableNames(1)...))
}

func (c composer) textTest() expression {
	g := c.Generator
	if users := c.entities(func() string { return userKind }, 3); len(users) > 0 && c.oneIn(5) {
		return textComparison(pick(g, "=", "!=", "has", "in"), "author", users[:1]...)
	} else if len(users) > 0 && c.oneIn(10) {
		return textComparison("in", "author", users...)
	}
	if c.oneIn(8) {
		return textComparison(pick(g, "starts", "=", "<", ">="), ownName, pick(g, "i", "i1", "i3", "caf"))
	}
	name := c.field(api.TypeText, api.TypeTime, api.TypeDate, api.TypeIP, api.TypeUUID)
	t := typeOf(c.model, name)
	literal := func() string {
		if t == api.TypeTime && c.oneIn(2) {
			return c.past().In(time.FixedZone("", -5*3600)).Format(time.RFC3339Nano)
		}
		return c.text(t)
	}
	switch {
	case c.oneIn(6):
		return textComparison("in", name, several(g, 3, literal)...)
	case t == api.TypeText && c.oneIn(3):
		return textComparison(pick(g, "starts", "has"), name, literal())
	}
	return textComparison(pick(g, operators...), name, literal())
}
