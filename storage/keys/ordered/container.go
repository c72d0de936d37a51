package ordered

const (
	listEnd    = 0x00
	elementEnd = 0x01
)

// The marks of a range, each in the order in which it must sort.
const (
	rangeEmpty    = 0x00
	noLowerBound  = 0x01
	boundFollows  = 0x02
	noUpperBound  = 0x03
	beforeTheEdge = 0x01 // an inclusive lower or exclusive upper bound
	afterTheEdge  = 0x02
)

// Array sorts element by element, and before any longer array that it starts.
type Array []Value

// Tuple sorts as an [Array] does.
type Tuple []Value

// Composite is a record. It sorts by Type and then as a [Tuple] of its fields.
type Composite struct {
	Type   uint32
	Fields []Value
}

// Domain is a value of a named subtype. It sorts by Type and then by Value.
type Domain struct {
	Type  uint32
	Value Value
}

// Range is a span of values. It sorts by where it starts and then by where it
// ends. An Empty range sorts first and has no bounds. Bounds are stored as
// given: they are not compared with one another.
type Range struct {
	Empty        bool
	Lower, Upper Bound
}

// Bound is one end of a [Range]. The zero Bound leaves that end open.
type Bound struct {
	Value     Value
	Inclusive bool
}

func (v Array) appendTo(dst []byte, depth int) ([]byte, error) {
	return appendList(append(dst, prefixArray), v, depth)
}

func (v Tuple) appendTo(dst []byte, depth int) ([]byte, error) {
	return appendList(append(dst, prefixTuple), v, depth)
}

func (v Composite) appendTo(dst []byte, depth int) ([]byte, error) {
	return appendList(appendType(dst, prefixComposite, v.Type), v.Fields, depth)
}

func (v Domain) appendTo(dst []byte, depth int) ([]byte, error) {
	return appendValue(appendType(dst, prefixDomain, v.Type), v.Value, depth+1)
}

func appendList[T Value](dst []byte, elements []T, depth int) (_ []byte, err error) {
	for _, element := range elements {
		if dst, err = appendValue(dst, element, depth+1); err != nil {
			return nil, err
		}
		dst = append(dst, elementEnd)
	}
	return append(dst, listEnd), nil
}

func decodeList[T Value](d *decoder, depth int, element func(depth int) T) []T {
	elements := []T{}
	for d.err == nil && !d.skip(listEnd) {
		elements = append(elements, element(depth+1))
		d.endElement()
	}
	return elements
}

func (d *decoder) endElement() { d.require(d.skip(elementEnd), "an element has no end mark") }

func (v Range) appendTo(dst []byte, depth int) ([]byte, error) {
	dst = append(dst, prefixRange)
	if v.Empty {
		if v.Lower.Value != nil || v.Upper.Value != nil {
			return nil, invalid("an empty Range has a bound")
		}
		return append(dst, rangeEmpty), nil
	}
	dst, err := v.Lower.appendTo(dst, noLowerBound, depth)
	if err != nil {
		return nil, err
	}
	return v.Upper.appendTo(dst, noUpperBound, depth)
}

// appendTo writes the lower or upper bound, according to the mark for absent.
func (b Bound) appendTo(dst []byte, absent byte, depth int) ([]byte, error) {
	if b.Value == nil {
		return append(dst, absent), nil
	}
	dst, err := appendValue(append(dst, boundFollows), b.Value, depth+1)
	if err != nil {
		return nil, err
	}
	if b.Inclusive == (absent == noLowerBound) {
		return append(dst, beforeTheEdge), nil
	}
	return append(dst, afterTheEdge), nil
}

func (d *decoder) valueRange(depth int) Range {
	if d.skip(rangeEmpty) {
		return Range{Empty: true}
	}
	return Range{Lower: d.bound(noLowerBound, depth), Upper: d.bound(noUpperBound, depth)}
}

func (d *decoder) bound(absent byte, depth int) Bound {
	if d.skip(absent) {
		return Bound{}
	}
	d.require(d.skip(boundFollows), "a range has a bad bound")
	value, edge := d.value(depth+1), d.byte()
	d.require(edge == beforeTheEdge || edge == afterTheEdge, "a range's bound is neither inclusive nor exclusive")
	return Bound{Value: value, Inclusive: (edge == beforeTheEdge) == (absent == noLowerBound)}
}
