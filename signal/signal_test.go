package signal

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

const hour = int64(3600e6)

func TestDecayHalvesEachHalfLife(t *testing.T) {
	for _, start := range []int64{0, 1_700_000_000e6 + 123, -5_000_000_000e6 - 7} {
		sum := Decay(8, start, hour).Plus(Decay(-1, start+hour, hour))
		assert.InEpsilon(t, 3, sum.At(start+hour, hour), 1e-14)
		assert.InEpsilon(t, 3/math.Sqrt(8), sum.At(start+5*hour/2, hour), 1e-14)
		assert.Zero(t, sum.At(start+1e5*hour, hour))
	}
}

func TestDecayedKeepsItsOrderBeyondUnderflow(t *testing.T) {
	rising := []Decayed{Decay(-1, 5000*hour, hour), Decay(-3, 0, hour), Decay(-2, 0, hour), {}, Decay(1e100, 0, hour), Decay(1, 5000*hour, hour)}
	for i, a := range rising {
		for j, b := range rising {
			assert.Equal(t, max(-1, min(1, i-j)), a.Compare(b), "%d against %d", i, j)
		}
	}
}

func TestAWindowIsOpenAtItsOldEdge(t *testing.T) {
	window := Window(10, 100)
	for at, want := range map[int64]bool{90: false, 91: true, 100: true, 101: false} {
		assert.Equal(t, want, window.Contains(at), "at %d", at)
		assert.Equal(t, want, window.Overlaps(Instant(at)), "at %d", at)
	}
}
