package vector

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var awkward = []float64{
	math.NaN(), -math.NaN(), 0, math.Copysign(0, -1), 1, -1, 0.1, 3, -2.5, 1e-320, -1e-320, 1e200, -1e200, 1 + 1e-15, math.MaxFloat64, -math.MaxFloat64,
}

func TestEveryOperationOnEveryPairOfAwkwardNumbers(t *testing.T) {
	truth := map[bool]float64{true: 1}
	definitions := map[Operation]func(x, y float64) float64{
		Add:         func(x, y float64) float64 { return x + y },
		Subtract:    func(x, y float64) float64 { return x - y },
		Multiply:    func(x, y float64) float64 { return x * y },
		Divide:      func(x, y float64) float64 { return x / y },
		Min:         math.Min,
		Max:         math.Max,
		Less:        func(x, y float64) float64 { return truth[x < y] },
		LessOrEqual: func(x, y float64) float64 { return truth[x <= y] },
		Equal:       func(x, y float64) float64 { return truth[x == y] },
	}
	var a, b []float64
	for _, x := range awkward {
		a, b = append(a, slices.Repeat([]float64{x}, len(awkward))...), append(b, awkward...)
	}
	for operation, define := range definitions {
		for _, apply := range []func(Operation, []float64, []float64, []float64){Apply, applyPlain} {
			out := make([]float64, len(a)+1)
			apply(operation, out[:len(a)], a, b)
			require.Zero(t, out[len(a)], "nothing is written past the end")
			for i := range a {
				want := define(a[i], b[i])
				isNull := math.IsNaN(want) || math.IsInf(want, 0)
				require.True(t, isNull && math.IsNaN(out[i]) || !isNull && out[i] == want, "operation %d on %v and %v gives %v", operation, a[i], b[i], out[i])
			}
		}
	}
	for _, scale := range []func([]float64, []float64, float64){Scale, scalePlain} {
		out := make([]float64, 16)
		scale(out, b[2:], 0.5)
		assert.Equal(t, []float64{0.5, -0.5, 0.05, 1.5}, out[2:6])
	}
}

func TestMasksMarkWhatCompares(t *testing.T) {
	for _, count := range []int{16, 80, MaskBits} {
		values := make([]float64, count)
		for i := range values {
			values[i] = awkward[i*i%17%len(awkward)]
		}
		for _, bar := range append(awkward, math.Inf(-1), math.Inf(1)) {
			var above, below []int
			for i, value := range values {
				if value >= bar {
					above = append(above, i)
				}
				if value <= bar {
					below = append(below, i)
				}
			}
			atLeast, atMost := AtLeast(values, bar), AtMost(values, bar)
			require.Equal(t, above, slices.Collect(atLeast.All))
			require.Equal(t, below, slices.Collect(atMost.All))
			require.Equal(t, len(above), atLeast.Count())
			require.Equal(t, []Mask{atLeast, atMost}, []Mask{comparePlain(values, 1, bar), comparePlain(values, -1, -bar)})
		}
	}
	assert.Equal(t, []Mask{{}, {1<<64 - 1, 3}, {1<<64 - 1, 1<<64 - 1, 1<<64 - 1, 1<<64 - 1}}, []Mask{First(-5), First(66), First(1000)})
}

func TestTheGreatestIsFoundInAnyLane(t *testing.T) {
	for lane := range 16 {
		values := [16]float64(slices.Repeat([]float64{-7, math.Inf(-1), -4, -5}, 4))
		values[lane], values[lane*lane%16] = -3, -3
		for _, find := range []func(*[16]float64) (float64, uint16){Greatest, greatestPlain} {
			greatest, equal := find(&values)
			assert.Equal(t, -3.0, greatest)
			assert.EqualValues(t, 1<<lane|1<<(lane*lane%16), equal)
		}
	}
}

func TestEndsSkipNulls(t *testing.T) {
	for _, ends := range []func([]float64) (float64, float64){Ends, endsPlain} {
		for _, others := range []float64{math.NaN(), 4} {
			for lane := range 32 {
				for _, least := range []float64{-2, 3} {
					values := slices.Repeat([]float64{others}, 32)
					values[lane], values[(5*lane+1)%32] = least, 7
					low, high := ends(values)
					require.Equal(t, []float64{least, 7}, []float64{low, high})
				}
			}
		}
		low, high := ends(slices.Repeat([]float64{math.NaN()}, 16))
		assert.Greater(t, low, high)
	}
}
