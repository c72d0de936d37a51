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
	of      [lanes][]field.Scalar
	singles [lanes]field.Scalar // memory for lanes with one computed value
}

func (l *itemLanes) setSingle(lane int, value field.Scalar, present bool) {
	if l.of[lane] = nil; present {
		l.singles[lane] = value
		l.of[lane] = l.singles[lane : lane+1]
	}
}

// evaluateItems is the general and slow way, for what no index or column of numbers can answer.
func (r *run) evaluateItems(i, block int) {
	s, in, out := &r.plan.steps[i], &r.inputs[i], &r.items[i]
	for lane := range lanes {
		slot, a, b := block*lanes+lane, r.items[s.a].of[lane], r.items[s.b].of[lane]
		switch s.op {
		case opCompareItems:
			r.ownValues[i][lane] = truth(s.anyPair(a, b))
		case opNoItems:
			r.ownValues[i][lane] = truth(len(a) == 0)
		case opConstantItems:
			out.of[lane] = in.items
		case opFieldItems:
			out.of[lane] = in.Values.At(slot)
		case opLookupItems:
			out.of[lane] = in.lookupItems(slot)
		case opNameItems:
			text, exists := r.Snapshot.Catalog.Name(r.entityAt(slot))
			out.setSingle(lane, field.Scalar{Text: text}, exists)
		case opNumberItems:
			number := r.values[s.a][lane]
			out.setSingle(lane, field.Scalar{Num: number}, !math.IsNaN(number))
		case opConvertItems:
			out.of[lane] = r.convert(a, s.typeB)
		case opIfItems:
			if out.of[lane] = a; r.values[s.c][lane] == 0 {
				out.of[lane] = b
			}
		default: // opCoalesceItems
			if out.of[lane] = a; len(a) == 0 {
				out.of[lane] = b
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
