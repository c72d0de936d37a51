package query

import (
	"cmp"
	"math"
	"strings"

	"github.com/tidaldb/tidal/api"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// itemLanes is the values of one step for each lane. None is null.
type itemLanes struct {
	of      [][]field.Scalar
	singles []field.Scalar // memory for lanes with one computed value
}

func (l *itemLanes) setSingle(lane int, value field.Scalar, present bool) {
	if l.of[lane] = nil; present {
		l.singles = sized(l.singles, len(l.of))
		l.singles[lane] = value
		l.of[lane] = l.singles[lane : lane+1]
	}
}

// evaluateItems is the general and slow way, for what no index or column of numbers can answer.
func (e *evaluator) evaluateItems(i int, slots *batch, conditions []float64) {
	s, in := &e.plan.steps[i], &e.inputs[i]
	a, b, out := e.items[s.a].of, e.items[s.b].of, &e.items[i]
	for lane := range conditions {
		switch slot := slots.slot(lane); s.op {
		case opCompareItems:
			conditions[lane] = truth(s.anyPair(a[lane], b[lane]))
		case opNoItems:
			conditions[lane] = truth(len(a[lane]) == 0)
		case opConstantItems:
			out.of[lane] = in.items
		case opFieldItems:
			out.of[lane] = in.Values.At(slot)
		case opLookupItems:
			out.of[lane] = in.lookupItems(slot)
		case opNameItems:
			text, exists := e.Snapshot.Catalog.Name(e.entityAt(slot))
			out.setSingle(lane, field.Scalar{Text: text}, exists)
		case opNumberItems:
			number := e.values[s.a][lane]
			out.setSingle(lane, field.Scalar{Num: number}, !math.IsNaN(number))
		case opConvertItems:
			out.of[lane] = e.convert(a[lane], s.typeB)
		case opIfItems:
			if out.of[lane] = a[lane]; e.values[s.c][lane] == 0 {
				out.of[lane] = b[lane]
			}
		default: // opCoalesceItems
			if out.of[lane] = a[lane]; len(a[lane]) == 0 {
				out.of[lane] = b[lane]
			}
		}
	}
}

// convert leaves out the texts that are not of the type.
func (r *run) convert(texts []field.Scalar, typ api.FieldType) (values []field.Scalar) {
	for _, text := range texts {
		if typ != api.TypeRef {
			if value, err := field.ParseLiteral(typ, text.Text); err == nil {
				values = append(values, value)
			}
		} else if id, _ := r.Snapshot.Catalog.Lookup(text.Text); id != 0 {
			values = append(values, field.Scalar{Int: int64(id)})
		}
	}
	return values
}

func (s *step) anyPair(as, bs []field.Scalar) bool {
	for _, a := range as {
		for _, b := range bs {
			if s.holds(a, b) {
				return true
			}
		}
	}
	return false
}

func (s *step) holds(a, b field.Scalar) bool {
	switch {
	case s.accepts == prefixed:
		return strings.HasPrefix(a.Text, b.Text)
	case s.typeA == s.typeB:
		return s.accepts.holds(field.Compare(a, b))
	}
	return s.accepts.holds(cmp.Compare(field.Number(s.typeA, a), field.Number(s.typeB, b)))
}
