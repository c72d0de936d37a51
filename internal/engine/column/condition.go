package column

import (
	"encoding/binary"
	"math"

	"github.com/tidaldb/tidal/internal/engine/catalog"
	"github.com/tidaldb/tidal/internal/format/codec"
	"github.com/tidaldb/tidal/internal/schema/field"
)

// Interval is a range of a field's values. A nil end is open.
type Interval struct{ Low, High *catalog.Bound }

// Only returns the interval that holds one value.
func Only(value field.Scalar) Interval {
	bound := &catalog.Bound{Value: value, Inclusive: true}
	return Interval{Low: bound, High: bound}
}

func (i Interval) contains(value field.Scalar) bool {
	within := func(bound *catalog.Bound, side int) bool {
		if bound == nil {
			return true
		}
		order := field.Compare(value, bound.Value)
		return order*side > 0 || order == 0 && bound.Inclusive
	}
	return within(i.Low, 1) && within(i.High, -1)
}

// Condition is a list of intervals, packed so that it can be part of a map key.
type Condition string

const (
	openEnd = iota
	exclusiveEnd
	inclusiveEnd
)

// AnyOf returns the condition that a value lies in one of the intervals.
func AnyOf(intervals ...Interval) Condition {
	var packed []byte
	for _, interval := range intervals {
		for _, bound := range [...]*catalog.Bound{interval.Low, interval.High} {
			switch {
			case bound == nil:
				packed = append(packed, openEnd)
				continue
			case bound.Inclusive:
				packed = append(packed, inclusiveEnd)
			default:
				packed = append(packed, exclusiveEnd)
			}
			packed = binary.BigEndian.AppendUint64(binary.AppendVarint(packed, bound.Value.Int), math.Float64bits(bound.Value.Num))
			packed = codec.AppendText(packed, bound.Value.Text)
		}
	}
	return Condition(packed)
}

func (c Condition) intervals() (intervals []Interval) {
	in := codec.NewReader([]byte(c))
	readBound := func() *catalog.Bound {
		end := in.Byte()
		if end == openEnd {
			return nil
		}
		value := field.Scalar{Int: in.Varint(), Num: math.Float64frombits(in.Uint64()), Text: in.Text()}
		return &catalog.Bound{Value: value, Inclusive: end == inclusiveEnd}
	}
	for in.Len() > 0 {
		intervals = append(intervals, Interval{Low: readBound(), High: readBound()})
	}
	return intervals
}
