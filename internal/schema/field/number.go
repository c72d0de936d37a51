package field

import (
	"math"

	"github.com/tidaldb/tidal/api"
)

// Seconds returns a time in microseconds as it counts in arithmetic.
func Seconds(t int64) float64 { return float64(t) / 1e6 }

// Number returns a value of a numeric type as it counts in arithmetic.
func Number(t api.FieldType, value Scalar) float64 {
	switch t {
	case api.TypeNumber:
		return value.Num
	case api.TypeTime, api.TypeDate:
		return Seconds(value.Int)
	default:
		return float64(value.Int)
	}
}

// UnitsPerSecond tells a Unix number's unit from its size.
func UnitsPerSecond(x float64) float64 {
	switch size := math.Abs(x); {
	case size < 1e11:
		return 1
	case size < 1e14:
		return 1e3
	case size < 1e17:
		return 1e6
	}
	return 1e9
}

// ParseLiteral is ParseText for an expression, where a date may stand for a time, and a time for a date.
func ParseLiteral(t api.FieldType, text string) (Scalar, error) {
	value, err := ParseText(t, text)
	if err != nil && (t == api.TypeTime || t == api.TypeDate) {
		for _, other := range [...]api.FieldType{api.TypeTime, api.TypeDate} {
			if value, err := ParseText(other, text); err == nil {
				return value, nil
			}
		}
	}
	return value, err
}
