package stream

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tidaldb/tidal/api"
)

var example = Frame{Previous: 300, Base: 7, First: 5, Follows: 9, Epoch: 2, Catalog: 11, Writer: 3, Serial: 4, Open: true, Data: []byte("ab")}

func TestAFrameHasTheDocumentedBytes(t *testing.T) {
	encoded := example.Encode()
	assert.Equal(t, []byte{2, 1, 0xAC, 0x02, 7, 5, 9, 2, 11, 3, 4, 'a', 'b'}, encoded[:len(encoded)-4])
	decoded, err := DecodeFrame(encoded)
	require.NoError(t, err)
	assert.Equal(t, example, decoded)
}

func TestEveryFlippedBitAndEveryCutIsDamage(t *testing.T) {
	encoded := example.Encode()
	for bit := range 8 * len(encoded) {
		flipped := slices.Clone(encoded)
		flipped[bit/8] ^= 1 << (bit % 8)
		_, err := DecodeFrame(flipped)
		assert.ErrorIs(t, err, api.ErrDamaged, "bit %d", bit)
		_, err = DecodeFrame(encoded[:bit/8])
		assert.ErrorIs(t, err, api.ErrDamaged, "%d bytes", bit/8)
	}
}

func FuzzDecodeFrame(f *testing.F) {
	f.Add(example.Encode())
	f.Add(JoinEntries([][]byte{{1, 2}, {}}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if frame, err := DecodeFrame(data); err == nil {
			again, err := DecodeFrame(frame.Encode())
			require.NoError(t, err)
			assert.Equal(t, frame, again)
		}
		if entries, err := SplitEntries(data); err == nil {
			again, err := SplitEntries(JoinEntries(entries))
			require.NoError(t, err)
			assert.Equal(t, entries, again)
		}
	})
}
