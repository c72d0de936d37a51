package codec

import (
	"bytes"
	"encoding/binary"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

func TestNumberBytes(t *testing.T) {
	for number, want := range map[float64][]byte{
		0: {0}, 1: {2 << 2}, -1: {1 << 2}, 0.05: {10<<2 | 1},
		0.125: {2, 0x3F, 0xC0, 0, 0, 0, 0, 0, 0},
	} {
		assert.Equal(t, want, AppendNumber(nil, number), "%v", number)
	}
}

func FuzzNumber(f *testing.F) {
	for _, seed := range []float64{0, 1, -19.99, 0.1 + 0.2, 1 << 40, 1e100, 5e-324, math.NaN(), math.Inf(-1)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, number float64) {
		in := NewReader(AppendNumber(nil, number))
		got := in.Number()
		require.NoError(t, in.Done("a number"))
		require.True(t, got == number || math.IsNaN(got) && math.IsNaN(number), "%v became %v", number, got)
	})
}

func TestUvarintOfEveryLength(t *testing.T) {
	for shift := range 64 {
		for _, value := range []uint64{math.MaxUint64 >> shift, 1 << shift, 0xA5C3_96E1_5A3C_691E >> shift} {
			for _, following := range []int{0, 1, 9} {
				in := NewReader(append(binary.AppendUvarint(nil, value), bytes.Repeat([]byte{0xFF}, following)...))
				require.Equal(t, value, in.Uvarint())
				require.Equal(t, following, in.Len())
			}
		}
	}
}

func TestShortOrLongInputIsDamage(t *testing.T) {
	whole := AppendText(nil, "abc")
	for _, data := range [][]byte{nil, whole[:3], append(whole, 0), {0xFF, 0xFF, 0xFF, 0xFF, 0x7F}} {
		in := NewReader(data)
		in.Text()
		assert.ErrorIs(t, in.Done("text"), api.ErrDamaged, "%x", data)
	}
}
