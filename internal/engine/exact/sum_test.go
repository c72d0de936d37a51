package exact

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestASumForgetsWhatIsTakenBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var sum Sum
	var held []float64
	want := new(big.Float).SetPrec(4000)
	for range 5000 {
		value := random.NormFloat64() * math.Pow(10, float64(random.IntN(200)-100))
		if len(held) > 0 && random.IntN(2) == 0 {
			value, held = -held[0], held[1:]
		} else {
			held = append(held, value)
		}
		sum = sum.Add(value)
		exact, _ := want.Add(want, big.NewFloat(value)).Float64()
		require.InDelta(t, exact, sum.Float(), 1e-15*math.Abs(exact))
	}
	for _, value := range held {
		sum = sum.Add(-value)
	}
	assert.Empty(t, sum)
}
