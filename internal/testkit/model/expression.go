package model

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tidaldb/tidal/api"
)

// How tightly each form binds.
const (
	levelOr = iota
	levelAnd
	levelNot
	levelComparison
	levelSum
	levelProduct
	levelMinus
	levelPower
	levelAtom
)

// expression is part of a query: its text, and what it means for one entity.
type expression struct {
	text  string
	level int
	value func(s *scene, entity id) number
	// items, unless nil, gives each value of a field, which a comparison tries in turn.
	items func(s *scene, entity id) []number
	// features are the signal and personal functions within.
	features []expression
	// decayOf is set if the expression is a bare decay.
	decayOf *signalSpan
}

// within returns the text with no more parentheses than a place of that level needs.
func (e expression) within(level int) string {
	if e.level < level {
		return "(" + e.text + ")"
	}
	return e.text
}

func (e expression) values(s *scene, entity id) []number {
	if e.items != nil {
		return e.items(s, entity)
	}
	return []number{e.value(s, entity)}
}

func compose(text string, level int, parts []expression, value func(s *scene, entity id) number) expression {
	composed := expression{text: text, level: level, value: value}
	for _, part := range parts {
		composed.features = append(composed.features, part.features...)
	}
	return composed
}

var identifier = regexp.MustCompile(`^[a-z_][a-z0-9_]*$`)

func quoteName(name string) string {
	if identifier.MatchString(name) {
		return name
	}
	return "`" + name + "`"
}

func constant(x float64) expression {
	level := levelAtom
	if x < 0 {
		level = levelMinus
	}
	return compose(strconv.FormatFloat(x, 'f', -1, 64), level, nil, func(*scene, id) number { return exactly(x) })
}

// seconds allows for the rounding of microseconds in a float64 of this size.
func seconds(micros int64) number {
	if micros%1e6 == 0 {
		return exactly(float64(micros / 1e6))
	}
	return about(float64(micros)/1e6, 1e-6)
}

// fieldValue reads a field of type number, int, bool, time or date.
func fieldValue(name string) expression {
	e := expression{text: quoteName(name), level: levelAtom}
	e.items = func(s *scene, entity id) (values []number) {
		for _, i := range s.entities[entity].fields[name].items {
			if x, ok := i.value.Number(); ok {
				values = append(values, exactly(x))
			} else if text, ok := i.value.Text(); ok {
				values = append(values, seconds(instant(text).UnixMicro()))
			} else {
				values = append(values, truth(i.value == api.Bool(true)))
			}
		}
		return values
	}
	e.value = func(s *scene, entity id) number {
		if f := s.entities[entity].fields[name]; f.list || len(f.items) == 0 {
			return null
		}
		return e.items(s, entity)[0]
	}
	return e
}

func binary(operator string, a, b expression) expression {
	level := map[string]int{"+": levelSum, "-": levelSum, "*": levelProduct, "/": levelProduct, "^": levelPower}[operator]
	left, right := level, level+1
	if operator == "^" {
		left, right = right, left
	}
	return compose(a.within(left)+" "+operator+" "+b.within(right), level, []expression{a, b}, func(s *scene, entity id) number {
		return arithmetic(operator, a.value(s, entity), b.value(s, entity))
	})
}

func minus(a expression) expression {
	return compose("-"+a.within(levelPower), levelMinus, []expression{a}, func(s *scene, entity id) number {
		return arithmetic("-", exactly(0), a.value(s, entity))
	})
}

func call(name string, args ...expression) expression {
	var texts []string
	for _, arg := range args {
		texts = append(texts, arg.text)
	}
	return compose(name+"("+strings.Join(texts, ", ")+")", levelAtom, args, func(s *scene, entity id) number {
		var values []number
		for _, arg := range args {
			values = append(values, arg.value(s, entity))
		}
		return s.call(name, values)
	})
}

func (s *scene) call(name string, args []number) number {
	result := args[0]
	switch name {
	case "min", "max":
		for _, arg := range args[1:] {
			result = corners(result, arg, map[string]func(x, y float64) float64{"min": math.Min, "max": math.Max}[name])
		}
	case "coalesce":
		if i := slices.IndexFunc(args, func(n number) bool { return !n.null }); i >= 0 {
			result = args[i]
		}
	case "if":
		if result.isTrue() {
			result = args[1]
		} else if result.isFalse() {
			result = args[2]
		}
	case "age":
		result = arithmetic("/", arithmetic("-", seconds(s.at), result), exactly(3600)).widened()
	default:
		result = mathFunction(name, result)
	}
	return result
}

func not(a expression) expression {
	return compose("not "+a.within(levelNot), levelNot, []expression{a}, func(s *scene, entity id) number {
		return opposite(a.value(s, entity))
	})
}

func or(a, b expression) expression {
	return compose(a.within(levelOr)+" or "+b.within(levelAnd), levelOr, []expression{a, b}, func(s *scene, entity id) number {
		return either(a.value(s, entity), b.value(s, entity))
	})
}

func and(a, b expression) expression {
	return compose(a.within(levelAnd)+" and "+b.within(levelNot), levelAnd, []expression{a, b}, not(or(not(a), not(b))).value)
}

// testText spells a comparison with one operand, or with a list of them for in.
func testText(subject, operator string, operands []string) string {
	if operator == "in" {
		return subject + " in [" + strings.Join(operands, ", ") + "]"
	}
	return subject + " " + operator + " " + operands[0]
}

func comparison(operator string, a expression, others ...expression) expression {
	var texts []string
	for _, other := range others {
		texts = append(texts, other.within(levelSum))
	}
	text := testText(a.within(levelSum), operator, texts)
	return compose(text, levelComparison, append([]expression{a}, others...), func(s *scene, entity id) number {
		holds := truth(false)
		for _, x := range a.values(s, entity) {
			for _, other := range others {
				for _, y := range other.values(s, entity) {
					holds = either(holds, compareNumbers(operator, x, y))
				}
			}
		}
		if operator == "!=" {
			return opposite(holds)
		}
		return holds
	})
}

// ownName stands for name() where a field's name could be.
const ownName = "name()"

// textComparison compares name(), or a field whose values are written as text, with literals.
func textComparison(operator, name string, literals ...string) expression {
	var texts []string
	for _, literal := range literals {
		texts = append(texts, fmt.Sprintf("%q", literal))
	}
	subject := name
	if name != ownName {
		subject = quoteName(name)
	}
	return compose(testText(subject, operator, texts), levelComparison, nil, func(s *scene, entity id) number {
		r := s.entities[entity]
		items := r.fields[name].items
		if name == ownName && entity != 0 {
			items = []item{{value: api.Text(r.name)}}
		}
		holds := slices.ContainsFunc(items, func(i item) bool {
			return slices.ContainsFunc(literals, func(literal string) bool {
				return s.matches(operator, s.kinds[r.kind].fields[name], i, literal)
			})
		})
		return truth(holds != (operator == "!="))
	})
}

func (s *scene) matches(operator string, t api.FieldType, i item, literal string) bool {
	text, _ := i.value.Text()
	switch {
	case i.ref != 0:
		return i.ref == s.named(literal)
	case operator == "starts":
		return strings.HasPrefix(text, literal)
	}
	return holdsFor(operator, compareText(t, text, literal))
}

func isNull(a expression, negated bool) expression {
	text := a.within(levelSum) + map[bool]string{false: " is null", true: " is not null"}[negated]
	return compose(text, levelComparison, []expression{a}, func(s *scene, entity id) number {
		values := a.values(s, entity)
		if len(values) > 0 && values[0].doubtful {
			return doubtful
		}
		return truth((len(values) == 0 || values[0].null) != negated)
	})
}
